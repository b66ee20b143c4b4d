//! The stages that any machine can run, as one table: what each block's task does, in which order
//! the blocks may go, and which files are done with afterwards.
//!
//! Only the process that started the build removes files, so a task can run again until then.

use super::task_context::{Arena, TaskContext};
use super::{choose, invert, lists, trees};
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    /// One block at a time, in their turns.
    Forwards,
    Backwards,
    AllAtOnce,
}

pub(super) struct Stage {
    pub name: &'static str,
    /// For the progress bar: what it does, and the share of the build that is behind after it.
    pub progress: (&'static str, f64),
    pub order: Order,
    /// What a task's arrays take for each state.
    pub array_bytes: u64,
    pub run: fn(&TaskContext<'_>, usize, Arena<'_>) -> Result<()>,
    /// Called for each block after its task, if the blocks go one at a time.
    pub after_block: fn(&TaskContext<'_>, usize),
    pub after_all: fn(&TaskContext<'_>),
}

/// Those that cut the graph into orbits.
pub(super) static DECOMPOSE_STAGES: [Stage; 4] = [
    Stage {
        name: "fold",
        progress: ("weighing trees", 0.14),
        order: Order::Forwards,
        array_bytes: trees::ARRAY_BYTES,
        run: trees::contract,
        after_block: |_, _| (),
        after_all: |_| (),
    },
    Stage {
        name: "unfold",
        progress: ("weighing trees", 0.32),
        order: Order::Backwards,
        array_bytes: trees::ARRAY_BYTES,
        run: trees::expand,
        after_block: |TaskContext { shuffle, channels, .. }, block| {
            shuffle.remove(channels.next, [block]);
            shuffle.remove(channels.contractions, [block]);
        },
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.table_edges, blocks.all());
            shuffle.remove(channels.expansions, blocks.all());
        },
    },
    Stage {
        name: "choose",
        progress: ("choosing orbits", 0.39),
        order: Order::AllAtOnce,
        array_bytes: choose::CHOOSE_BYTES,
        run: choose::choose,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.candidates, blocks.all())
        },
    },
    Stage {
        name: "cut",
        progress: ("cutting cycles", 0.41),
        order: Order::AllAtOnce,
        array_bytes: choose::CUT_BYTES,
        run: choose::cut,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.cycle_edges, blocks.all())
        },
    },
];

/// Those that give the orbits their positions.
pub(super) static PLACE_STAGES: [Stage; 5] = [
    Stage {
        name: "join",
        progress: ("walking orbits", 0.52),
        order: Order::Forwards,
        array_bytes: lists::LIST_BYTES,
        run: lists::join,
        after_block: |_, _| (),
        after_all: |_| (),
    },
    Stage {
        name: "sort",
        progress: ("ordering orbits", 0.54),
        order: Order::AllAtOnce,
        array_bytes: lists::SORT_BYTES,
        run: lists::sort,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.orbits, blocks.all())
        },
    },
    Stage {
        name: "number",
        progress: ("numbering positions", 0.70),
        order: Order::Backwards,
        array_bytes: lists::LIST_BYTES,
        run: lists::number,
        after_block: |TaskContext { shuffle, channels, .. }, block| {
            shuffle.remove(channels.joins, [block])
        },
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.links, 0..2 * blocks.count());
            shuffle.remove(channels.ends, 0..2 * blocks.count());
            shuffle.remove(channels.starts, blocks.all());
            shuffle.remove(channels.gaps, blocks.all());
        },
    },
    Stage {
        name: "scatter",
        progress: ("numbering positions", 0.74),
        order: Order::AllAtOnce,
        array_bytes: invert::ARRAY_BYTES,
        run: invert::scatter,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.descents, blocks.all())
        },
    },
    Stage {
        name: "gather",
        progress: ("numbering positions", 0.78),
        order: Order::AllAtOnce,
        array_bytes: invert::ARRAY_BYTES,
        run: invert::gather,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.placed, blocks.all());
            shuffle.remove(channels.backs, blocks.all());
        },
    },
];
