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

mod blocks;
mod channels;
mod choose;
mod feed;
mod invert;
mod lists;
mod plan;
mod shortcuts;
mod site;
mod stages;
mod stretches;
mod tasks;
#[cfg(test)]
mod tests;
mod trees;
mod upstream;

use std::path::Path;

use feed::Swept;
pub(super) use plan::Plan;
use site::Site;
use stages::{DECOMPOSING, PLACING};
pub(super) use tasks::Cluster;
pub use tasks::run_task;
use tasks::{for_each_block, run_stage};

use super::job::{Census, Job};
use super::sections::{Target, write_index};
use crate::error::Result;
use crate::exec::Shuffle;
use crate::format::{U32, U64};

/// Builds through the empty scratch `folder`.
pub(super) fn build(
    job: &Job<'_>,
    target: Target<'_>,
    plan: Plan,
    folder: &Path,
    cluster: Option<&Cluster<'_>>,
) -> Result<()> {
    let &Job { table, recipe, .. } = job;
    let context = job.context();
    let site = Site::new(plan, Shuffle { folder, context: &context });
    context.stage("reading the table", 0.03);
    for_each_block(&site, 0, |block, _| trees::read(&site, block, table))?;
    DECOMPOSING.iter().try_for_each(|stage| run_stage(&site, stage, cluster))?;
    let [leaves, fixed_points] = site.shuffle.streaming(|streams| {
        let counts = streams.of(site.channels.counts, site.blocks.count());
        Ok(counts.fold([0, 0], |sums, counts| [0, 1].map(|at| sums[at] + counts[at])))
    })?;
    (job.check_room)(Census { leaves, fixed_points })?;
    PLACING.iter().try_for_each(|stage| run_stage(&site, stage, cluster))?;

    let swept = Swept::sweep(&site, recipe)?;
    let figures = (table.states, leaves);
    match recipe.word_bytes {
        4 => write_index::<U32>(target, (recipe, job.extras), figures, &context, |to| {
            swept.feed(to, &table.ids)
        }),
        _ => write_index::<U64>(target, (recipe, job.extras), figures, &context, |to| {
            swept.feed(to, &table.ids)
        }),
    }
}
