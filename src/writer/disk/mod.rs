//! The builder on disk: the same bytes as the one in memory, for the rule `heavy`, in a fixed
//! amount of memory and without reading the disk at random.
//!
//! The states are cut into blocks whose arrays fit in memory. A task holds one block, and talks to
//! other blocks through [`spill`](crate::exec).
//!
//! | Module | Finds | Blocks go |
//! |---|---|---|
//! | `trees` | each state's weight, and the cycles | in turn, and back |
//! | `choose` | the orbits | all at once |
//! | `lists` | σ⁻¹ | in turn, and back |
//! | `invert` | σ and p | all at once |
//! | `upstream`, `shortcuts` | the other sections | by position, back and forth |
//!
//! Taking whole blocks out in turn passes each edge on about once. Contracting all blocks at once
//! would leave nothing to wait for, but would copy the graph at each of many levels.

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

use feed::PendingSections;
pub(super) use plan::DiskPlan;
pub(super) use run::Cluster;
pub use run::run_task;
use run::{for_each_block, run_stage};
use stages::{DECOMPOSE_STAGES, PLACE_STAGES};
use task_context::TaskContext;

use super::job::{BuildJob, TableCounts};
use super::sections::{Target, write_index};
use crate::error::Result;
use crate::exec::Shuffle;
use crate::format::{U32, U64};

/// Builds through the empty scratch `folder`.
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
    context.stage("reading the table", 0.03);
    for_each_block(&task, 0, |block, _| trees::read(&task, block, table))?;
    DECOMPOSE_STAGES.iter().try_for_each(|stage| run_stage(&task, stage, cluster))?;
    let [leaves, fixed_points] = task.shuffle.streaming(|streams| {
        let counts = streams.of(task.channels.counts, task.blocks.count());
        Ok(counts.fold([0, 0], |sums, counts| [0, 1].map(|at| sums[at] + counts[at])))
    })?;
    (job.check_space)(TableCounts { leaves, fixed_points })?;
    PLACE_STAGES.iter().try_for_each(|stage| run_stage(&task, stage, cluster))?;

    let swept = PendingSections::sweep(&task, format)?;
    let figures = (table.states, leaves);
    match format.word_bytes {
        4 => write_index::<U32>(target, (format, job.extras), figures, &context, |to| {
            swept.feed(to, &table.ids)
        }),
        _ => write_index::<U64>(target, (format, job.extras), figures, &context, |to| {
            swept.feed(to, &table.ids)
        }),
    }
}
