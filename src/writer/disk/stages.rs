//! The table of the stages that any machine of a cluster can run. For each it says what a block's
//! task does, in which order the blocks may go, and which files can be removed afterwards.
//!
//! Only the process that started the build removes files, so until then a task can be run again.

use super::task_context::{Arena, TaskContext};
use super::{choose, invert, lists, trees};
use crate::error::Result;

/// The order in which the tasks of a stage may run.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Schedule {
    /// One block at a time, in the order of contraction.
    Forward,
    /// One block at a time, in the reverse of that order.
    Backward,
    /// In any order, and at the same time.
    Parallel,
}

/// One step of the build, which has a task for every block.
pub(super) struct Stage {
    /// Identifies the stage in the tasks that are sent to a cluster.
    pub name: &'static str,
    /// What the progress bar calls it.
    pub label: &'static str,
    /// The fraction of the whole build that is done at its end.
    pub progress: f64,
    pub schedule: Schedule,
    /// The bytes that a task's arrays take for each state of its block.
    pub array_bytes: u64,
    /// Runs the task of one block.
    pub run: fn(&TaskContext<'_>, usize, Arena<'_>) -> Result<()>,
    /// Removes the files that are no longer needed after the task of one block. It is not called in
    /// a parallel stage.
    pub after_block: fn(&TaskContext<'_>, usize),
    /// Removes the files that are no longer needed after the whole stage.
    pub after_all: fn(&TaskContext<'_>),
}

/// The stages that cut the graph into orbits.
pub(super) static DECOMPOSE_STAGES: [Stage; 4] = [
    Stage {
        name: "contract",
        label: "weighing trees",
        progress: 0.14,
        schedule: Schedule::Forward,
        array_bytes: trees::ARRAY_BYTES,
        run: trees::contract,
        after_block: |_, _| (),
        after_all: |_| (),
    },
    Stage {
        name: "expand",
        label: "weighing trees",
        progress: 0.32,
        schedule: Schedule::Backward,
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
        label: "choosing orbits",
        progress: 0.39,
        schedule: Schedule::Parallel,
        array_bytes: choose::CHOOSE_ARRAY_BYTES,
        run: choose::choose,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.candidates, blocks.all())
        },
    },
    Stage {
        name: "cut",
        label: "cutting cycles",
        progress: 0.41,
        schedule: Schedule::Parallel,
        array_bytes: choose::CUT_ARRAY_BYTES,
        run: choose::cut,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.cycle_edges, blocks.all())
        },
    },
];

/// The stages that give the orbits and the states their positions.
pub(super) static PLACE_STAGES: [Stage; 5] = [
    Stage {
        name: "join",
        label: "walking orbits",
        progress: 0.52,
        schedule: Schedule::Forward,
        array_bytes: lists::LIST_ARRAY_BYTES,
        run: lists::join,
        after_block: |_, _| (),
        after_all: |_| (),
    },
    Stage {
        name: "sort",
        label: "ordering orbits",
        progress: 0.54,
        schedule: Schedule::Parallel,
        array_bytes: lists::SORT_ARRAY_BYTES,
        run: lists::sort,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.orbits, blocks.all())
        },
    },
    Stage {
        name: "number",
        label: "numbering positions",
        progress: 0.70,
        schedule: Schedule::Backward,
        array_bytes: lists::LIST_ARRAY_BYTES,
        run: lists::number,
        after_block: |TaskContext { shuffle, channels, .. }, block| {
            shuffle.remove(channels.joins, [block])
        },
        after_all: |task @ TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.links, choose::edge_senders(task));
            shuffle.remove(channels.ends, choose::edge_senders(task));
            shuffle.remove(channels.starts, blocks.all());
            shuffle.remove(channels.gaps, blocks.all());
        },
    },
    Stage {
        name: "scatter",
        label: "numbering positions",
        progress: 0.74,
        schedule: Schedule::Parallel,
        array_bytes: invert::ARRAY_BYTES,
        run: invert::scatter,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.descents, blocks.all())
        },
    },
    Stage {
        name: "gather",
        label: "numbering positions",
        progress: 0.78,
        schedule: Schedule::Parallel,
        array_bytes: invert::ARRAY_BYTES,
        run: invert::gather,
        after_block: |_, _| (),
        after_all: |TaskContext { shuffle, channels, blocks, .. }| {
            shuffle.remove(channels.placed, blocks.all());
            shuffle.remove(channels.backs, blocks.all());
        },
    },
];
