//! The builder on disk. For the rule `heavy` it gives the same bytes as the builder in memory, in a
//! fixed amount of memory and without random reads.
//!
//! The states are cut into blocks whose arrays fit in memory. A *task* works on one block, and
//! exchanges records with the other blocks through scratch files (see [`exec`](crate::exec)). A
//! *stage* is one task for every block.
//!
//! | Module | Stages | Finds | The blocks are taken |
//! |---|---|---|---|
//! | `trees` | `contract`, `expand` | the weights and the cycles | one by one, then in reverse |
//! | `choose` | `choose`, `cut` | the orbits | in parallel |
//! | `lists` | `join`, `sort`, `number` | σ⁻¹ | one by one, then in reverse; `sort` in parallel |
//! | `invert` | `scatter`, `gather` | σ and p | in parallel |
//! | `upstream`, `shortcuts` | | the other sections | by position, backward and then forward |
//!
//! `trees` and `lists` must follow paths that jump from block to block. They *contract* the graph:
//! one block after another is removed, and each path through it is replaced by a single edge. Then
//! they *expand* it, by putting the blocks back in reverse order. Both have a worked example.
//!
//! Removing whole blocks one by one passes each edge on about once. Contracting all blocks in
//! parallel would keep more cores busy, but it would need many rounds, each with a copy of the
//! graph.

mod block_order;
mod channels;
mod choose;
mod feed;
mod invert;
mod lists;
mod plan;
mod run;
mod segments;
mod shortcuts;
mod stages;
mod task_context;
#[cfg(test)]
mod tests;
mod trees;
mod upstream;

use std::path::Path;

use feed::{PendingSections, spans};
pub(super) use plan::DiskPlan;
pub(super) use run::Cluster;
pub use run::run_task;
use run::{for_each_block, run_stage};
use stages::{DECOMPOSE_STAGES, PLACE_STAGES};
use task_context::TaskContext;

use super::forest::check_forest;
use super::job::{BuildJob, TableCounts};
use super::sections::{Target, write_index};
use crate::error::Result;
use crate::exec::Shuffle;
use crate::format::{U32, U64};
use crate::table::Table;

/// Builds the index of `job`, with scratch files in the empty `folder`.
pub(super) fn build(
    job: &BuildJob<'_>,
    target: Target<'_>,
    plan: DiskPlan,
    folder: &Path,
    cluster: Option<&Cluster<'_>>,
) -> Result<()> {
    let &BuildJob { table, format, .. } = job;
    let context = job.context();
    let task = TaskContext::new(plan, Shuffle { folder, context: &context });
    context.begin_stage("reading the table", 0.03);
    for_each_block(&task, 0, &|block, _| trees::read(&task, block, table))?;
    for stage in &DECOMPOSE_STAGES {
        run_stage(&task, stage, cluster)?;
    }
    let counts = read_counts(&task)?;
    (job.check_space)(counts)?;
    for stage in &PLACE_STAGES {
        run_stage(&task, stage, cluster)?;
    }
    if job.forest {
        check_cycles(&task, table)?;
    }

    let sections = PendingSections::compute(&task, format)?;
    let outline = job.outline(counts.leaves);
    let ids = &table.ids;
    match format.word_bytes {
        4 => write_index::<U32>(outline, target, &context, |encoder| sections.feed(encoder, ids)),
        _ => write_index::<U64>(outline, target, &context, |encoder| sections.feed(encoder, ids)),
    }
}

/// Fails unless the placed orbits are those of a forest. It reads σ only as far as the message
/// needs.
fn check_cycles(task: &TaskContext<'_>, table: &Table<'_>) -> Result<()> {
    task.shuffle.streaming(|streams| {
        let mut sigma = streams.records(task.channels.sigma, task.blocks.count());
        let mut read_up_to = 0;
        let state_at = &mut |position: u64| {
            let skipped = position - std::mem::replace(&mut read_up_to, position + 1);
            // If the file ends early, `streaming` returns the error of that read.
            sigma.nth(skipped as usize).map_or(0, |[state]| state)
        };
        check_forest(table, &mut spans(task, streams), state_at, task.shuffle.context)
    })
}

/// Adds up the counts that the stage `choose` wrote for each block.
fn read_counts(task: &TaskContext<'_>) -> Result<TableCounts> {
    task.shuffle.streaming(|streams| {
        let mut counts = TableCounts::default();
        for [leaves, fixed_points] in streams.records(task.channels.counts, task.blocks.count()) {
            counts.leaves += leaves;
            counts.fixed_points += fixed_points;
        }
        Ok(counts)
    })
}
