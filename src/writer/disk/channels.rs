//! Every kind of scratch file of a build, in the order in which they are written.
//!
//! The comment on each channel lists the fields of its records. A *row* is a state or a position,
//! given as its offset in the receiving block. If several kinds of record share a channel, each
//! block has a bin for each kind.

use crate::exec::{Channel, Partitioning, bytes_for};

/// Writing more than 512 KiB at once makes the disk no faster.
const MAX_PIECE_BYTES: usize = 1 << 19;
/// The number of classes. A class is the logarithm of a 64-bit weight.
pub(super) const CLASSES: usize = 64;

/// The channels of one build, with each field as narrow as the table allows.
pub(super) struct Channels {
    // Written by `trees`.
    /// `[f(x)]` for each state of the block, in order.
    pub next: Channel<1>,
    /// `[row of f(x), x]`, for each x whose block is contracted after that of f(x).
    pub table_edges: Channel<2>,
    /// `[row, other end]` for an edge that contraction made, or `[row, weight]` to add to a state.
    pub contractions: Channel<2>,
    /// `[weight or cycle mark]` of the state that an edge starts from. This replies to each edge in
    /// `contractions`.
    pub expansions: Channel<1>,
    /// `[row of f(x), x, weight or cycle mark of x]`, for each state x.
    pub candidates: Channel<3>,

    // Written by `choose`.
    /// `[row of the cycle's representative, f(x), x, weight of x]`, for each x whose successor is
    /// on a cycle. The weight is 0 if x is on the cycle too.
    pub cycle_edges: Channel<4>,
    /// `[leaves, fixed points]`, once for each block.
    pub counts: Channel<2>,
    /// `[row, other end, 0]`, for each edge within an orbit. The last field takes no space, and
    /// gives the records the same shape as those of `joins`.
    pub links: Channel<3>,
    /// `[row of x, f(x), class of the orbit]`, for the last state x of each orbit.
    pub ends: Channel<3>,

    // Written by `lists`.
    /// `[row, other end, number of states skipped]`, for each link that contraction made.
    pub joins: Channel<3>,
    /// `[row of the head, class, length]`, for each orbit.
    pub orbits: Channel<3>,
    /// `[offset]` of an orbit among those with the same class and block. This replies to `orbits`.
    pub starts: Channel<1>,
    /// `[total length]` of the orbits whose heads are in the block, for each class in turn.
    pub class_sizes: Channel<1>,
    /// `[position]` of the first state that a link skips. This replies to `joins`.
    pub gaps: Channel<1>,
    /// `[σ⁻¹(x)]` for each state of the block, in order.
    pub positions: Channel<1>,
    /// `[row of f(x), σ⁻¹(x)]`, for the last state x of each orbit.
    pub descents: Channel<2>,

    // Written by `invert`. From here on the blocks are blocks of positions.
    /// `[row of σ⁻¹(x), x]`, for each state x.
    pub placed: Channel<2>,
    /// `[row of the last position, p]`, for each orbit.
    pub backs: Channel<2>,
    /// `[state]` at each position of the block, in order.
    pub sigma: Channel<1>,
    /// `[last position, p]` for each orbit that ends in the block, in order.
    pub spans: Channel<2>,
    /// `[end]` of the last orbit that ends in the block, if any does.
    pub segment_ends: Channel<1>,

    // Written by `upstream` and `shortcuts`.
    /// `[p, weight, depth, descents]`, for each orbit that descends into an earlier segment.
    pub inflows: Channel<4>,
    /// `[weight]` of each orbit, in order.
    pub weights: Channel<1>,
    /// `[greatest depth]` in each basin, in order.
    pub depths: Channel<1>,
    /// The eight fields of each stop of the trunk, in order.
    pub stops: Channel<8>,
    /// `[p]`, for each orbit that needs a value from an earlier segment.
    pub landings: Channel<1>,

    blocks: Partitioning,
}

impl Channels {
    pub fn new(blocks: Partitioning) -> Self {
        let states = blocks.items;
        // The widths of the fields: a row, a state, a count of up to N, and a state or a mark.
        let row = blocks.row_bytes();
        let state = bytes_for(states - 1);
        let count = bytes_for(states);
        let marked = bytes_for((2 * states - 1).max(states + CLASSES as u64));
        Self {
            next: local(blocks, "next", [state]),
            table_edges: routed(blocks, "table-edges", [row, state], 1, 1),
            contractions: routed(blocks, "contractions", [row, count], 3, 3),
            expansions: routed(blocks, "expansions", [marked], 2, 2),
            candidates: routed(blocks, "candidates", [row, state, marked], 2, 2),
            cycle_edges: routed(blocks, "cycle-edges", [row, state, state, state], 1, 4),
            counts: local(blocks, "counts", [count, count]),
            links: routed(blocks, "links", [row, state, 0], 2, 4),
            ends: routed(blocks, "ends", [row, state, 1], 1, 4),
            joins: routed(blocks, "joins", [row, marked, state], 2, 3),
            orbits: routed(blocks, "orbits", [row, 1, count], 1, 3),
            starts: routed(blocks, "starts", [state], 1, 3),
            class_sizes: local(blocks, "class-sizes", [count]),
            gaps: routed(blocks, "gaps", [state], 2, 3),
            positions: local(blocks, "positions", [state]),
            descents: routed(blocks, "descents", [row, state], 1, 1),
            placed: routed(blocks, "placed", [row, state], 1, 1),
            backs: routed(blocks, "backs", [row, state], 1, 1),
            sigma: local(blocks, "sigma", [state]),
            spans: local(blocks, "spans", [state, state]),
            segment_ends: local(blocks, "segment-ends", [count]),
            inflows: routed(blocks, "inflows", [state, state, state, 1], 1, 1),
            weights: local(blocks, "weights", [count]),
            depths: local(blocks, "depths", [state]),
            stops: local(blocks, "stops", [4; 8]),
            landings: routed(blocks, "landings", [state], 1, 1),
            blocks,
        }
    }

    /// The replies to `landings`: the value of a downward pass at p, in fields of these `widths`.
    pub fn landing_values<const K: usize>(&self, widths: [usize; K]) -> Channel<K> {
        routed(self.blocks, "landing-values", widths, 1, 2)
    }

    /// `[row of x, number of its stop, steps to that stop]`, for each state x.
    pub fn shortcuts(&self, stops: u64, max_steps: u64) -> Channel<3> {
        let widths = [self.blocks.row_bytes(), bytes_for(stops), bytes_for(max_steps)];
        routed(self.blocks, "shortcuts", widths, 1, 2)
    }
}

/// Defines a channel on which any block may send to any other, with a bin for each block and each
/// of so many `kinds` of record.
///
/// `open` is the number of buffers that a task has open for each block while it uses this channel,
/// counting those of its other channels. They share the task's memory for buffers.
fn routed<const K: usize>(
    blocks: Partitioning,
    name: &'static str,
    widths: [usize; K],
    kinds: usize,
    open: usize,
) -> Channel<K> {
    let piece_bytes = blocks.buffer_bytes() as usize / (open * blocks.count());
    Channel::new(name, widths, kinds * blocks.count(), piece_bytes.min(MAX_PIECE_BYTES))
        .with_threads(blocks.uses_io_threads())
}

/// Defines a channel with a single bin, for records that a block writes in order for itself.
fn local<const K: usize>(
    blocks: Partitioning,
    name: &'static str,
    widths: [usize; K],
) -> Channel<K> {
    Channel::new(name, widths, 1, (blocks.buffer_bytes() as usize / 64).min(MAX_PIECE_BYTES))
        .with_threads(blocks.uses_io_threads())
}
