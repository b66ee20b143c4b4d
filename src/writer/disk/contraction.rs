//! What the contraction of the trees and that of the lists share: the loop over the levels, the log
//! of removed states, and the *expansion* that puts them back.
//!
//! Both find a number for each state: a weight, or a position. When a state is removed, either its
//! number is known, or it is a known amount more than that of one predecessor. Such a state is
//! *spliced* out, and its predecessor is *redirected* to its successor. The log records which.
//!
//! The expansion takes the levels and their waves in reverse. When it reaches a part, the survivors
//! have their numbers. Each of them replies to the redirections that it got, and the log gives all
//! the rest.

use std::ops::Range;

use super::job::DiskJob;
use super::levels::{Level, Members, Source};
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, Outbox, Stage, wire_struct};
use crate::os::prefetch;

/// `[predecessor, its new successor]`, for a predecessor in another part. See [`Source`].
const REDIRECTS: Channel<2> = Channel::new("redirects");
/// The log of one part of one level, in the bins below.
const LOG: Channel<3> = Channel::new("log");
/// `[slot, its number, 0]`.
const KNOWN: usize = 0;
/// `[slot, amount, predecessor]` in the order of removal. The predecessor is given as its part if
/// that is another one, and otherwise as the number of parts plus its slot.
const SPLICED: usize = 1;
/// One bin for each source: `[slot, sender, 0]` for each record of `REDIRECTS`.
const REDIRECTED: usize = 2;
/// `[number]`, for the level of the round. A file has a bin of replies for each part. The next
/// level writes one in the name of each part, with a last bin for that part's survivors. The part
/// itself writes another for the earlier waves, as the sender `parts + part`.
const NUMBERS: Channel<1> = Channel::new("numbers");
/// `[slot, its number]`, for states that were removed before their numbers were known. The sender
/// is the state's block, and the bin is the level.
pub(super) const SEEDS: Channel<2> = Channel::new("seeds");

/// Applies and logs the redirections of all sources.
#[inline(always)]
pub(super) fn receive_redirects<Node>(
    removals: &mut Removals<'_>,
    members: &Members<'_>,
    nodes: &mut [Node],
    redirect: impl Fn(&mut Node, u64),
) -> Result<()> {
    let Removals { job, level, part, .. } = *removals;
    let sources = level.sources(part).zip(REDIRECTED..);
    for (Source { round, senders, bin }, log_bin) in sources.filter(|(source, _)| source.round > 0)
    {
        job.shuffle.inbox(REDIRECTS.round(round), senders, bin)?.for_keys(
            nodes,
            |state| members.slot(state),
            |nodes, sender, [slot, successor]| {
                redirect(&mut nodes[slot as usize], successor);
                removals.log.push(log_bin, [slot, sender as u64, 0])
            },
        )?;
    }
    Ok(())
}

/// Records the states that one task removes.
pub(super) struct Removals<'a> {
    job: &'a DiskJob<'a>,
    level: &'a Level,
    part: usize,
    parts: usize,
    log: Outbox<'a, 3>,
    redirects: Outbox<'a, 2>,
}

impl<'a> Removals<'a> {
    pub fn new(job: &'a DiskJob<'a>, level: &'a Level, part: usize) -> Result<Self> {
        let parts = level.parts().len();
        let log_bins = REDIRECTED + level.sources(part).count();
        let log = job.shuffle.outbox(LOG.round(level.number), part, log_bins)?;
        let redirects = job.shuffle.outbox(REDIRECTS.round(level.number + 1), part, parts)?;
        Ok(Self { job, level, part, parts, log, redirects })
    }

    #[inline(always)]
    pub fn known(&mut self, slot: usize, number: u64) -> Result<()> {
        self.log.push(KNOWN, [slot as u64, number, 0])
    }

    /// Logs a splice whose predecessor is in the same part. The caller redirects it.
    #[inline(always)]
    pub fn splice_inner(&mut self, slot: usize, amount: u64, predecessor: usize) -> Result<()> {
        self.log.push(SPLICED, [slot as u64, amount, (self.parts + predecessor) as u64])
    }

    /// Logs a splice whose predecessor is in `other_part`, and sends it the `redirection`.
    #[inline(always)]
    pub fn splice_outer(
        &mut self,
        slot: usize,
        amount: u64,
        other_part: usize,
        redirection: [u64; 2],
    ) -> Result<()> {
        self.log.push(SPLICED, [slot as u64, amount, other_part as u64])?;
        self.redirects.push(other_part, redirection)
    }

    pub fn finish(self) -> Result<()> {
        self.log.finish()?;
        self.redirects.finish()
    }
}

/// Runs the levels of a contraction until no state is left, and returns them. `run_level` runs one,
/// and returns the survivors of each part. The progress goes through `fractions`.
pub(super) fn contract(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    tasks_at_once: usize,
    (label, fractions): (&'static str, Range<f64>),
    run_level: &mut dyn FnMut(&mut Executor<'_>, &Level) -> Result<Vec<usize>>,
) -> Result<Vec<Level>> {
    /// About this share of a level survives, unless the table is regular.
    const SURVIVAL: f64 = 0.25;
    let mut levels = Vec::new();
    let mut level = Level::first(job.blocks, tasks_at_once);
    loop {
        let left = SURVIVAL * level.len() as f64 / job.states() as f64;
        let until = fractions.end - left * (fractions.end - fractions.start);
        job.shuffle.context.begin_stage(label, until);
        let survivors = run_level(executor, &level)?;
        executor.discard(REDIRECTS.round(level.number), level.all_inputs());
        let next = level.next(&survivors, job.blocks, tasks_at_once);
        levels.push(std::mem::replace(&mut level, next));
        if level.len() == 0 {
            executor.discard(REDIRECTS.round(level.number), level.all_inputs());
            return Ok(levels);
        }
    }
}

/// The expansion of one level. As a stage it serves all levels but the first, whose numbers go on
/// to the next step of the build.
pub(super) struct Expand {
    level: Level,
    /// Whether nothing survived this level.
    is_last: bool,
    has_seeds: bool,
}

wire_struct!(Expand { level, is_last, has_seeds });

/// Expands all `levels` but the first, and returns the expansion of that. The caller makes it part
/// of a stage of its own, and [runs](Expand::run_within) that.
pub(super) fn expand(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    mut levels: Vec<Level>,
    has_seeds: bool,
) -> Result<Expand> {
    let last = levels.len() - 1;
    loop {
        let level = levels.pop().expect("the loop ends at level 0");
        let stage = Expand { is_last: level.number == last, level, has_seeds };
        if levels.is_empty() {
            return Ok(stage);
        }
        stage.run_within(&stage, job, executor)?;
    }
}

impl Expand {
    /// Runs `stage`, whose tasks must each call [`numbers`](Self::numbers).
    pub fn run_within<'a, S: Stage<DiskJob<'a>>>(
        &self,
        stage: &S,
        job: &DiskJob<'a>,
        executor: &mut Executor<'_>,
    ) -> Result<Vec<S::Report>> {
        let level = &self.level;
        let waves = Vec::from_iter(level.waves().into_iter().rev());
        let reports = executor.run_waves(job, stage, &waves)?;
        executor.discard(LOG.round(level.number), level.parts());
        executor.discard(NUMBERS.round(level.number), 0..2 * level.parts().len());
        Ok(reports)
    }

    /// Returns the number of each state of `part`, by slot. It also replies to the earlier waves.
    pub fn numbers<'a>(
        &self,
        job: &DiskJob<'_>,
        part: usize,
        arena: &mut Arena<'a>,
    ) -> Result<&'a mut [u64]> {
        /// The number of a survivor, until it is read.
        const UNSET: u64 = u64::MAX;
        let Self { level, is_last, has_seeds } = self;
        let shuffle = job.shuffle;
        let parts = level.parts().len();
        let log = |bin| shuffle.inbox(LOG.round(level.number), [part], bin);
        // A number of N or more says that the state is on a cycle, and so is its successor.
        let add = |amount: u64, number: u64| number + amount * u64::from(number < job.states());
        let numbers = arena.uncleared::<u64>(level.len_of(part));
        numbers.fill(UNSET);
        log(KNOWN)?.for_each(|[slot, number, _]| {
            numbers[slot as usize] = number;
            Ok(())
        })?;
        if *has_seeds {
            shuffle.inbox(SEEDS, level.blocks_of(part), level.number)?.scatter(numbers)?;
        }

        let from_next = NUMBERS.round(level.number);
        let wave = level.wave_of(part);
        let sender_for = |other| match other < wave.end {
            true => (!is_last).then_some(other),
            false => Some(parts + other),
        };
        let mut replies = shuffle.replies(from_next, level.parts().map(sender_for), part)?;
        // The slots of each state and its predecessor, if both lie in this part.
        let inner = arena.lend().uncleared::<[u32; 2]>(numbers.len());
        let mut inner_len = 0;
        log(SPLICED)?.for_each(|[slot, amount, predecessor]| {
            numbers[slot as usize] = match (predecessor as usize).checked_sub(parts) {
                None => add(amount, replies.next_from(predecessor as usize)?[0]),
                Some(predecessor) => {
                    inner[inner_len] = [slot as u32, predecessor as u32];
                    inner_len += 1;
                    amount
                }
            };
            Ok(())
        })?;
        if !is_last {
            let mut survivors = shuffle.inbox(from_next, [part], parts)?;
            for_rows_where(
                numbers,
                |&number| number == UNSET,
                |numbers, slot| {
                    [numbers[slot]] = survivors.read_exact()?;
                    Ok(())
                },
            )?;
        }
        for &[slot, predecessor] in inner[..inner_len].iter().rev() {
            numbers[slot as usize] = add(numbers[slot as usize], numbers[predecessor as usize]);
        }
        drop(replies);
        let mut to_earlier = shuffle.outbox(from_next, parts + part, wave.start)?;
        self.reply(job, part, level.inputs_of(part).len(), numbers, &mut to_earlier)?;
        to_earlier.finish().map(|()| numbers)
    }

    /// Answers each redirection that `part` got from one of its sources.
    fn reply(
        &self,
        job: &DiskJob<'_>,
        part: usize,
        source: usize,
        numbers: &mut [u64],
        outbox: &mut Outbox<'_, 1>,
    ) -> Result<()> {
        let log = job.shuffle.inbox(LOG.round(self.level.number), [part], REDIRECTED + source)?;
        log.for_rows(numbers, |numbers, _, [slot, sender, _]| {
            outbox.push(sender as usize, [numbers[slot as usize]])
        })
    }
}

impl Stage<DiskJob<'_>> for Expand {
    const NAME: &'static str = "expand";
    type Report = ();

    fn run(&self, job: &DiskJob<'_>, part: usize, mut arena: Arena<'_>) -> Result<()> {
        let level = &self.level;
        let numbers = self.numbers(job, part, &mut arena)?;
        let own_bin = level.inputs.len();
        let mut first_slot = 0;
        for (source, input) in level.inputs_of(part).enumerate() {
            let mut outbox =
                job.shuffle.outbox(NUMBERS.round(level.number - 1), input, own_bin + 1)?;
            self.reply(job, part, source, numbers, &mut outbox)?;
            let survivors = &numbers[first_slot..][..level.inputs[input].survivors];
            survivors.iter().try_for_each(|&number| outbox.push(own_bin, [number]))?;
            first_slot += survivors.len();
            outbox.finish()?;
        }
        Ok(())
    }
}

/// The number of items that [`for_rows_where`] tests at once.
pub(super) const GROUP: usize = 256;

/// Calls `visit` with `items` and each index whose item passes `test`. It first lists those of a
/// whole group, which avoids an unpredictable branch for each item. So a change that `visit` makes
/// to a later item may go unnoticed.
#[inline(always)]
pub(super) fn for_rows_where<T>(
    items: &mut [T],
    test: impl Fn(&T) -> bool,
    mut visit: impl FnMut(&mut [T], usize) -> Result<()>,
) -> Result<()> {
    let mut passed = [0u8; GROUP];
    for first in (0..items.len()).step_by(GROUP) {
        let group = &items[first..items.len().min(first + GROUP)];
        let mut count = 0;
        for (at, item) in group.iter().enumerate() {
            // The processor's own prefetching stops whenever the scan does.
            prefetch(group, at + GROUP);
            passed[count % GROUP] = at as u8;
            count += usize::from(test(item));
        }
        for &at in &passed[..count] {
            visit(items, first + usize::from(at))?;
        }
    }
    Ok(())
}
