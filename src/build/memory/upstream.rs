//! Figures that gather from upstream: weights, depths and descents.
//!
//! Each pass overwrites σ, and leaves an orbit's figure at its last position.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::build::memory::{Cell, Orbits, Span};
use crate::error::Result;
use crate::os::prefetch;

/// Gathers one figure along the orbits, from the leaves to the cycles. A state's figure is the
/// `merge` of what its predecessors pass on: `step` of their own, and `descend` of that where
/// they end an orbit. The states of a cycle are only merged.
#[inline(always)]
fn gather<C: Cell>(
    orbits: &Orbits<'_, C>,
    merge: impl Fn(usize, usize) -> usize,
    mut step: impl FnMut(usize) -> usize,
    mut descend: impl FnMut(usize) -> usize,
) -> Result<()> {
    let figures = orbits.sigma;
    figures.iter().for_each(|figure| figure.set(0));
    orbits.upwards(
        |back| prefetch(figures, back),
        |Span { start, end, back }| {
            let mut pass_on = |passed, figure: &C| step(merge(passed, figure.get()));
            if back < start {
                let passed = figures[start..end].iter().fold(0, pass_on);
                figures[end - 1].set(passed);
                figures[back].set(merge(figures[back].get(), descend(passed)));
            } else {
                let passed = figures[start..back].iter().fold(0, &mut pass_on);
                let cycle = figures[back..end].iter();
                figures[end - 1].set(cycle.fold(passed, |all, figure| merge(all, figure.get())));
            }
        },
    )
}

/// The figure that the last pass left for an orbit.
#[inline(always)]
fn figure<C: Cell>(orbits: &Orbits<'_, C>, span: Span) -> usize {
    orbits.sigma[span.end - 1].get()
}

/// Counts the states off the cycle that reach each orbit's end. Returns the sums of all depths
/// and of all descents: a state counts once for each step, and each descent, on its way.
pub(crate) fn weigh<C: Cell>(orbits: &Orbits<'_, C>) -> Result<(u128, u128)> {
    let (mut depths, mut descents) = (0, 0);
    let step = |upstream: usize| {
        depths += upstream as u128 + 1;
        upstream + 1
    };
    let descend = |weight: usize| {
        descents += weight as u128;
        weight
    };
    gather(orbits, |a, b| a + b, step, descend)?;
    Ok((depths, descents))
}

/// After `weigh`: the states that reach an orbit's end, which for a ρ-orbit is its basin.
#[inline(always)]
pub(crate) fn weight<C: Cell>(orbits: &Orbits<'_, C>, span: Span) -> usize {
    figure(orbits, span) + if span.is_rho() { span.end - span.back } else { 0 }
}

/// What `measure_ways` found.
pub(crate) struct Ways {
    pub max_descents: usize,
    /// The low bits of a figure that are not its depth.
    descent_bits: u32,
}

impl Ways {
    /// The greatest depth in the basin of a ρ-orbit.
    pub fn max_depth<C: Cell>(&self, orbits: &Orbits<'_, C>, span: Span) -> usize {
        figure(orbits, span) >> self.descent_bits
    }
}

/// Finds the most descents, and leaves the greatest depths. One pass does both where the two
/// figures are sure to fit one cell.
pub(crate) fn measure_ways<C: Cell>(
    orbits: &Orbits<'_, C>,
    total_depth: u128,
    has_few_descents: bool,
) -> Result<Ways> {
    const BITS: u32 = 6;
    const DESCENTS: usize = (1 << BITS) - 1;
    // A state of depth d has one of every smaller depth on its way.
    let deepest = total_depth.saturating_mul(2).isqrt();
    let fit_together = has_few_descents && deepest >> (8 * size_of::<C>() as u32 - BITS) == 0;
    let mut max_descents = 0;
    let mut descend = |figure: usize, mask: usize| {
        max_descents = max_descents.max((figure & mask) + 1);
        figure + 1
    };
    if fit_together {
        let merge = |a: usize, b: usize| a.max(b) & !DESCENTS | (a & DESCENTS).max(b & DESCENTS);
        gather(orbits, merge, |figure| figure + (1 << BITS), |figure| descend(figure, DESCENTS))?;
    } else {
        gather(orbits, usize::max, |descents| descents, |descents| descend(descents, usize::MAX))?;
        gather(orbits, usize::max, |depth| depth + 1, |depth| depth)?;
    }
    Ok(Ways { max_descents, descent_bits: if fit_together { BITS } else { 0 } })
}

/// After `weigh`: the heaviest orbits and their weights, by orbit. Ties go to the earlier orbit.
pub(crate) fn heaviest<C: Cell>(orbits: &Orbits<'_, C>) -> Vec<(usize, usize)> {
    let wanted = (orbits.states() / 256).clamp(1024, 4096);
    let mut kept = BinaryHeap::new();
    let mut to_beat = 0;
    for (orbit, span) in orbits.spans().enumerate() {
        let weight = weight(orbits, span);
        if weight > to_beat {
            kept.push((Reverse(weight), orbit));
            if kept.len() > wanted {
                to_beat = kept.pop().map_or(0, |(Reverse(weight), _)| weight);
            }
        }
    }
    let mut kept: Vec<_> =
        kept.into_iter().map(|(Reverse(weight), orbit)| (orbit, weight)).collect();
    kept.sort_unstable();
    kept
}
