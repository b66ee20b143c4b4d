//! Running a stage's tasks, on this machine's threads or on a cluster.
//!
//! For a cluster, a task is a line of text that says all there is to know about it. Scheduling and
//! retrying are the cluster's business.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::plan::{DiskPlan, MAX_BLOCK_BITS};
use super::stages::{DECOMPOSE_STAGES, Order, PLACE_STAGES, Stage};
use super::task_context::{Arena, TaskContext};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{ScratchFolder, Shuffle};
use crate::os::{JobContext, in_parallel};

/// Scratch files have no versions, so only the same release may share them.
const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// Has each of some tasks run, and returns when all are done.
pub(crate) type Cluster<'a> = dyn Fn(&[String]) -> io::Result<()> + Send + Sync + 'a;

pub(super) fn run_stage(
    task: &TaskContext<'_>,
    stage: &Stage,
    cluster: Option<&Cluster<'_>>,
) -> Result<()> {
    let context = task.shuffle.context;
    let mut turns = task.blocks.order.clone();
    context.stage(stage.progress.0, stage.progress.1);
    match (stage.order, cluster) {
        (Order::AllAtOnce, Some(cluster)) => send(task, stage, &turns, cluster)?,
        (Order::AllAtOnce, None) => {
            for_each_block(task, stage.array_bytes, |block, arena| {
                (stage.run)(task, block, arena)
            })?;
        }
        (order, _) => {
            if order == Order::Backwards {
                turns.reverse();
            }
            let mut workspace =
                task.workspace(if cluster.is_some() { 0 } else { stage.array_bytes })?;
            for (done, &block) in turns.iter().enumerate() {
                context.report_progress(done, turns.len())?;
                match cluster {
                    Some(cluster) => send(task, stage, &[block], cluster)?,
                    None => (stage.run)(task, block, workspace.arena())?,
                }
                (stage.after_block)(task, block);
            }
        }
    }
    (stage.after_all)(task);
    context.report_progress(1, 1)
}

/// On as many threads as the memory allows. Of several errors, the earliest block's is given.
pub(super) fn for_each_block(
    task: &TaskContext<'_>,
    array_bytes: u64,
    work: impl Fn(usize, Arena<'_>) -> Result<()> + Sync,
) -> Result<()> {
    let context = task.shuffle.context;
    let count = task.blocks.count();
    let taken = AtomicUsize::new(0);
    let threads = context.threads.min(task.plan.tasks_at_once(array_bytes)).min(count);
    let workspaces: Result<Vec<_>> = (0..threads).map(|_| task.workspace(array_bytes)).collect();
    let failures = in_parallel(workspaces?, |mut workspace| {
        let blocks = std::iter::repeat_with(|| taken.fetch_add(1, Relaxed));
        let failure = blocks.take_while(|&block| block < count).find_map(|block| {
            let result =
                context.report_progress(block, count).and_then(|()| task(block, workspace.arena()));
            Some((block, result.err()?))
        })?;
        taken.store(count, Relaxed);
        Some(failure)
    });
    let earliest = failures.into_iter().flatten().min_by_key(|&(block, _)| block);
    earliest.map_or(Ok(()), |(_, error)| Err(error))
}

fn send(
    task: &TaskContext<'_>,
    stage: &Stage,
    blocks: &[usize],
    cluster: &Cluster<'_>,
) -> Result<()> {
    let DiskPlan { states, block_bits, .. } = task.plan;
    let folder = task.shuffle.folder;
    let Some(path) = folder.to_str() else {
        let folder = folder.display();
        let other = Setting::Scratch.at("FOLDER");
        let message =
            format!("{folder} is no Unicode, so a cluster cannot be told of it; give {other}");
        return Err(Error::new(ErrorKind::BadArgument, message));
    };
    let describe = |block| format!("{} {block} {states} {block_bits} {RELEASE} {path}", stage.name);
    cluster(&blocks.iter().map(describe).collect::<Vec<_>>()).map_err(|error| {
        Error::io("have the cluster work in", folder, error).with_advice("nothing was replaced")
    })
}

/// Runs one of the tasks that a build has given to its [cluster](crate::BuildOptions::cluster), on
/// this thread and within the build's memory.
///
/// A task may be run any number of times, even at once. One that is done returns at once.
///
/// # Errors
///
/// [`BadArgument`](ErrorKind::BadArgument) if the task is not from this release or this machine
/// cannot see its scratch folder, [`NoRoom`](ErrorKind::NoRoom) and [`Io`](ErrorKind::Io).
pub fn run_task(description: &str) -> Result<()> {
    let refuse = |message: String| Error::new(ErrorKind::BadArgument, message);
    let (stage, block, plan, folder) = parse(description).ok_or_else(|| {
        refuse(format!(
            "{description:?} is no task of ffidx {RELEASE}; install one release on all machines"
        ))
    })?;
    if !ScratchFolder::is_at(folder) {
        let folder = folder.display();
        let shared = Setting::Scratch.at("FOLDER");
        return Err(refuse(format!(
            "this worker cannot see {folder}; give a {shared} that all machines reach by one path"
        )));
    }
    let receipt = folder.join(format!("done-{}-{block}", stage.name));
    if receipt.exists() {
        return Ok(());
    }
    let context = JobContext::new(1, 1, None);
    let task = TaskContext::new(plan, Shuffle { folder, context: &context });
    (stage.run)(&task, block, task.workspace(stage.array_bytes)?.arena())?;
    File::create(&receipt).map(drop).map_err(|error| Error::io("write", &receipt, error))
}

fn parse(task: &str) -> Option<(&'static Stage, usize, DiskPlan, &Path)> {
    let fields: Vec<_> = task.splitn(6, ' ').collect();
    let [name, block, states, block_bits, RELEASE, folder] = fields[..] else { return None };
    let stage = DECOMPOSE_STAGES.iter().chain(&PLACE_STAGES).find(|stage| stage.name == name)?;
    let block_bits = block_bits.parse().ok().filter(|&bits| bits <= MAX_BLOCK_BITS)?;
    let plan = DiskPlan { states: states.parse().ok()?, block_bits, task_memory: 0 };
    let block = block.parse().ok().filter(|&block| block < plan.blocks())?;
    Some((stage, block, plan, Path::new(folder)))
}
