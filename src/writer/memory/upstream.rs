//! The weights, depths and descents of the orbits, each from an [upward pass](crate::passes).
//!
//! The builder can spare only one cell for each position, so a pass computes one metric at a time.
//! A position's cell collects what descends there. When an orbit has been visited, the cell of its
//! last position holds the orbit's result.

use std::convert::Infallible;
use std::marker::PhantomData;

use super::cells::AtomicCell;
use super::orbits::{Direction, Orbits, PassCounters, prefetching, to_u64_span};
use crate::error::Error;
use crate::format::Span;
use crate::os::{in_parallel, prefetch};
use crate::passes::{Depth, Descents, Metric, PathTotals, UpwardPass, Weight, run_upward};

/// A metric, and what its pass counts for the header on the way.
trait CountingMetric: Metric {
    /// Merges `value` into a cell that other threads may be changing.
    #[inline(always)]
    fn merge_into(cell: &impl AtomicCell, value: u64) {
        cell.update(|old| Some(Self::merge(old as u64, value) as usize));
    }

    /// Called at each step off the cycles, with the value of the paths that take the step.
    #[inline(always)]
    fn count_step(_counters: &mut PassCounters, _value: u64) {}

    /// Called at each descent, with the value of the paths after it.
    #[inline(always)]
    fn count_descent(_counters: &mut PassCounters, _value: u64) {}
}

impl CountingMetric for Weight {
    #[inline(always)]
    fn merge_into(cell: &impl AtomicCell, weight: u64) {
        cell.add(weight as usize);
    }

    #[inline(always)]
    fn count_step(counters: &mut PassCounters, weight: u64) {
        counters.totals.add_steps(weight, 1);
    }

    #[inline(always)]
    fn count_descent(counters: &mut PassCounters, weight: u64) {
        counters.totals.add_descent(weight);
    }
}

impl CountingMetric for Depth {}

impl CountingMetric for Descents {
    #[inline(always)]
    fn count_descent(counters: &mut PassCounters, descents: u64) {
        counters.max_descents = counters.max_descents.max(descents);
    }
}

/// [`Depth`] and [`Descents`] packed into one number, which saves a pass. The descents are in the
/// low bits.
struct DepthAndDescents;

impl DepthAndDescents {
    /// Enough for log₂ N descents.
    const DESCENT_BITS: u32 = 6;
    const DESCENT_MASK: u64 = (1 << Self::DESCENT_BITS) - 1;
}

impl Metric for DepthAndDescents {
    #[inline(always)]
    fn merge(a: u64, b: u64) -> u64 {
        let mask = Self::DESCENT_MASK;
        Depth::merge(a, b) & !mask | Descents::merge(a & mask, b & mask)
    }

    #[inline(always)]
    fn after_steps(packed: u64, steps: u64) -> u64 {
        Depth::after_steps(packed, steps << Self::DESCENT_BITS)
    }

    #[inline(always)]
    fn after_descent(packed: u64) -> u64 {
        Descents::after_descent(packed)
    }
}

impl CountingMetric for DepthAndDescents {
    #[inline(always)]
    fn count_descent(counters: &mut PassCounters, packed: u64) {
        Descents::count_descent(counters, packed & Self::DESCENT_MASK);
    }
}

/// One thread's part of the upward pass for the metric `M`.
struct MetricPass<'a, C, M> {
    cells: &'a [C],
    counters: &'a mut PassCounters,
    metric: PhantomData<M>,
}

impl<C: AtomicCell, M: CountingMetric> UpwardPass for MetricPass<'_, C, M> {
    type Orbit = Span<usize>;
    type Total = u64;
    type Error = Infallible;

    #[inline(always)]
    fn span(&self, orbit: Span<usize>) -> Result<Span, Infallible> {
        Ok(to_u64_span(orbit))
    }

    /// Carries the metric along the positions off the cycle.
    #[inline(always)]
    fn total(&mut self, orbit: Span<usize>, _: Span) -> Result<u64, Infallible> {
        let mut value = 0;
        for cell in &self.cells[orbit.start..orbit.tail_end()] {
            value = M::after_steps(M::merge(value, cell.get() as u64), 1);
            M::count_step(self.counters, value);
        }
        Ok(value)
    }

    /// Paths end where they meet the cycle, so what arrives there is merged without further steps.
    #[inline(always)]
    fn close_cycle(&mut self, span: Span, from_tail: u64) -> Result<(), Infallible> {
        let cycle = &self.cells[span.back as usize..span.end as usize];
        let basin = cycle.iter().fold(from_tail, |value, cell| M::merge(value, cell.get() as u64));
        self.cells[span.end as usize - 1].set(basin as usize);
        self.counters.max_of_basins = self.counters.max_of_basins.max(basin);
        Ok(())
    }

    #[inline(always)]
    fn descend(&mut self, span: Span, total: u64) -> Result<(), Infallible> {
        self.cells[span.end as usize - 1].set(total as usize);
        let arriving = M::after_descent(total);
        M::count_descent(self.counters, arriving);
        M::merge_into(&self.cells[span.back as usize], arriving);
        Ok(())
    }
}

/// Computes the metric `M` of every orbit, and leaves it in the cell of the orbit's last position.
fn compute<C: AtomicCell, M: CountingMetric>(
    orbits: &Orbits<'_, C>,
    cells: &[C],
) -> Result<PassCounters, Error> {
    clear(cells, orbits.context.threads);
    orbits.visit_all(0, Direction::Upward, &|counters, group| {
        let spans = prefetching(group.iter().rev(), |back| prefetch(cells, back));
        let mut pass = MetricPass::<C, M> { cells, counters, metric: PhantomData };
        let Ok(()) = run_upward(&mut pass, spans.copied());
    })
}

fn clear(cells: &[impl AtomicCell], threads: usize) {
    let parts = cells.chunks(cells.len().div_ceil(threads));
    in_parallel(parts, |part| part.iter().for_each(|cell| cell.set(0)));
}

/// The weight of each orbit, and the totals that follow from the weights.
pub(super) struct Weights<'a, C> {
    /// At each orbit's last position, the number of states off the cycles that reach it. Leaving
    /// the cycle out keeps the number below N, so that it fits a cell.
    off_cycle: &'a [C],
    pub totals: PathTotals,
}

impl<C: AtomicCell> Weights<'_, C> {
    /// Returns the number of states that reach the end of an orbit. For a ρ-orbit that is its
    /// basin.
    #[inline(always)]
    pub fn of(&self, span: Span) -> u64 {
        self.off_cycle[span.end as usize - 1].get() as u64 + (span.end - span.tail_end())
    }
}

/// Computes the weights in `spare`, which has a cell for each position.
pub(super) fn weigh<'a, C: AtomicCell>(
    orbits: &Orbits<'_, C>,
    spare: &'a [C],
) -> Result<Weights<'a, C>, Error> {
    let totals = compute::<C, Weight>(orbits, spare)?.totals;
    Ok(Weights { off_cycle: spare, totals })
}

/// The greatest depth in each basin, and the most descents on any path.
pub(super) struct PathMaxima<'a, C> {
    /// At each orbit's last position, its greatest depth, shifted left by `depth_shift`.
    depths: &'a [C],
    depth_shift: u32,
    pub max_depth: u64,
    pub max_descents: u64,
}

impl<C: AtomicCell> PathMaxima<'_, C> {
    /// Returns the greatest depth in the basin of a ρ-orbit.
    pub fn basin_depth(&self, span: Span) -> u64 {
        (self.depths[span.end as usize - 1].get() >> self.depth_shift) as u64
    }
}

/// Computes the maxima in `spare`. That takes one pass if a depth and a count of descents are sure
/// to fit one cell together, and otherwise two.
///
/// `has_few_descents` promises that no path makes more than log₂ N descents.
pub(super) fn measure_paths<'a, C: AtomicCell>(
    orbits: &Orbits<'_, C>,
    spare: &'a [C],
    totals: PathTotals,
    has_few_descents: bool,
) -> Result<PathMaxima<'a, C>, Error> {
    // The path from a state of depth d has a state of every smaller depth, so the total depth is at
    // least d² / 2.
    let depth_bound = totals.depth.saturating_mul(2).isqrt();
    let depth_bits = 8 * size_of::<C>() as u32 - DepthAndDescents::DESCENT_BITS;
    if has_few_descents && depth_bound >> depth_bits == 0 {
        let PassCounters { max_descents, max_of_basins, .. } =
            compute::<C, DepthAndDescents>(orbits, spare)?;
        let depth_shift = DepthAndDescents::DESCENT_BITS;
        let max_depth = max_of_basins >> depth_shift;
        return Ok(PathMaxima { depths: spare, depth_shift, max_depth, max_descents });
    }
    let mut max_descents = 0;
    if totals.descents > 0 {
        max_descents = compute::<C, Descents>(orbits, spare)?.max_descents;
    }
    let max_depth = compute::<C, Depth>(orbits, spare)?.max_of_basins;
    Ok(PathMaxima { depths: spare, depth_shift: 0, max_depth, max_descents })
}
