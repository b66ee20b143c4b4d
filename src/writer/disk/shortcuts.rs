//! Finding the stops of the trunk, and each state's shortcut to one of them.
//!
//! Each takes one downward pass in waves: the first over the trunk alone, and the second over all
//! orbits. Those passes handle only a summary of each orbit. The shortcuts of the positions follow
//! from the summaries, for all blocks at once. `sections/trunk.rs` has a worked example.

use zerocopy::{FromBytes, IntoBytes, KnownLayout, transmute};

use super::invert::SIGMA;
use super::job::DiskJob;
use super::segments::{Segment, Segments, with_orbits};
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, RecentRequests, Stage, wire_struct};
use crate::format::{Section, Span, Stop};
use crate::os::prefetch;
use crate::writer::sections::{
    Array, Landing, ShortcutCodes, Sink, Trunk, WrittenRange, code_bytes, stop_at,
};

/// `[p]`, for each orbit that needs a value from an earlier segment. Both passes answer these.
const REQUESTS: Channel<1> = Channel::new("descent-requests");
/// The replies of the first pass, which are the fields of a [`Landing`].
const LANDINGS: Channel<5> = Channel::new("trunk-landings");
/// The replies of the second pass: `[stop, steps]` of the shortcut at p.
const SHORTCUTS_AT_P: Channel<2> = Channel::new("shortcuts-at-p");
/// The summary of each orbit of the segment. See [`shortcut_at`].
const SUMMARIES: Channel<2> = Channel::new("summaries");
/// `[row of x, its stop, steps to that stop]`, for each state x.
const SHORTCUTS: Channel<3> = Channel::new("shortcuts");

/// The trunk, and the segments that it lies in.
#[derive(Clone)]
pub(super) struct TrunkPlan {
    trunk: Trunk,
    /// For each of those segments, the number of its first stop.
    first_stops: Vec<u64>,
}

wire_struct!(TrunkPlan { trunk, first_stops });

/// A single task, which reads no more orbits than the trunk could have stops.
pub(super) struct ChooseTrunk {
    pub orbits: u64,
    pub total_descents: u128,
}

wire_struct!(ChooseTrunk { orbits, total_descents });

impl Stage<DiskJob<'_>> for ChooseTrunk {
    const NAME: &'static str = "choose-trunk";
    type Report = Option<TrunkPlan>;

    fn run(&self, job: &DiskJob<'_>, _: usize, _: Arena<'_>) -> Result<Self::Report> {
        with_orbits(job.shuffle, job.blocks, |orbits| {
            let chosen = Trunk::choose(job.states(), self.orbits, self.total_descents, orbits);
            let Some(trunk) = chosen else { return Ok(None) };
            let mut first_stops = Vec::new();
            let mut stops = 0;
            let mut block = None;
            for (span, _) in orbits().take_while(|(span, _)| span.end <= trunk.end) {
                if block.replace(job.blocks.block_of(span.end - 1)) != block {
                    first_stops.push(stops);
                }
                stops += trunk.stop_count(span);
            }
            Ok(Some(TrunkPlan { trunk, first_stops }))
        })
    }
}

/// For each orbit that descends out of a segment, asks the segment that it descends into for the
/// value at its p.
pub(super) fn request_landings(
    job: &DiskJob<'_>,
    segments: &Segments,
    number: usize,
    segment: &Segment<'_>,
) -> Result<()> {
    let mut requests = job.shuffle.outbox(REQUESTS, number, number)?;
    let mut recent = RecentRequests::new(());
    for Span { back, .. } in segment.spans().filter(|span| span.back < segment.start) {
        recent.get(back, || requests.push(segments.containing(back), [back]))?;
    }
    requests.finish()
}

/// Writes `trunk` and `shortcuts`.
pub(super) fn write(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    sink: &mut Sink<'_>,
    segments: &Segments,
    plan: TrunkPlan,
) -> Result<()> {
    let context = job.shuffle.context;
    let trunk = plan.trunk;
    let in_trunk = plan.first_stops.len();
    context.begin_stage("finding shortcuts", 0.875);
    let array = Array::reserve(sink, Section::Trunk, trunk.stops, size_of::<Stop>() as u64)?;
    let stops = ListStops { segments: segments.clone(), plan: plan.clone(), array };
    let waves = segments.waves.iter().take_while(|wave| wave.start < in_trunk);
    let waves = Vec::from_iter(waves.map(|wave| wave.start..wave.end.min(in_trunk)));
    executor.run_waves(job, &stops, &waves)?.into_iter().for_each(|written| sink.record(written));
    executor.discard(LANDINGS, 0..in_trunk);
    let summarise = Summarise { segments: segments.clone(), plan };
    context.begin_stage("finding shortcuts", 0.9);
    let first_summaries = executor.run_waves(job, &summarise, &segments.waves)?;
    executor.discard(REQUESTS, segments.all());
    executor.discard(SHORTCUTS_AT_P, segments.all());

    context.begin_stage("finding shortcuts", 0.95);
    let send = SendShortcuts { segments: summarise.segments, trunk, first_summaries };
    let too_far = executor.run(job, &send, job.blocks.all())?.into_iter().sum();
    executor.discard(SUMMARIES, segments.all());
    executor.discard(SIGMA, job.blocks.all());
    context.begin_stage("writing shortcuts", 0.98);
    let states = job.states();
    let array = Array::reserve(sink, Section::Shortcuts, states, code_bytes(too_far, states))?;
    let reports = executor.run(job, &WriteShortcuts { trunk, array }, job.blocks.all())?;
    reports.into_iter().for_each(|written| sink.record(written));
    executor.discard(SHORTCUTS, job.blocks.all());
    Ok(())
}

/// One segment's task in a downward pass over the first `count` segments.
///
/// In such a pass each position has a value, and an orbit derives its values from the one at its p.
/// Only a summary of each orbit is kept, since an orbit may be longer than memory.
struct DownwardTask<'a, const K: usize> {
    job: &'a DiskJob<'a>,
    segments: &'a Segments,
    number: usize,
    count: usize,
    replies: Channel<K>,
}

impl<const K: usize> DownwardTask<'_, K> {
    /// `enter` is called for each orbit in order, with the value at its p, or `None` for a ρ-orbit.
    /// It returns the summary, from which `value_at` gives the value at any of its positions.
    #[inline(always)]
    fn run<'b, Summary: Copy + FromBytes + IntoBytes + KnownLayout>(
        self,
        arena: &mut Arena<'b>,
        mut enter: impl FnMut(Span, Option<[u64; K]>) -> Result<Summary>,
        value_at: impl Fn(Span, Summary, u64) -> [u64; K],
    ) -> Result<&'b [Summary]> {
        let Self { job, segments, number, count, replies } = self;
        let wave = segments.wave_of(number);
        let segment = segments.open(job, number, arena, |_, _| ())?;
        let summaries = arena.uncleared::<Summary>(segment.orbits());
        let value = |summaries: &[Summary], position| {
            let orbit = segment.orbit_at(position);
            value_at(segment.span(orbit), summaries[orbit], position)
        };
        let mut from_earlier = job.shuffle.replies(replies, 0..wave.start, number)?;
        let mut recent = RecentRequests::new([0; K]);
        for (orbit, span) in segment.spans().enumerate() {
            let inherited =
                if span.is_rho() {
                    None
                } else if span.back >= segment.start {
                    Some(value(summaries, span.back))
                } else {
                    Some(recent.get(span.back, || {
                        from_earlier.next_from(segments.containing(span.back))
                    })?)
                };
            summaries[orbit] = enter(span, inherited)?;
        }
        drop(from_earlier);
        let mut outbox = job.shuffle.outbox(replies, number, count)?;
        job.shuffle.inbox(REQUESTS, wave.end..count, number)?.for_groups(|asker, requests| {
            requests
                .iter()
                .for_each(|&[back]| prefetch(summaries, segment.prefetch_orbit_at(back)));
            requests.iter().try_for_each(|&[back]| outbox.push(asker, value(summaries, back)))
        })?;
        outbox.finish()?;
        Ok(summaries)
    }
}

/// The first pass, which writes the stops of one segment.
pub(super) struct ListStops {
    segments: Segments,
    plan: TrunkPlan,
    array: Array,
}

wire_struct!(ListStops { segments, plan, array });

/// The summary of an orbit of the trunk, from which all its stops can be computed again.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct TrunkOrbit {
    /// The number of its first stop.
    first_stop: u32,
    /// The position that it descends into. For a ρ-orbit this is all zeros, and is not used.
    landing: Landing,
}

impl TrunkOrbit {
    /// Returns the record that a stop at `position` of this orbit, `span`, would have.
    fn stop_at(self, span: Span, position: u64) -> Stop {
        stop_at(position, span, (!span.is_rho()).then_some(self.landing))
    }
}

impl Stage<DiskJob<'_>> for ListStops {
    const NAME: &'static str = "list-stops";
    type Report = Vec<WrittenRange>;

    fn run(&self, job: &DiskJob<'_>, number: usize, mut arena: Arena<'_>) -> Result<Self::Report> {
        let TrunkPlan { trunk, ref first_stops } = self.plan;
        let landing_at = |span: Span, orbit: TrunkOrbit, position| {
            // Only orbits outside the trunk ask about its outside, and they ignore the reply.
            if span.end > trunk.end {
                return [0; 5];
            }
            let here = orbit.stop_at(span, position);
            let stop = u64::from(orbit.first_stop) + trunk.first_stop(span, position).0;
            let fields: [u32; 5] = transmute!(Landing::before(&here, stop, position));
            fields.map(u64::from)
        };
        job.write_index(&mut |writer| {
            let mut listed = first_stops[number];
            self.array.seek(writer, listed)?;
            let enter = |span: Span, at_back: Option<[u64; 5]>| {
                let landing = transmute!(at_back.unwrap_or_default().map(|field| field as u32));
                let orbit = TrunkOrbit { first_stop: listed as u32, landing };
                if span.end <= trunk.end {
                    listed += trunk.stop_count(span);
                    trunk.stops_of(span).try_for_each(|at| writer.push(orbit.stop_at(span, at)))?;
                }
                Ok(orbit)
            };
            let count = first_stops.len();
            let task =
                DownwardTask { job, segments: &self.segments, number, count, replies: LANDINGS };
            task.run(&mut arena, enter, landing_at).map(drop)
        })
    }
}

/// Returns the shortcut at a `position` of the orbit `span`: a stop, and the steps to it.
///
/// The summary of an orbit in the trunk is the number of its first stop, and that of any other
/// orbit is the shortcut at its p.
#[inline(always)]
fn shortcut_at(trunk: Trunk, span: Span, [stop, steps]: [u64; 2], position: u64) -> [u64; 2] {
    if span.end <= trunk.end {
        let (passed, steps) = trunk.first_stop(span, position);
        return [stop + passed, steps];
    }
    [stop, if stop < trunk.stops { steps + (span.end - position) } else { 0 }]
}

/// The second pass, which stores the summaries of one segment.
pub(super) struct Summarise {
    segments: Segments,
    plan: TrunkPlan,
}

wire_struct!(Summarise { segments, plan });

impl Stage<DiskJob<'_>> for Summarise {
    const NAME: &'static str = "summarise";
    /// The summary of its first orbit, which earlier blocks need too.
    type Report = (u64, u64);

    fn run(&self, job: &DiskJob<'_>, number: usize, mut arena: Arena<'_>) -> Result<Self::Report> {
        let trunk = self.plan.trunk;
        let mut stops_before = self.plan.first_stops.get(number).copied().unwrap_or(0);
        let enter = |span: Span, at_back: Option<[u64; 2]>| {
            if span.end > trunk.end {
                // A cycle outside the trunk reaches no stop.
                return Ok(at_back.unwrap_or([trunk.stops, 0]));
            }
            stops_before += trunk.stop_count(span);
            Ok([stops_before - trunk.stop_count(span), 0])
        };
        let segments = &self.segments;
        let count = segments.all().end;
        let task = DownwardTask { job, segments, number, count, replies: SHORTCUTS_AT_P };
        let value_at = |span, summary, position| shortcut_at(trunk, span, summary, position);
        let summaries = task.run(&mut arena, enter, value_at)?;
        job.shuffle.store(SUMMARIES, number, summaries.iter().copied())?;
        Ok(summaries[0].into())
    }
}

/// Sends the shortcut at each position of a block to the block of its state.
pub(super) struct SendShortcuts {
    segments: Segments,
    trunk: Trunk,
    first_summaries: Vec<(u64, u64)>,
}

wire_struct!(SendShortcuts { segments, trunk, first_summaries });

impl Stage<DiskJob<'_>> for SendShortcuts {
    const NAME: &'static str = "send-shortcuts";
    /// The number of shortcuts that do not fit a code of 4 bytes.
    type Report = u64;

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<u64> {
        let DiskJob { blocks, shuffle, .. } = *job;
        let Self { segments, trunk, first_summaries } = self;
        let positions = blocks.range(block);
        let codes = ShortcutCodes::new(*trunk);
        let mut sigma = shuffle.stored(SIGMA, block)?;
        let mut outbox = shuffle.outbox(SHORTCUTS, block, blocks.count())?;
        let mut too_far = 0;
        let mut send = |span: Span, summary| {
            (span.start.max(positions.start)..span.end.min(positions.end)).try_for_each(
                |position| {
                    let [x] = sigma.read_exact()?;
                    let [stop, steps] = shortcut_at(*trunk, span, summary, position);
                    too_far += u64::from(codes.is_too_far(stop, steps));
                    outbox.push(blocks.block_of(x), [blocks.row_of(x), stop, steps])
                },
            )
        };
        let (own, following) = segments.around(block);
        if let Some(own) = own {
            let mut summaries = shuffle.stored(SUMMARIES, own)?;
            let segment = segments.open(job, own, &mut arena, |_, _| ())?;
            segment.spans().try_for_each(|span| send(span, summaries.read_exact()?))?;
        }
        if let Some(following) = following {
            send(segments.bounds[following].first_span, first_summaries[following].into())?;
        }
        outbox.finish().map(|()| too_far)
    }
}

/// Writes the codes of one block of states.
pub(super) struct WriteShortcuts {
    trunk: Trunk,
    array: Array,
}

wire_struct!(WriteShortcuts { trunk, array });

impl Stage<DiskJob<'_>> for WriteShortcuts {
    const NAME: &'static str = "write-shortcuts";
    type Report = Vec<WrittenRange>;

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<Self::Report> {
        let bytes = self.array.item_bytes;
        let codes = ShortcutCodes::new(self.trunk);
        let rows = arena.uncleared::<u64>(job.blocks.len_of(block));
        let shortcuts = job.shuffle.inbox(SHORTCUTS, job.blocks.all(), block)?;
        shortcuts.for_rows(rows, |rows, _, [row, stop, steps]| {
            rows[row as usize] = codes.code(bytes, stop, steps);
            Ok(())
        })?;
        job.write_index(&mut |writer| {
            self.array.seek(writer, job.blocks.range(block).start)?;
            writer.numbers(bytes as usize, rows.iter().copied())
        })
    }
}
