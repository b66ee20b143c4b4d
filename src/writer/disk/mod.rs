//! The builder on disk. For the rule `heavy` it gives the same bytes as the builder in memory, in a
//! fixed amount of memory, without random reads, and on any number of threads or machines.
//!
//! The states are cut into blocks whose arrays fit in memory. The build is a sequence of
//! [stages](crate::exec), whose tasks all run at once. This process only plans them, and writes the
//! header. `ARCHITECTURE.md` follows an example through the stages.
//!
//! | Module | Finds | Number of stages |
//! |---|---|---|
//! | `read` | the predecessors | 1 |
//! | `trees` | the weights and the cycles | 2 for each wave of each level |
//! | `choose` | the orbits | 3 |
//! | `lists` | σ⁻¹ | 2 for each wave of each level |
//! | `invert` | σ, p and the sums | 3 |
//! | `upstream` | the depths and the descents | 1 for each wave |
//! | `orbits`, `tributaries` | the other sections | 1, or 3 with tributaries |
//! | `ids` | the sections of the ids | up to 3 |
//! | `shortcuts` | the trunk and the shortcuts | 3, and up to 2 for each wave |
//! | `shared_index` | on a cluster, any damage to what the workers wrote | 1 |
//!
//! `trees` and `lists` must follow paths that jump from block to block. They *contract* the graph
//! in `levels`, each a fraction of the one before, and then *expand* it again
//! (`contraction`). The passes along the descents go in waves of `segments`. Both the levels and
//! the waves grow in number only with log N.

mod choose;
mod contraction;
mod ids;
mod invert;
mod job;
mod levels;
mod lists;
mod orbits;
mod plan;
mod read;
mod segments;
mod shared_index;
mod shortcuts;
mod sums;
#[cfg(test)]
mod tests;
mod trees;
mod tributaries;
mod upstream;

use std::path::Path;

use job::{DiskJob, LocalData, Settings};
pub(super) use plan::DiskPlan;
use segments::{SPANS, Segments, with_orbits};
use shared_index::SeparateIndex;

use super::forest::check_forest;
use super::job::{BuildJob, TableCounts};
use super::sections::{IndexCounts, OrbitSections, PreparedValues, Sink, Target};
use crate::error::Result;
use crate::exec::{Assignment, Cluster, Executor, Handler, ListingCache, Shuffle, Wire};
use crate::format::Section;
use crate::table::Table;

/// The kind of job in the tasks that a build sends to a cluster.
pub(crate) const BUILD_JOB: &str = "build";

/// Builds the index of `request`, with scratch files in the empty `folder`. On a cluster, `folder`
/// must stay until the index is committed.
pub(super) fn build(
    request: &BuildJob<'_>,
    target: Target<'_>,
    plan: DiskPlan,
    folder: &Path,
    cluster: Option<&Cluster<'_>>,
) -> Result<()> {
    let &BuildJob { table, format, extras, .. } = request;
    let context = &request.context();
    let cache = ListingCache::new(plan.listing_bytes());
    let listings = cluster.is_none().then_some(&cache);
    let shuffle =
        Shuffle { listings, ..Shuffle::new(folder, plan.blocks, context) }.for_items(table.states);
    let evicts = matches!(target, Target::File { evict: true, .. });
    let settings = Settings { blocks: plan.blocks, word_bytes: format.word_bytes, evicts };
    let mut executor = Executor::new(shuffle, plan.array_bytes(), plan.local_tasks());
    let mut separate = None;
    if let Some(cluster) = cluster {
        executor.use_cluster(cluster, BUILD_JOB, settings.to_numbers());
        separate = SeparateIndex::unless_linked(target, folder)?;
    }
    let output = separate.as_ref().map_or(target.output(), SeparateIndex::output);
    let job =
        &DiskJob::new(settings, shuffle, Some(LocalData { table, stored: extras.stored, output }));
    let mut sink = Sink::new(output, format, context);
    run_stages(request, job, &mut executor, &mut sink, plan.tasks_at_once, cluster.is_some())?;

    context.begin_stage("finishing", 0.99);
    let index = sink.finish();
    if cluster.is_some() && separate.is_none() {
        shared_index::read_back(job, &mut executor, &index)?;
    }
    executor.clean_up(plan.blocks.count())?;
    drop(executor);
    if let Some(separate) = separate {
        context.begin_stage("copying the index", 0.999);
        separate.copy_to(target.output(), &index, context)?;
    }
    index.write_to(target.output())
}

/// Writes all sections but `checksums`, and fills in the statistics of the header.
fn run_stages(
    request: &BuildJob<'_>,
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    sink: &mut Sink<'_>,
    tasks_at_once: usize,
    on_cluster: bool,
) -> Result<()> {
    let &BuildJob { table, format, extras, .. } = request;
    let context = job.shuffle.context;
    context.begin_stage("reading the table", 0.05);
    read::run(job, executor, on_cluster)?;
    let weights = trees::weigh(job, executor, tasks_at_once)?;
    let found = choose::run(job, executor, weights)?;
    (request.check_space)(TableCounts { leaves: found.leaves, fixed_points: found.fixed_points })?;
    let counts = IndexCounts {
        states: table.states,
        leaves: found.leaves,
        orbits: found.leaves + found.bare_cycles,
        cycles: found.cycles,
        cyclic_states: found.cyclic_states,
    };
    let positions = lists::rank(job, executor, tasks_at_once)?;

    let sections = OrbitSections::reserve(sink, format, counts, extras.stored)?;
    let units = Vec::from_iter(extras.stored.iter().map(PreparedValues::unit));
    if on_cluster && !units.is_empty() {
        executor.run_here(job.blocks.all(), |block, arena| {
            sums::copy(job, block, units.len(), arena)
        })?;
    }
    let is_refused = request.forest && found.cycles > found.fixed_points;
    let keeps_sigma = is_refused || (format.allows(Section::Trunk) && found.leaves > 0);
    let scatter = invert::Scatter { positions, sections: sections.clone(), units };
    let of_blocks = invert::run(job, executor, sink, scatter, keeps_sigma)?;
    if is_refused {
        return name_cycles(job, table);
    }

    context.begin_stage("measuring basins", 0.83);
    let segments = &Segments::new(job.blocks, &of_blocks);
    let stats = upstream::measure(job, executor, segments, format.upstream)?;
    let total_descents = of_blocks.iter().map(|counts| counts.descents).sum();
    sink.header.total_descents.set(total_descents);
    sink.header.total_depth.set(stats.iter().map(|stats| stats.total_depth).sum());
    sink.header.max_depth.set(stats.iter().map(|stats| stats.max_depth).fold(0, u64::max));
    sink.header.max_descents.set(stats.iter().map(|stats| stats.max_descents).fold(0, u64::max));
    let mut trunk = None;
    if format.allows(Section::Trunk) {
        let choose = shortcuts::ChooseTrunk { orbits: counts.orbits, total_descents };
        trunk = executor.run(job, &choose, 0..1)?.remove(0);
    }
    context.begin_stage("writing arrays", 0.87);
    orbits::write(job, executor, sink, (&sections, segments), &stats, trunk.is_some())?;
    executor.release_memory();
    context.begin_stage("writing ids", 0.872);
    ids::write(job, executor, sink, format, on_cluster)?;
    if let Some(trunk) = trunk {
        shortcuts::write(job, executor, sink, segments, trunk)?;
    } else if keeps_sigma {
        executor.discard(invert::SIGMA, job.blocks.all());
    }
    executor.discard(SPANS, job.blocks.all());
    Ok(())
}

/// Fails with the error for a table that is not a forest. It reads σ only as far as the message
/// needs.
fn name_cycles(job: &DiskJob<'_>, table: &Table<'_>) -> Result<()> {
    job.shuffle.streaming(|streams| {
        let mut sigma = streams.records(invert::SIGMA, job.blocks.count());
        let mut read_up_to = 0;
        let state_at = &mut |position: u64| {
            let skipped = position - std::mem::replace(&mut read_up_to, position + 1);
            // If the file ends early, `streaming` returns the error of that read.
            sigma.nth(skipped as usize).map_or(0, |[state]| state)
        };
        with_orbits(job.shuffle, job.blocks, |orbits| {
            check_forest(table, &mut orbits().map(|(span, _)| span), state_at, job.shuffle.context)
        })
    })
}

/// Runs one task of a build on a worker, and returns its encoded report.
pub(crate) fn run_build_task(assignment: Assignment<'_>) -> Result<Vec<u64>> {
    let job =
        DiskJob::new(Settings::take(&mut assignment.settings.iter()), assignment.shuffle, None);
    let handlers = [
        Handler::of::<read::Read>(),
        Handler::of::<trees::ContractTrees>(),
        Handler::of::<contraction::Expand>(),
        Handler::of::<choose::Nominate>(),
        Handler::of::<choose::Choose>(),
        Handler::of::<choose::Cut>(),
        Handler::of::<lists::ContractLists>(),
        Handler::of::<lists::SortHeads>(),
        Handler::of::<invert::Scatter>(),
        Handler::of::<invert::Land>(),
        Handler::of::<invert::Gather>(),
        Handler::of::<upstream::Measure>(),
        Handler::of::<orbits::WriteOrbits>(),
        Handler::of::<tributaries::SplitTributaries>(),
        Handler::of::<tributaries::SortTributaries>(),
        Handler::of::<ids::MeasureNames>(),
        Handler::of::<ids::WriteIds>(),
        Handler::of::<ids::FillBuckets>(),
        Handler::of::<shortcuts::ChooseTrunk>(),
        Handler::of::<shortcuts::ListStops>(),
        Handler::of::<shortcuts::Summarise>(),
        Handler::of::<shortcuts::SendShortcuts>(),
        Handler::of::<shortcuts::WriteShortcuts>(),
        Handler::of::<shared_index::ReadBack>(),
    ];
    Handler::run(&handlers, &job, assignment)
}
