//! Weights, depths and descents, gathered from the last orbit to the first.

use super::plan::ARRAY_BYTES;
use super::segments::{Segment, Segments};
use super::task_context::TaskContext;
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
type Inflow = [u64; 3];

/// Writes each orbit's weight and each basin's depth.
pub(super) fn weigh(segments: &Segments<'_>) -> Result<Totals> {
    let task @ TaskContext { blocks, channels, shuffle, .. } = segments.task;
    let mut totals = Totals::default();
    let mut workspace = task.workspace(ARRAY_BYTES)?;
    for (done, block) in blocks.all().rev().enumerate() {
        shuffle.context.report_progress(done, blocks.count())?;
        let mut arena = workspace.arena();
        let later = shuffle.inbox(channels.inflows, block + 1..blocks.count(), block)?;
        let segment = segments.open(block, &mut arena)?;
        // What reaches each orbit's end, or its cycle.
        let flows = arena.zeroed::<Inflow>(segment.orbits());
        later.for_each(|_, [position, weight, steps, descents]| {
            totals.receive(&segment, flows, position, [weight, steps, descents]);
            Ok(())
        })?;

        let mut inflows = shuffle.outbox(channels.inflows, block)?;
        for orbit in (0..segment.orbits()).rev() {
            let span = segment.span(orbit);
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
            } else if span.back >= segment.start {
                totals.receive(&segment, flows, span.back, [weight, steps, descents]);
            } else {
                inflows.push(segments.holding(span.back), [span.back, weight, steps, descents])?;
            }
        }
        inflows.finish()?;
        shuffle.store(channels.weights, block, flows.iter().map(|&[weight, ..]| [weight]))?;
        let rho_orbits = (0..segment.orbits()).filter(|&orbit| segment.span(orbit).is_rho());
        shuffle.store(channels.depths, block, rho_orbits.map(|orbit| [flows[orbit][1]]))?;
    }
    shuffle.remove(channels.inflows, blocks.all());
    Ok(totals)
}

impl Totals {
    /// Takes a descent into `position` on to the end of that orbit, or to its cycle.
    #[inline(always)]
    fn receive(
        &mut self,
        segment: &Segment<'_>,
        flows: &mut [Inflow],
        position: u64,
        flow: Inflow,
    ) {
        let orbit = segment.orbit_at(position);
        let [weight, steps, descents] = flow;
        let onwards = segment.span(orbit).tail_end().saturating_sub(position);
        self.total_depth += u128::from(weight) * u128::from(onwards);
        self.total_descents += u128::from(weight);
        let [inflow, max_steps, most_descents] = flows[orbit];
        flows[orbit] =
            [inflow + weight, max_steps.max(steps + onwards), most_descents.max(descents + 1)];
    }
}
