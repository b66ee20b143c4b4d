//! Figures that gather from upstream: weights, depths and descents.
//!
//! An orbit comes before all that descend into it, so one pass from the last to the first finishes
//! a figure. Each pass takes a cell for each position, and leaves an orbit's figure at its last.

use super::cells::AtomicCell;
use super::orbits::{Direction, Orbits};
use crate::error::Result;
use crate::format::Span;
use crate::os::{in_parallel, prefetch};

/// Gathers one figure along the orbits, from the leaves to the cycles. A state's figure is the
/// `merge` of what its predecessors pass on: `step` of their own, and `descend` of that where
/// they end an orbit. The states of a cycle are only merged. Both count in a thread's tally.
#[inline(always)]
fn gather<C: AtomicCell, T: Default + Send>(
    orbits: &Orbits<'_, C>,
    figures: &[C],
    merge: impl Fn(usize, usize) -> usize + Sync,
    step: impl Fn(&mut T, usize) -> usize + Sync,
    descend: impl Fn(&mut T, usize) -> usize + Sync,
) -> Result<Vec<T>> {
    clear(figures, orbits.context.threads);
    orbits.visit_all(
        (0, Direction::Upwards),
        |back| prefetch(figures, back),
        |tally, Span { start, end, back }| {
            let pass_on = |passed, figure: &C| step(tally, merge(passed, figure.get()));
            if back < start {
                let passed = figures[start..end].iter().fold(0, pass_on);
                figures[end - 1].set(passed);
                let arriving = descend(tally, passed);
                figures[back].update(|figure| Some(merge(figure, arriving)));
            } else {
                let passed = figures[start..back].iter().fold(0, pass_on);
                let cycle = figures[back..end].iter();
                figures[end - 1].set(cycle.fold(passed, |all, figure| merge(all, figure.get())));
            }
        },
    )
}

fn clear(cells: &[impl AtomicCell], threads: usize) {
    let parts = cells.chunks(cells.len().div_ceil(threads));
    in_parallel(parts, |part| part.iter().for_each(|cell| cell.set(0)));
}

/// The orbits' weights, and the sums that follow from them.
pub(super) struct Weights<'a, C> {
    /// The states off the cycle that reach an orbit's end.
    off_cycle: &'a [C],
    pub total_depth: u128,
    pub total_descents: u128,
}

impl<'a, C: AtomicCell> Weights<'a, C> {
    /// The states that reach an orbit's end, which for a ρ-orbit is its basin.
    #[inline(always)]
    pub fn of(&self, span: Span<usize>) -> u64 {
        (self.off_cycle[span.end - 1].get() + (span.end - span.tail_end())) as u64
    }

    pub fn into_spare(self) -> &'a [C] {
        self.off_cycle
    }
}

/// In the totals, a state counts once for each step, and each descent, on its way.
pub(super) fn weigh<'a, C: AtomicCell>(
    orbits: &Orbits<'_, C>,
    spare: &'a [C],
) -> Result<Weights<'a, C>> {
    let step = |[depths, _]: &mut [u128; 2], upstream: usize| {
        *depths += upstream as u128 + 1;
        upstream + 1
    };
    let descend = |[_, descents]: &mut [u128; 2], weight: usize| {
        *descents += weight as u128;
        weight
    };
    let tallies = gather(orbits, spare, |a, b| a + b, step, descend)?;
    let [total_depth, total_descents] = [0, 1].map(|at| tallies.iter().map(|sums| sums[at]).sum());
    Ok(Weights { off_cycle: spare, total_depth, total_descents })
}

/// The longest ways into each orbit.
pub(super) struct PathMaxima<'a, C> {
    depths: &'a [C],
    /// The low bits of a cell that are not its depth.
    descent_bits: u32,
    pub max_descents: u64,
}

impl<C: AtomicCell> PathMaxima<'_, C> {
    /// The greatest depth in the basin of a ρ-orbit.
    pub fn max_depth(&self, span: Span<usize>) -> u64 {
        (self.depths[span.end - 1].get() >> self.descent_bits) as u64
    }
}

/// Finds the most descents, and leaves the greatest depths. One pass does both where the two
/// figures are sure to fit one cell.
pub(super) fn measure_paths<'a, C: AtomicCell>(
    orbits: &Orbits<'_, C>,
    spare: &'a [C],
    total_depth: u128,
    has_few_descents: bool,
) -> Result<PathMaxima<'a, C>> {
    const BITS: u32 = 6;
    const DESCENTS: usize = (1 << BITS) - 1;
    // A state of depth d has one of every smaller depth on its way.
    let deepest = total_depth.saturating_mul(2).isqrt();
    let fit_together = has_few_descents && deepest >> (8 * size_of::<C>() as u32 - BITS) == 0;
    let descend = |mask: usize| {
        move |most: &mut usize, figure: usize| {
            *most = (*most).max((figure & mask) + 1);
            figure + 1
        }
    };
    let most_descents = if fit_together {
        let merge = |a: usize, b: usize| a.max(b) & !DESCENTS | (a & DESCENTS).max(b & DESCENTS);
        gather(orbits, spare, merge, |_, figure| figure + (1 << BITS), descend(DESCENTS))?
    } else {
        let most = gather(orbits, spare, usize::max, |_, descents| descents, descend(usize::MAX))?;
        gather(orbits, spare, usize::max, |(), depth| depth + 1, |(), depth| depth)?;
        most
    };
    let max_descents = most_descents.into_iter().fold(0, usize::max);
    let descent_bits = if fit_together { BITS } else { 0 };
    Ok(PathMaxima { depths: spare, descent_bits, max_descents: max_descents as u64 })
}
