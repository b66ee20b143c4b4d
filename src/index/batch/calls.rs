//! The calls of a batch: each checks its slices, and hands a job to the schedule.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::disk::MAX_READS;
use super::jobs::{Fates, Iterations, Job, Pairs};
use super::schedule::Schedule;
use super::walks::Starts;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Section;
use crate::index::answers::{Fate, Meeting};
use crate::index::cancel::{CancelCheck, ShouldStop};
use crate::index::count::{Count, Counts};
use crate::index::handle::Index;
use crate::index::paging::Sweep;
use crate::index::questions::pairs::{DistanceQuery, MeetQuery, PairQuery};
use crate::index::reader::Reader;
use crate::index::steps::Steps;
use crate::os::available_memory;

/// Answers many questions with many reads in flight. Made by [`Index::batch`].
///
/// In memory, a batch overlaps its cache misses, and on one thread it allocates nothing, or for
/// sums, counts upstream and [`states_of`](Self::states_of) a few kilobytes. When it
/// finds that it is waiting for the disk, it sorts its reads instead, and takes up to two thirds of
/// the free memory for that. The larger such a batch is, the fewer passes it makes over the file.
///
/// ```
/// # use ffidx::{BuildOptions, Index, Table};
/// # let index = Index::from_bytes(BuildOptions::new().to_bytes(&Table::from_slice(&[1, 2, 0]))?)?;
/// let mut out = [0; 3];
/// index.batch().threads(2).iterate_each(&[0, 0, 2], &[1, 5, u64::MAX], &mut out)?;
/// assert_eq!(out, [1, 2, 2]);
/// # Ok::<(), ffidx::Error>(())
/// ```
///
/// # Errors
///
/// Each call fails as its single form does, and with [`BadArgument`](ErrorKind::BadArgument) if
/// the slices differ in length. Where a query is to blame, [`Error::entry`] is its number,
/// though an earlier one may be bad too. After an error, `out` holds no answers to rely on.
#[derive(Clone, Copy)]
#[must_use]
pub struct Batch<'a> {
    pub(super) reader: Reader<'a>,
    threads: usize,
    pub(super) should_stop: Option<&'a ShouldStop<'a>>,
}

// A batch keeps nothing that a panic in its stop test could leave half changed.
impl UnwindSafe for Batch<'_> {}
impl RefUnwindSafe for Batch<'_> {}

impl<B: AsRef<[u8]>> Index<B> {
    /// Questions in batches, on one thread unless more are asked for.
    pub fn batch(&self) -> Batch<'_> {
        Batch::new(self.reader())
    }
}

impl<'a> Batch<'a> {
    pub(in crate::index) fn new(reader: Reader<'a>) -> Self {
        Self { reader, threads: 1, should_stop: None }
    }

    /// The most threads to use, or 0 for one per core. Small batches use fewer.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Has `test` asked every few thousand queries, on any of the batch's threads. Once it says
    /// yes, the batch ends with [`Cancelled`](ErrorKind::Cancelled).
    pub fn stop_when(self, test: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { should_stop: Some(test), ..self }
    }

    /// `out[k]` = f^m(`xs[k]`).
    pub fn iterate(&self, xs: &[u64], m: u64, out: &mut [u64]) -> Result<()> {
        self.walk(xs, Counts::shared(&m.into()), out)
    }

    /// `out[k]` = f^m(`xs[k]`), for an m of any size or sign.
    pub fn iterate_by(&self, xs: &[u64], m: &Steps, out: &mut [u64]) -> Result<()> {
        self.walk(xs, Counts::shared(m), out)
    }

    /// `out[k]` = f^`ms[k]`(`xs[k]`).
    pub fn iterate_each(&self, xs: &[u64], ms: &[u64], out: &mut [u64]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        self.walk(xs, Counts::each(ms), out)
    }

    /// As [`iterate_each`](Self::iterate_each), where a negative m steps back along a cycle.
    pub fn iterate_each_signed(&self, xs: &[u64], ms: &[i64], out: &mut [u64]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        self.walk(xs, Counts::each_signed(ms), out)
    }

    /// As [`iterate_each`](Self::iterate_each), for ms of any size or sign. It allocates 8 bytes
    /// a query.
    pub fn iterate_each_by(&self, xs: &[u64], ms: &[Steps], out: &mut [u64]) -> Result<()> {
        same_length(xs, ms, "numbers of steps")?;
        let budgets: Vec<u64> = ms.iter().map(Count::budget).collect();
        self.walk(xs, Counts::each_by(ms, &budgets), out)
    }

    /// `out[k]` = the fate of `xs[k]`.
    pub fn fate(&self, xs: &[u64], out: &mut [Fate]) -> Result<()> {
        same_length(xs, out, "places for answers")?;
        self.run(&Fates(xs), out)
    }

    /// `out[k]` = the least m with f^m(`xs[k]`) = `ys[k]`, if there is one.
    pub fn distance(&self, xs: &[u64], ys: &[u64], out: &mut [Option<u64>]) -> Result<()> {
        self.answer_pairs::<DistanceQuery>(xs, ys, out)
    }

    /// `out[k]` = where the ways of `xs[k]` and `ys[k]` join, if they share a basin.
    pub fn meet(&self, xs: &[u64], ys: &[u64], out: &mut [Option<Meeting>]) -> Result<()> {
        self.answer_pairs::<MeetQuery>(xs, ys, out)
    }

    /// A stretch of the table of f^m: `out[k]` = the id that the (`first` + k)-th smallest id
    /// reaches, counting from 0. For a far m this reads the file almost in order.
    pub fn power(&self, m: &Steps, first: u64, out: &mut [u64]) -> Result<()> {
        let states = self.reader.contents.info.states;
        let Some(end) = first.checked_add(out.len() as u64).filter(|&end| end <= states) else {
            let message =
                format!("{} entries from {first} on pass the table's end, at {states}", out.len());
            return Err(Error::new(ErrorKind::BadArgument, message));
        };
        let _sweep = self.read_ahead_first_words(m, first..end);
        let starts = Starts::StatesFrom(first);
        self.run(&Iterations { starts, counts: Counts::shared(m) }, out)
    }

    /// How many queries to put in the next call, for a caller that has more than fit in memory.
    /// That is few while the file is in memory, and as many as there is room for while it is not.
    pub fn best_len(&self) -> usize {
        const TO_FIND_OUT: usize = 1 << 10;
        const WHILE_WARM: usize = 1 << 18;
        /// What the disk path takes for a query, what its caller does, and room for the page cache.
        const BYTES_PER_QUERY: u64 = 160;
        match self.reader.pager.map_or(Some(false), |pager| pager.residency.was_cold()) {
            None => TO_FIND_OUT,
            Some(false) => WHILE_WARM,
            Some(true) => available_memory().map_or(MAX_READS / 8, |free| {
                (free / BYTES_PER_QUERY).clamp(1 << 14, MAX_READS as u64 / 4) as usize
            }),
        }
    }

    /// Cuts the queries `0..count` into stretches of [`best_len`](Self::best_len), and calls `ask`
    /// for each with a buffer for its answers. It serves a caller that keeps them in another form.
    ///
    /// The [`entry`](Error::entry) of an error from `ask` is made to count from query 0.
    pub fn in_stretches<T: Clone + Default>(
        &self,
        count: usize,
        mut ask: impl FnMut(Range<usize>, &mut [T]) -> Result<()>,
    ) -> Result<()> {
        let mut first = 0;
        let mut answers = Vec::new();
        while first < count {
            // Asking again would count the buffer itself against the free memory.
            let len = if answers.len() > 1 << 18 { answers.len() } else { self.best_len() };
            answers.resize(len.min(count - first), T::default());
            ask(first..first + answers.len(), &mut answers).map_err(|error| {
                match error.entry() {
                    Some(entry) => error.at_entry(first as u64 + entry),
                    None => error,
                }
            })?;
            first += answers.len();
        }
        Ok(())
    }

    fn walk(&self, xs: &[u64], counts: Counts<'_>, out: &mut [u64]) -> Result<()> {
        same_length(xs, out, "places for answers")?;
        self.run(&Iterations { starts: Starts::Ids(xs), counts }, out)
    }

    fn answer_pairs<R: PairQuery>(
        &self,
        xs: &[u64],
        ys: &[u64],
        out: &mut [Option<R::Answer>],
    ) -> Result<()> {
        same_length(xs, ys, "states to pair them with")?;
        same_length(xs, out, "places for answers")?;
        self.run(&Pairs::<R> { xs, ys, relation: PhantomData }, out)
    }

    /// Consecutive states make their first reads in the order of the file. So few of them fault
    /// that the pace would not notice, yet each fault would read a single page.
    fn read_ahead_first_words(&self, m: &Steps, states: Range<u64>) -> Option<Sweep<'a>> {
        let contents = self.reader.contents;
        let is_far = m.to_u64().is_none_or(|steps| steps >= contents.min_shortcut_steps);
        let by_shortcuts = is_far && contents.has(Section::Shortcuts);
        let section =
            contents.range(if by_shortcuts { Section::Shortcuts } else { Section::SigmaInv });
        let offset = |state| {
            section.start + state as usize * (section.len() / contents.info.states as usize)
        };
        // Read-ahead keeps to whole huge pages inside the range, so it needs a margin.
        let margin = 4 << 20;
        let bytes = offset(states.start)..offset(states.end);
        let range = bytes.start.saturating_sub(margin)..section.end.min(bytes.end + margin);
        (bytes.len() >= 1 << 16).then(|| self.reader.sweep(range)).flatten()
    }

    pub(super) fn run<J: Job>(&self, job: &J, out: &mut [J::Answer]) -> Result<()> {
        let reader = self.reader;
        let cancel = &CancelCheck::new(self.should_stop);
        reader.expect_reads(out.len() as u64);
        let was_cold = Schedule { reader, job, threads: self.threads, cancel }.answer(0, out);
        let was_cold = was_cold.map_err(|fault| match job.failed_query(fault) {
            Some(query) => reader.explain(fault).at_entry(query as u64),
            None => reader.explain(fault),
        })?;
        reader.pager.inspect(|pager| pager.residency.record(was_cold));
        Ok(())
    }
}

pub(super) fn same_length<T>(xs: &[u64], other: &[T], what: &str) -> Result<()> {
    if xs.len() == other.len() {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::BadArgument,
        format!("{} states but {} {what}", xs.len(), other.len()),
    ))
}

impl fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("threads", &self.threads).finish_non_exhaustive()
    }
}
