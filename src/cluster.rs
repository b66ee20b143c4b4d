//! The worker's side of a reading, a build or a sweep on a cluster.

use crate::error::Result;
use crate::exec::{not_a_task, run_remote_task};
use crate::index::{SWEEP_JOB, run_sweep_task};
#[cfg(feature = "input")]
use crate::input::{RANK_JOB, run_rank_task};
use crate::writer::{BUILD_JOB, run_build_task};

/// Runs one of the tasks that a [build](crate::BuildOptions::cluster), a
/// [sweep](crate::Sweeper::cluster) or the reading of a table has given to its cluster. It works on
/// the calling thread, and within the memory limit of that job.
///
/// A task may be run any number of times, even concurrently. If it has already succeeded, the call
/// returns at once.
///
/// # Errors
///
/// - [`BadArgument`](crate::ErrorKind::BadArgument) if the task is not from this release of ffidx,
///   or this machine cannot see the scratch folder.
/// - [`NoRoom`](crate::ErrorKind::NoRoom) if there is not enough memory or disk space.
/// - [`Io`](crate::ErrorKind::Io) if a scratch file cannot be read or written.
pub fn run_task(task: &str) -> Result<()> {
    run_remote_task(task, |assignment| match assignment.kind {
        BUILD_JOB => run_build_task(assignment),
        SWEEP_JOB => run_sweep_task(assignment),
        #[cfg(feature = "input")]
        RANK_JOB => run_rank_task(assignment),
        kind => Err(not_a_task(kind)),
    })
}
