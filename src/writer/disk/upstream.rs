//! The depths and descents of the orbits, from one [upward pass](crate::passes) in waves.
//!
//! An orbit may be longer than memory, so the pass keeps a record for each orbit rather than for
//! each position. What descends into an orbit is carried to that orbit's end at once, by adding the
//! remaining steps.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::job::DiskJob;
use super::segments::{Segment, Segments};
use crate::error::{Error, Result};
use crate::exec::{Arena, Channel, Combiner, Executor, Stage, U48, wire_struct};
use crate::format::Span;
use crate::os::prefetch_whole;
use crate::passes::{Depth, Descents, Metric, PathTotals, UpwardPass, Weight, run_upward};

/// `[p, weight, depth, descents, number of orbits]`, for the orbits that descend to one position of
/// an earlier segment.
const INFLOWS: Channel<5> = Channel::new("inflows");
/// The results of one segment, in the two bins below.
pub(super) const MEASURES: Channel<1> = Channel::new("measures");
/// `[greatest depth]` in each basin.
pub(super) const DEPTHS: usize = 0;
/// `[number of its tributaries]` for each orbit, if the index lists them.
pub(super) const TRIBUTARY_COUNTS: usize = 1;

/// The statistics of one segment.
#[derive(Default)]
pub(super) struct SegmentStats {
    pub total_depth: u128,
    pub max_depth: u64,
    pub max_descents: u64,
    /// The number of orbits that descend into it.
    pub tributaries: u64,
}

wire_struct!(SegmentStats { total_depth, max_depth, max_descents, tributaries });

/// Runs the pass, and returns the statistics of each segment.
pub(super) fn measure(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    segments: &Segments,
    counts_tributaries: bool,
) -> Result<Vec<SegmentStats>> {
    let stage = Measure { segments: segments.clone(), counts_tributaries };
    let waves = Vec::from_iter(segments.waves.iter().rev().cloned());
    let stats = executor.run_waves(job, &stage, &waves)?;
    executor.discard(INFLOWS, segments.all());
    Ok(stats)
}

/// The upward pass over one segment.
pub(super) struct Measure {
    segments: Segments,
    counts_tributaries: bool,
}

wire_struct!(Measure { segments, counts_tributaries });

/// The paths that reach the end of an orbit, or for a ρ-orbit its cycle.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct OrbitMetrics {
    weight: U48,
    depth: U48,
    tributaries: U48,
    /// Under `heavy` there are at most log₂ N.
    descents: u8,
}

#[inline(always)]
fn merge_inflows(a: [u64; 5], b: [u64; 5]) -> [u64; 5] {
    let weight = Weight::merge(a[1], b[1]);
    [a[0], weight, Depth::merge(a[2], b[2]), Descents::merge(a[3], b[3]), a[4] + b[4]]
}

impl Stage<DiskJob<'_>> for Measure {
    const NAME: &'static str = "measure";
    type Report = SegmentStats;

    fn run(&self, job: &DiskJob<'_>, number: usize, mut arena: Arena<'_>) -> Result<SegmentStats> {
        let segments = &self.segments;
        let later = segments.wave_of(number).end..segments.all().end;
        let from_later = job.shuffle.inbox(INFLOWS, later, number)?;
        let metrics = arena.zeroed::<OrbitMetrics>(segments.bounds[number].orbits);
        let keep_weight = |orbit: usize, [weight, _]: [u64; 2]| metrics[orbit].weight.set(weight);
        let segment = &segments.open(job, number, &mut arena, keep_weight)?;
        let outbox = job.shuffle.outbox(INFLOWS, number, number)?;
        let mut to_earlier = Combiner::new(outbox, |back| segments.containing(back), merge_inflows);
        let mut pass = SegmentPass {
            segment,
            metrics,
            totals: PathTotals::default(),
            stats: SegmentStats::default(),
            send: |inflow| to_earlier.push(inflow),
        };
        from_later.for_groups(|_, inflows| {
            for &[position, ..] in &*inflows {
                prefetch_whole(pass.metrics, segment.prefetch_orbit_at(position));
            }
            inflows.iter().for_each(|&inflow| pass.receive(inflow));
            Ok(())
        })?;
        run_upward(&mut pass, (0..segment.orbits()).rev())?;
        let SegmentPass { metrics, totals, stats, .. } = pass;
        to_earlier.finish()?;

        let mut measures = job.shuffle.outbox(MEASURES, number, 2)?;
        for (span, metrics) in segment.spans().zip(&*metrics) {
            measures.push_if(span.is_rho(), DEPTHS, [metrics.depth.get()])?;
            measures.push_if(
                self.counts_tributaries,
                TRIBUTARY_COUNTS,
                [metrics.tributaries.get()],
            )?;
        }
        measures.finish()?;
        Ok(SegmentStats { total_depth: totals.depth, ..stats })
    }
}

struct SegmentPass<'a, Send> {
    segment: &'a Segment<'a>,
    /// For each orbit of the segment, what has reached it so far.
    metrics: &'a mut [OrbitMetrics],
    totals: PathTotals,
    stats: SegmentStats,
    /// Takes the orbits that descend out of the segment.
    send: Send,
}

impl<Send> SegmentPass<'_, Send> {
    /// Merges a record of [`INFLOWS`] into the metrics of the orbit that it descends into.
    #[inline(always)]
    fn receive(&mut self, [position, weight, depth, descents, orbits]: [u64; 5]) {
        let orbit = self.segment.orbit_at(position);
        // The steps from there out of the orbit, or onto its cycle.
        let steps = self.segment.span(orbit).tail_end().saturating_sub(position);
        self.totals.add_steps(weight, steps);
        self.stats.tributaries += orbits;
        let own = &mut self.metrics[orbit];
        own.depth.set(Depth::merge(own.depth.get(), Depth::after_steps(depth, steps)));
        own.descents =
            Descents::merge(own.descents.into(), Descents::after_descent(descents)) as u8;
        own.tributaries.add(orbits);
    }
}

impl<Send: FnMut([u64; 5]) -> Result<()>> UpwardPass for SegmentPass<'_, Send> {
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
        self.totals.add_run(off_cycle);
        let metrics = &mut self.metrics[orbit];
        metrics.depth.set(Depth::merge(metrics.depth.get(), off_cycle));
        Ok(*metrics)
    }

    #[inline(always)]
    fn close_cycle(&mut self, _: Span, basin: OrbitMetrics) -> Result<()> {
        self.stats.max_depth = self.stats.max_depth.max(basin.depth.get());
        self.stats.max_descents = self.stats.max_descents.max(basin.descents.into());
        Ok(())
    }

    #[inline(always)]
    fn descend(&mut self, span: Span, total: OrbitMetrics) -> Result<()> {
        let inflow = [span.back, total.weight.get(), total.depth.get(), total.descents.into(), 1];
        if span.back < self.segment.start {
            return (self.send)(inflow);
        }
        self.receive(inflow);
        Ok(())
    }
}
