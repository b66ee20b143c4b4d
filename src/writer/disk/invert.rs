//! Turning data by state into data by position: σ from σ⁻¹, the p of each orbit, and the sums.
//!
//! [`Scatter`] and [`Land`] run on blocks of states, and send each record to the block of its
//! position. [`Gather`] runs on blocks of positions, and puts the records in order.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::contraction::{Expand, SEEDS, for_rows_where};
use super::job::DiskJob;
use super::lists::{ENDS, LANDING_REQUESTS};
use super::segments::{SPANS, SegmentCounts};
use super::sums;
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, RecentRequests, Stage, U48, wire_struct};
use crate::format::Section;
use crate::writer::sections::{OrbitSections, Sink, Unit, WrittenRange};

/// `[row of σ⁻¹(x), x]`, for each state x.
const PLACED: Channel<2> = Channel::new("placed");
/// `[position]`, in reply to each record of `LANDING_REQUESTS`.
const LANDINGS: Channel<1> = Channel::new("landings");
/// The records of `ENDS`, with the position of x in place of its row. If f(x) lies in the same
/// block, it is replaced by N plus its position.
const PLACED_ENDS: Channel<4> = Channel::new("placed-ends");
/// The records of `SPANS`, on their way to the block of the last position.
const BACKS: Channel<4> = Channel::new("backs");
/// `[state]` at each position of the block, in order.
pub(super) const SIGMA: Channel<1> = Channel::new("sigma");

/// Writes `sigma_inv`, `sigma` and `sums`, and stores the orbits by position. With `keeps_sigma`, σ
/// is also stored for later stages.
pub(super) fn run(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    sink: &mut Sink<'_>,
    scatter: Scatter,
    keeps_sigma: bool,
) -> Result<Vec<SegmentCounts>> {
    let context = job.shuffle.context;
    let all = || job.blocks.all();
    context.begin_stage("numbering positions", 0.74);
    let reports = scatter.positions.run_within(&scatter, job, executor)?;
    reports.into_iter().for_each(|written| sink.record(written));
    let Scatter { sections, units, .. } = scatter;
    executor.discard(SEEDS, all());
    executor.discard(ENDS, all());
    executor.discard(LANDING_REQUESTS, all());
    (0..units.len()).for_each(|set| executor.discard(sums::VALUES.round(set), all()));
    context.begin_stage("numbering positions", 0.76);
    executor.run(job, &Land, all())?;
    executor.discard(LANDINGS, all());
    executor.discard(PLACED_ENDS, all());

    context.begin_stage("writing arrays", 0.81);
    let gather = Gather { sections, units, keeps_sigma };
    let mut segments = Vec::new();
    for (written, counts) in executor.run(job, &gather, all())? {
        sink.record(written);
        segments.push(counts);
    }
    executor.discard(PLACED, all());
    executor.discard(BACKS, all());
    (0..gather.units.len()).for_each(|set| executor.discard(sums::PLACED.round(set), all()));
    Ok(segments)
}

/// Finishes σ⁻¹ for a block of states, and sends each state and its values to its position.
pub(super) struct Scatter {
    pub positions: Expand,
    pub sections: OrbitSections,
    /// The unit of each set of stored values.
    pub units: Vec<Unit>,
}

wire_struct!(Scatter { positions, sections, units });

impl Stage<DiskJob<'_>> for Scatter {
    const NAME: &'static str = "scatter";
    type Report = Vec<WrittenRange>;

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<Self::Report> {
        let DiskJob { blocks, shuffle, .. } = *job;
        let first = blocks.range(block).start;
        let positions = self.positions.numbers(job, block, &mut arena)?;
        let requests = shuffle.inbox(LANDING_REQUESTS, blocks.all(), block)?;
        let mut placed = shuffle.outbox(PLACED, block, blocks.count())?;
        for (&position, x) in positions.iter().zip(first..) {
            placed.push(blocks.block_of(position), [blocks.row_of(position), x])?;
        }
        placed.finish()?;
        let mut landings = shuffle.outbox(LANDINGS, block, blocks.count())?;
        requests.for_keys(
            positions,
            |y| (y - first) as usize,
            |positions, asker, [row]| landings.push(asker, [positions[row as usize]]),
        )?;
        landings.finish()?;
        let mut ends = shuffle.outbox(PLACED_ENDS, block, 1)?;
        shuffle.stored(ENDS, block)?.for_each(|[row, y, weight, cycle]| {
            let inner = positions.get(y.wrapping_sub(first) as usize);
            let landing = inner.map_or(y, |position| job.states() + position);
            ends.push(0, [positions[row as usize], landing, weight, cycle])
        })?;
        ends.finish()?;
        for (set, &unit) in self.units.iter().enumerate() {
            sums::scatter(job, block, set, unit, positions, arena.lend())?;
        }
        job.write_index(&mut |writer| {
            self.sections.write(writer, Section::SigmaInv, first, positions.iter().copied())
        })
    }
}

/// Gives each orbit that ends in a block of states its p, and sends it to its last position.
pub(super) struct Land;

wire_struct!(Land {});

impl Stage<DiskJob<'_>> for Land {
    const NAME: &'static str = "land";
    type Report = ();

    fn run(&self, job: &DiskJob<'_>, block: usize, _: Arena<'_>) -> Result<()> {
        let DiskJob { blocks, shuffle, .. } = *job;
        let mut replies = shuffle.replies(LANDINGS, blocks.all(), block)?;
        let mut recent = RecentRequests::new([0]);
        let mut backs = shuffle.outbox(BACKS, block, blocks.count())?;
        shuffle.stored(PLACED_ENDS, block)?.for_each(|[last, y, weight, cycle]| {
            let [back] = match y.checked_sub(job.states()) {
                Some(position) => [position],
                None => recent.get(y, || replies.next_from(blocks.block_of(y)))?,
            };
            backs.push(blocks.block_of(last), [blocks.row_of(last), back, weight, cycle])
        })?;
        backs.finish()
    }
}

/// Writes σ and the sums for a block of positions, and stores the orbits that end in it.
pub(super) struct Gather {
    sections: OrbitSections,
    units: Vec<Unit>,
    keeps_sigma: bool,
}

wire_struct!(Gather { sections, units, keeps_sigma });

/// The orbit that ends at a position. Its weight is 0 if none does.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct OrbitEnd {
    back: U48,
    weight: U48,
    cycle: U48,
}

impl Stage<DiskJob<'_>> for Gather {
    const NAME: &'static str = "gather";
    type Report = (Vec<WrittenRange>, SegmentCounts);

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<Self::Report> {
        let DiskJob { blocks, shuffle, .. } = *job;
        let first = blocks.range(block).start;
        let written = job.write_index(&mut |writer| {
            let column = arena.lend().uncleared::<u64>(blocks.len_of(block));
            shuffle.inbox(PLACED, blocks.all(), block)?.scatter(column)?;
            self.sections.write(writer, Section::Sigma, first, column.iter().copied())?;
            if self.keeps_sigma {
                shuffle.store(SIGMA, block, column.iter().map(|&state| [state]))?;
            }
            for (set, (&unit, &array)) in self.units.iter().zip(&self.sections.sums).enumerate() {
                let before = sums::gather(job, block, set, column)?;
                array.seek(writer, first)?;
                unit.write_sums(writer, array, before, column.iter().copied())?;
            }
            Ok(())
        })?;

        let backs = shuffle.inbox(BACKS, blocks.all(), block)?;
        let rows =
            arena.zeroed::<OrbitEnd>(if backs.is_empty() { 0 } else { blocks.len_of(block) });
        backs.for_rows(rows, |rows, _, [row, fields @ ..]| {
            let [back, weight, cycle] = fields.map(U48::new);
            rows[row as usize] = OrbitEnd { back, weight, cycle };
            Ok(())
        })?;
        let mut counts = SegmentCounts::default();
        let mut spans = shuffle.outbox(SPANS, block, 1)?;
        for_rows_where(
            rows,
            |end| end.weight.get() > 0,
            |rows, row| {
                let OrbitEnd { back, weight, cycle } = rows[row];
                let record = [first + row as u64, back.get(), weight.get(), cycle.get()];
                counts.add(first, record);
                spans.push(0, record)
            },
        )?;
        spans.finish().map(|()| (written, counts))
    }
}
