//! The weights, depths and descents of the orbits, from one [upward pass](crate::passes).
//!
//! An orbit may be longer than memory, so the pass keeps a record for each orbit rather than for
//! each position. What descends into an orbit is carried to that orbit's end at once, by adding the
//! remaining steps.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::plan::MAX_ARRAY_BYTES;
use super::segments::{Segment, Segments};
use super::task_context::TaskContext;
use crate::error::{Error, Result};
use crate::exec::Outbox;
use crate::format::Span;
use crate::passes::{Depth, Descents, Metric, PathTotals, UpwardPass, Weight, run_upward};

/// The statistics of the whole table.
#[derive(Clone, Copy, Default)]
pub(super) struct TableStats {
    pub cycles: u64,
    pub totals: PathTotals,
    pub max_depth: u64,
    pub max_descents: u64,
}

/// The three metrics of the paths that reach the end of an orbit, or for a ρ-orbit its cycle.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct OrbitMetrics {
    weight: u64,
    depth: u64,
    descents: u64,
}

/// Stores the weight of each orbit and the greatest depth of each basin in scratch files.
pub(super) fn weigh(segments: &Segments<'_>) -> Result<TableStats> {
    let task @ TaskContext { blocks, channels, shuffle, .. } = segments.task;
    let mut stats = TableStats::default();
    let mut workspace = task.workspace(MAX_ARRAY_BYTES)?;
    for (done, block) in blocks.all().rev().enumerate() {
        shuffle.context.report_progress(done, blocks.count())?;
        let mut arena = workspace.arena();
        let from_later = shuffle.inbox(channels.inflows, block + 1..blocks.count(), block)?;
        let segment = &segments.open(block, &mut arena)?;
        let metrics = arena.zeroed::<OrbitMetrics>(segment.orbits());
        from_later.for_each(|_, [position, weight, depth, descents]| {
            let tributary = OrbitMetrics { weight, depth, descents };
            receive(segment, metrics, &mut stats.totals, position, tributary);
            Ok(())
        })?;

        let to_earlier = shuffle.outbox(channels.inflows, block)?;
        let mut pass = SegmentPass { segments, segment, metrics, stats: &mut stats, to_earlier };
        run_upward(&mut pass, 0..segment.orbits())?;
        pass.to_earlier.finish()?;

        shuffle.store(channels.weights, block, metrics.iter().map(|orbit| [orbit.weight]))?;
        let rho_orbits = (0..segment.orbits()).filter(|&orbit| segment.span(orbit).is_rho());
        shuffle.store(channels.depths, block, rho_orbits.map(|orbit| [metrics[orbit].depth]))?;
    }
    shuffle.remove(channels.inflows, blocks.all());
    Ok(stats)
}

/// Merges a `tributary` that descends into `position` into the metrics of that position's orbit.
#[inline(always)]
fn receive(
    segment: &Segment<'_>,
    metrics: &mut [OrbitMetrics],
    totals: &mut PathTotals,
    position: u64,
    tributary: OrbitMetrics,
) {
    let orbit = segment.orbit_at(position);
    // The steps from there out of the orbit, or onto its cycle.
    let steps = segment.span(orbit).tail_end().saturating_sub(position);
    totals.add_steps(tributary.weight, steps);
    totals.add_descent(tributary.weight);
    let own = metrics[orbit];
    metrics[orbit] = OrbitMetrics {
        // The states that those steps pass are counted once, when the orbit itself is visited.
        weight: Weight::merge(own.weight, tributary.weight),
        depth: Depth::merge(own.depth, Depth::after_steps(tributary.depth, steps)),
        descents: Descents::merge(own.descents, Descents::after_descent(tributary.descents)),
    };
}

/// The upward pass over the orbits of one segment.
struct SegmentPass<'a, 'o> {
    segments: &'a Segments<'a>,
    segment: &'a Segment<'a>,
    /// For each orbit of the segment, what has reached it so far.
    metrics: &'a mut [OrbitMetrics],
    stats: &'a mut TableStats,
    /// Takes the orbits that descend out of the segment.
    to_earlier: Outbox<'o, 4>,
}

impl UpwardPass for SegmentPass<'_, '_> {
    type Orbit = usize;
    type Total = OrbitMetrics;
    type Error = Error;

    #[inline(always)]
    fn span(&self, orbit: usize) -> Result<Span> {
        Ok(self.segment.span(orbit))
    }

    #[inline(always)]
    fn total(&mut self, orbit: usize, span: Span) -> Result<OrbitMetrics> {
        let off_cycle = span.tail_end() - span.start;
        self.stats.totals.add_run(off_cycle);
        let metrics = &mut self.metrics[orbit];
        metrics.weight = Weight::after_steps(metrics.weight, span.end - span.start);
        metrics.depth = Depth::merge(metrics.depth, off_cycle);
        Ok(*metrics)
    }

    #[inline(always)]
    fn close_cycle(&mut self, _: Span, basin: OrbitMetrics) -> Result<()> {
        self.stats.cycles += 1;
        self.stats.max_depth = self.stats.max_depth.max(basin.depth);
        self.stats.max_descents = self.stats.max_descents.max(basin.descents);
        Ok(())
    }

    #[inline(always)]
    fn descend(&mut self, span: Span, total: OrbitMetrics) -> Result<()> {
        if span.back >= self.segment.start {
            receive(self.segment, self.metrics, &mut self.stats.totals, span.back, total);
            return Ok(());
        }
        let record = [span.back, total.weight, total.depth, total.descents];
        self.to_earlier.push(self.segments.containing(span.back), record)
    }
}
