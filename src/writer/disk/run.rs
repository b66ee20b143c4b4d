//! Running the tasks of a stage, on this machine's threads or on a cluster.
//!
//! A cluster gets each task as one line of text, which has all that a worker needs: the stage, the
//! block, N, the bits of a block, the release and the scratch folder. For example:
//!
//! ```text
//! contract 3 1000000 18 1.2.0 /shared/scratch
//! ```
//!
//! Scheduling and retrying are left to the cluster.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::plan::{DiskPlan, MAX_BLOCK_BITS};
use super::stages::{DECOMPOSE_STAGES, PLACE_STAGES, Schedule, Stage};
use super::task_context::{Arena, TaskContext};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{Partitioning, ScratchFolder, Shuffle};
use crate::os::{JobContext, in_parallel};

/// The format of scratch files has no version, so only machines with the same release may share
/// them.
const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// The caller's function that has a cluster run some tasks, and returns when all are done.
pub(crate) type Cluster<'a> = dyn Fn(&[String]) -> io::Result<()> + Send + Sync + 'a;

/// Runs the task of every block, and removes the scratch files that the stage has used up.
pub(super) fn run_stage(
    task: &TaskContext<'_>,
    stage: &Stage,
    cluster: Option<&Cluster<'_>>,
) -> Result<()> {
    let context = task.shuffle.context;
    context.begin_stage(stage.label, stage.progress);
    match (stage.schedule, cluster) {
        (Schedule::Parallel, Some(cluster)) => send(task, stage, &task.order.sequence, cluster)?,
        (Schedule::Parallel, None) => {
            for_each_block(task, stage.array_bytes, &|block, arena| {
                (stage.run)(task, block, arena)
            })?;
        }
        (Schedule::Forward | Schedule::Backward, _) => run_one_by_one(task, stage, cluster)?,
    }
    (stage.after_all)(task);
    context.report_progress(1, 1)
}

fn run_one_by_one(
    task: &TaskContext<'_>,
    stage: &Stage,
    cluster: Option<&Cluster<'_>>,
) -> Result<()> {
    let mut blocks = task.order.sequence.clone();
    if stage.schedule == Schedule::Backward {
        blocks.reverse();
    }
    let mut workspace = task.workspace(if cluster.is_some() { 0 } else { stage.array_bytes })?;
    for (done, &block) in blocks.iter().enumerate() {
        task.shuffle.context.report_progress(done, blocks.len())?;
        match cluster {
            Some(cluster) => send(task, stage, &[block], cluster)?,
            None => (stage.run)(task, block, workspace.arena())?,
        }
        (stage.after_block)(task, block);
    }
    Ok(())
}

/// Calls `work` for every block, on as many threads as the memory allows. If several blocks fail,
/// the error of the lowest is returned, so that it does not depend on the threads.
pub(super) fn for_each_block(
    task: &TaskContext<'_>,
    array_bytes: u64,
    work: &(dyn Fn(usize, Arena<'_>) -> Result<()> + Sync),
) -> Result<()> {
    let context = task.shuffle.context;
    let count = task.blocks.count();
    let next_block = AtomicUsize::new(0);
    let threads = context.threads.min(task.plan.tasks_at_once(array_bytes)).min(count);
    let workspaces: Result<Vec<_>> = (0..threads).map(|_| task.workspace(array_bytes)).collect();
    let failures = in_parallel(workspaces?, |mut workspace| {
        loop {
            let block = next_block.fetch_add(1, Relaxed);
            if block >= count {
                return None;
            }
            let progress = context.report_progress(block, count);
            if let Err(error) = progress.and_then(|()| work(block, workspace.arena())) {
                // This keeps the other threads from starting more blocks.
                next_block.store(count, Relaxed);
                return Some((block, error));
            }
        }
    });
    let earliest = failures.into_iter().flatten().min_by_key(|&(block, _)| block);
    earliest.map_or(Ok(()), |(_, error)| Err(error))
}

/// Has the cluster run the tasks of `blocks`, and waits for them.
fn send(
    task: &TaskContext<'_>,
    stage: &Stage,
    blocks: &[usize],
    cluster: &Cluster<'_>,
) -> Result<()> {
    let Partitioning { items: states, bits } = task.blocks;
    let folder = task.shuffle.folder;
    let Some(path) = folder.to_str() else {
        let folder = folder.display();
        let other = Setting::Scratch.with_value("FOLDER");
        let message = format!(
            "the path {folder} is not valid Unicode, so it cannot be sent to a cluster; give {other}"
        );
        return Err(Error::new(ErrorKind::BadArgument, message));
    };
    let describe = |block| format!("{} {block} {states} {bits} {RELEASE} {path}", stage.name);
    cluster(&blocks.iter().map(describe).collect::<Vec<_>>()).map_err(|error| {
        Error::io("have the cluster work in", folder, error).with_advice("nothing was replaced")
    })
}

/// Runs one of the tasks that a build has given to its [cluster](crate::BuildOptions::cluster). It
/// works on the calling thread, and within the memory limit of the build.
///
/// A task may be run any number of times, even concurrently. If it has already succeeded, the call
/// returns at once.
///
/// # Errors
///
/// - [`BadArgument`](ErrorKind::BadArgument) if the task is not from this release of ffidx, or this
///   machine cannot see the scratch folder.
/// - [`NoRoom`](ErrorKind::NoRoom) if there is not enough memory or disk space.
/// - [`Io`](ErrorKind::Io) if a scratch file cannot be read or written.
pub fn run_task(task: &str) -> Result<()> {
    let Some(ParsedTask { stage, block, plan, folder }) = ParsedTask::parse(task) else {
        let message = format!(
            "{task:?} is not a task of ffidx {RELEASE}; install one release on all machines"
        );
        return Err(Error::new(ErrorKind::BadArgument, message));
    };
    if !ScratchFolder::is_visible(folder) {
        let folder = folder.display();
        let shared = Setting::Scratch.with_value("FOLDER");
        let message = format!(
            "this worker cannot see {folder}; give a {shared} that all machines reach by one path"
        );
        return Err(Error::new(ErrorKind::BadArgument, message));
    }
    // A task that has succeeded leaves this file, because its inputs may be gone by a later run.
    let done_marker = folder.join(format!("done-{}-{block}", stage.name));
    if done_marker.exists() {
        return Ok(());
    }
    let context = JobContext::new(1, 1, None);
    let task_context = TaskContext::new(plan, Shuffle { folder, context: &context });
    (stage.run)(&task_context, block, task_context.workspace(stage.array_bytes)?.arena())?;
    File::create(&done_marker).map(drop).map_err(|error| Error::io("write", &done_marker, error))
}

/// A task as a worker reads it from the line that `send` wrote.
struct ParsedTask<'a> {
    stage: &'static Stage,
    block: usize,
    plan: DiskPlan,
    folder: &'a Path,
}

impl<'a> ParsedTask<'a> {
    /// Returns `None` if `line` is malformed, or comes from another release.
    fn parse(line: &'a str) -> Option<Self> {
        let fields: Vec<_> = line.splitn(6, ' ').collect();
        let [name, block, states, bits, RELEASE, folder] = fields[..] else { return None };
        let stage =
            DECOMPOSE_STAGES.iter().chain(&PLACE_STAGES).find(|stage| stage.name == name)?;
        let bits = bits.parse().ok().filter(|&bits| bits <= MAX_BLOCK_BITS)?;
        let blocks = Partitioning { items: states.parse().ok()?, bits };
        let block = block.parse().ok().filter(|&block| block < blocks.count())?;
        // A worker runs one task at a time, so it has no use for `task_memory`.
        let plan = DiskPlan { blocks, task_memory: 0 };
        Some(Self { stage, block, plan, folder: Path::new(folder) })
    }
}
