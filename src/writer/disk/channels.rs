//! Every kind of scratch file of a build, in the order in which they are written.
//!
//! A *row* is a place in the receiver's block. Where kinds of record share a channel, each block
//! has a bin for each kind.

use super::plan::DiskPlan;
use crate::exec::{Channel, bytes_for};

/// Longer pieces make the disk no faster.
const MAX_PIECE_BYTES: usize = 1 << 19;
/// Smaller blocks have neither the work nor the memory for a thread on each file.
const THREADED_BITS: u32 = 18;
/// A class is the logarithm of a weight.
pub(super) const CLASSES: usize = 64;

pub(super) struct Channels {
    /// f, by state.
    pub next: Channel<1>,
    /// A row, and a later state that leads to it in the table.
    pub table_edges: Channel<2>,
    /// A row, and a state or a weight: what `trees` sends.
    pub contractions: Channel<2>,
    /// Their answers: a weight, or a cycle's mark.
    pub expansions: Channel<1>,
    /// A row, a predecessor, and that one's weight or mark.
    pub candidates: Channel<3>,

    /// The row of a cycle's name, a state on it, a predecessor, and its weight or 0 on the cycle.
    pub cycle_edges: Channel<4>,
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
    pub class_sizes: Channel<1>,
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
    pub segment_ends: Channel<1>,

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
    plan: DiskPlan,
}

impl Channels {
    pub fn new(plan: DiskPlan) -> Self {
        let row = bytes_for(plan.block_states() - 1);
        let state = bytes_for(plan.states - 1);
        // N itself, and the marks that lie above it.
        let count = bytes_for(plan.states);
        let marked = bytes_for((2 * plan.states - 1).max(plan.states + CLASSES as u64));
        Self {
            next: sequential(plan, "next", [state]),
            table_edges: all_to_all(plan, "first-asks", [row, state], 1, 1),
            contractions: all_to_all(plan, "folds", [row, count], 3, 3),
            expansions: all_to_all(plan, "unfolds", [marked], 2, 2),
            candidates: all_to_all(plan, "claims", [row, state, marked], 2, 2),
            cycle_edges: all_to_all(plan, "rounds", [row, state, state, state], 1, 4),
            counts: sequential(plan, "counts", [count, count]),
            links: all_to_all(plan, "links", [row, state, 0], 2, 4),
            ends: all_to_all(plan, "ends", [row, state, 1], 1, 4),
            joins: all_to_all(plan, "joins", [row, marked, state], 2, 3),
            orbits: all_to_all(plan, "orbits", [row, 1, count], 1, 3),
            starts: all_to_all(plan, "starts", [state], 1, 3),
            class_sizes: sequential(plan, "tallies", [count]),
            gaps: all_to_all(plan, "gaps", [state], 2, 3),
            positions: sequential(plan, "positions", [state]),
            descents: all_to_all(plan, "descents", [row, state], 1, 1),
            placed: all_to_all(plan, "placed", [row, state], 1, 1),
            backs: all_to_all(plan, "backs", [row, state], 1, 1),
            sigma: sequential(plan, "sigma", [state]),
            spans: sequential(plan, "spans", [state, state]),
            segment_ends: sequential(plan, "bounds", [count]),
            inflows: all_to_all(plan, "inflows", [state, state, state, 1], 1, 1),
            weights: sequential(plan, "weights", [count]),
            depths: sequential(plan, "depths", [state]),
            stops: sequential(plan, "stops", [4; 8]),
            landings: all_to_all(plan, "landings", [state], 1, 1),
            plan,
        }
    }

    /// The answers to `landings`: what a sweep carries down, in fields of these widths.
    pub fn carried<const K: usize>(&self, widths: [usize; K]) -> Channel<K> {
        all_to_all(self.plan, "carried", widths, 1, 2)
    }

    /// A row, the stop that it reaches, and the steps to it.
    pub fn shortcuts(&self, stops: u64, max_steps: u64) -> Channel<3> {
        let widths = [self.plan.block_states() - 1, stops, max_steps].map(bytes_for);
        all_to_all(self.plan, "shortcuts", widths, 1, 2)
    }
}

/// Records for any block, of so many `kinds`. A task that uses the channel holds `open` pieces for
/// each block, on this channel and others together.
fn all_to_all<const K: usize>(
    plan: DiskPlan,
    name: &'static str,
    widths: [usize; K],
    kinds: usize,
    open: usize,
) -> Channel<K> {
    let piece_bytes = plan.buffer_bytes() / (open * plan.blocks());
    Channel::new(name, widths, kinds * plan.blocks(), piece_bytes.min(MAX_PIECE_BYTES))
        .with_threads(plan.block_bits >= THREADED_BITS)
}

/// Records that stay with their block, in order.
fn sequential<const K: usize>(
    plan: DiskPlan,
    name: &'static str,
    widths: [usize; K],
) -> Channel<K> {
    Channel::new(name, widths, 1, (plan.buffer_bytes() / 64).min(MAX_PIECE_BYTES))
        .with_threads(plan.block_bits >= THREADED_BITS)
}
