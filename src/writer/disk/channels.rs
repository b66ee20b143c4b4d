//! Every kind of scratch file of a build, in the order in which they are written.
//!
//! A *row* is a place in the receiver's block. Where kinds of record share a channel, each block
//! has a bin for each kind.

use super::plan::Plan;
use crate::exec::{Channel, bytes_for};

/// Longer pieces make the disk no faster.
const LONGEST_PIECE: usize = 1 << 19;
/// Smaller blocks have neither the work nor the memory for a thread on each file.
const THREADED_BITS: u32 = 18;
/// A class is the logarithm of a weight.
pub(super) const CLASSES: usize = 64;

pub(super) struct Channels {
    /// f, by state.
    pub next: Channel<1>,
    /// A row, and a later state that leads to it in the table.
    pub first_asks: Channel<2>,
    /// A row, and a state or a weight: what `trees` sends.
    pub folds: Channel<2>,
    /// Their answers: a weight, or a cycle's mark.
    pub unfolds: Channel<1>,
    /// A row, a predecessor, and that one's weight or mark.
    pub claims: Channel<3>,

    /// The row of a cycle's name, a state on it, a predecessor, and its weight or 0 on the cycle.
    pub rounds: Channel<4>,
    /// A block's numbers of leaves and of fixed points.
    pub counts: Channel<2>,
    /// A row, its neighbour in an orbit, and a gap of 0.
    pub links: Channel<3>,
    /// The row of an orbit's last state, its successor, and the orbit's class.
    pub ends: Channel<3>,

    /// A row, its nearest remaining neighbour in an orbit, and the states between them.
    pub joins: Channel<3>,
    /// The row of an orbit's head, its class, and its length.
    pub orbits: Channel<3>,
    /// Their answers: the orbit's start among those of its class and block.
    pub starts: Channel<1>,
    /// A block's positions in each class.
    pub tallies: Channel<1>,
    /// The answers to `joins`: the first position of the gap.
    pub gaps: Channel<1>,
    /// σ⁻¹.
    pub positions: Channel<1>,
    /// A row, and the last position of an orbit that leads to it.
    pub descents: Channel<2>,

    /// The row of a position, and its state.
    pub placed: Channel<2>,
    /// The row of an orbit's last position, and its p.
    pub backs: Channel<2>,
    /// σ.
    pub sigma: Channel<1>,
    /// Each orbit's last position and its p, in order.
    pub spans: Channel<2>,
    /// The end of the last orbit that ends in a block, if any does.
    pub bounds: Channel<1>,

    /// A position, and of an orbit that descends there: its weight, height and most descents.
    pub inflows: Channel<4>,
    /// Each orbit's weight, in order.
    pub weights: Channel<1>,
    /// Each basin's greatest depth, in order.
    pub depths: Channel<1>,
    /// The trunk, as the fields of its stops.
    pub stops: Channel<8>,
    /// A position that an orbit descends into.
    pub landings: Channel<1>,
    plan: Plan,
}

impl Channels {
    pub fn new(plan: Plan) -> Self {
        let row = bytes_for(plan.block_states() - 1);
        let state = bytes_for(plan.states - 1);
        // N itself, and the marks that lie above it.
        let count = bytes_for(plan.states);
        let marked = bytes_for((2 * plan.states - 1).max(plan.states + CLASSES as u64));
        Self {
            next: listed(plan, "next", [state]),
            first_asks: routed(plan, "first-asks", [row, state], 1, 1),
            folds: routed(plan, "folds", [row, count], 3, 3),
            unfolds: routed(plan, "unfolds", [marked], 2, 2),
            claims: routed(plan, "claims", [row, state, marked], 2, 2),
            rounds: routed(plan, "rounds", [row, state, state, state], 1, 4),
            counts: listed(plan, "counts", [count, count]),
            links: routed(plan, "links", [row, state, 0], 2, 4),
            ends: routed(plan, "ends", [row, state, 1], 1, 4),
            joins: routed(plan, "joins", [row, marked, state], 2, 3),
            orbits: routed(plan, "orbits", [row, 1, count], 1, 3),
            starts: routed(plan, "starts", [state], 1, 3),
            tallies: listed(plan, "tallies", [count]),
            gaps: routed(plan, "gaps", [state], 2, 3),
            positions: listed(plan, "positions", [state]),
            descents: routed(plan, "descents", [row, state], 1, 1),
            placed: routed(plan, "placed", [row, state], 1, 1),
            backs: routed(plan, "backs", [row, state], 1, 1),
            sigma: listed(plan, "sigma", [state]),
            spans: listed(plan, "spans", [state, state]),
            bounds: listed(plan, "bounds", [count]),
            inflows: routed(plan, "inflows", [state, state, state, 1], 1, 1),
            weights: listed(plan, "weights", [count]),
            depths: listed(plan, "depths", [state]),
            stops: listed(plan, "stops", [4; 8]),
            landings: routed(plan, "landings", [state], 1, 1),
            plan,
        }
    }

    /// The answers to `landings`: what a sweep carries down, in fields of these widths.
    pub fn carried<const K: usize>(&self, widths: [usize; K]) -> Channel<K> {
        routed(self.plan, "carried", widths, 1, 2)
    }

    /// A row, the stop that it reaches, and the steps to it.
    pub fn shortcuts(&self, stops: u64, most_steps: u64) -> Channel<3> {
        let widths = [self.plan.block_states() - 1, stops, most_steps].map(bytes_for);
        routed(self.plan, "shortcuts", widths, 1, 2)
    }
}

/// Records for any block, of so many `kinds`. A task that uses the channel holds `open` pieces for
/// each block, on this channel and others together.
fn routed<const K: usize>(
    plan: Plan,
    name: &'static str,
    widths: [usize; K],
    kinds: usize,
    open: usize,
) -> Channel<K> {
    let piece_bytes = plan.buffer_bytes() / (open * plan.blocks());
    Channel::new(name, widths, kinds * plan.blocks(), piece_bytes.min(LONGEST_PIECE))
        .with_threads(plan.block_bits >= THREADED_BITS)
}

/// Records that stay with their block, in order.
fn listed<const K: usize>(plan: Plan, name: &'static str, widths: [usize; K]) -> Channel<K> {
    Channel::new(name, widths, 1, (plan.buffer_bytes() / 64).min(LONGEST_PIECE))
        .with_threads(plan.block_bits >= THREADED_BITS)
}
