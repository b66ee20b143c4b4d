//! Weights, depths and descents, gathered from the last orbit to the first.

use super::plan::ARRAY_BYTES;
use super::site::Site;
use super::stretches::{Stretch, Stretches};
use crate::error::Result;

/// The figures of the whole table.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub cycles: u64,
    pub total_depth: u128,
    pub total_descents: u128,
    pub max_depth: u64,
    pub max_descents: u64,
}

/// What comes down to a position: how many states, the most steps, and the most descents.
type Flow = [u64; 3];

/// Writes each orbit's weight and each basin's depth.
pub(super) fn weigh(stretches: &Stretches<'_>) -> Result<Totals> {
    let site @ Site { blocks, channels, shuffle, .. } = stretches.site;
    let mut totals = Totals::default();
    let mut workspace = site.workspace(ARRAY_BYTES)?;
    for (done, block) in blocks.all().rev().enumerate() {
        shuffle.context.report_progress(done, blocks.count())?;
        let mut arrays = workspace.arrays();
        let later = shuffle.inbox(channels.inflows, block + 1..blocks.count(), block)?;
        let stretch = stretches.open(block, &mut arrays)?;
        // What reaches each orbit's end, or its cycle.
        let flows = arrays.zeros::<Flow>(stretch.orbits());
        later.for_each(|_, [position, weight, steps, descents]| {
            totals.receive(&stretch, flows, position, [weight, steps, descents]);
            Ok(())
        })?;

        let mut inflows = shuffle.outbox(channels.inflows, block)?;
        for orbit in (0..stretch.orbits()).rev() {
            let span = stretch.span(orbit);
            let [inflow, steps, descents] = flows[orbit];
            let tail = span.tail_end() - span.start;
            let weight = inflow + (span.end - span.start);
            let steps = steps.max(tail);
            flows[orbit] = [weight, steps, descents];
            totals.total_depth += u128::from(tail) * u128::from(tail + 1) / 2;
            if span.is_rho() {
                totals.cycles += 1;
                totals.max_depth = totals.max_depth.max(steps);
                totals.max_descents = totals.max_descents.max(descents);
            } else if span.back >= stretch.start {
                totals.receive(&stretch, flows, span.back, [weight, steps, descents]);
            } else {
                inflows.push(stretches.holding(span.back), [span.back, weight, steps, descents])?;
            }
        }
        inflows.finish()?;
        shuffle.store(channels.weights, block, flows.iter().map(|&[weight, ..]| [weight]))?;
        let rho_orbits = (0..stretch.orbits()).filter(|&orbit| stretch.span(orbit).is_rho());
        shuffle.store(channels.depths, block, rho_orbits.map(|orbit| [flows[orbit][1]]))?;
    }
    shuffle.remove(channels.inflows, blocks.all());
    Ok(totals)
}

impl Totals {
    /// Takes a descent into `position` on to the end of that orbit, or to its cycle.
    #[inline(always)]
    fn receive(&mut self, stretch: &Stretch<'_>, flows: &mut [Flow], position: u64, flow: Flow) {
        let orbit = stretch.orbit_at(position);
        let [weight, steps, descents] = flow;
        let onwards = stretch.span(orbit).tail_end().saturating_sub(position);
        self.total_depth += u128::from(weight) * u128::from(onwards);
        self.total_descents += u128::from(weight);
        let [inflow, most_steps, most_descents] = flows[orbit];
        flows[orbit] =
            [inflow + weight, most_steps.max(steps + onwards), most_descents.max(descents + 1)];
    }
}
