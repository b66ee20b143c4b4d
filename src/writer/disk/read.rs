//! The first stage, and the only read of the table. It copies f to scratch files, and tells each
//! state about its predecessors in other blocks.

use super::job::{DiskJob, NEXT};
use super::trees;
use crate::error::Result;
use crate::exec::{Arena, Executor, Stage, wire_struct};
use crate::table::ArrayInFile;

/// Reads the table on this machine, or on the workers if they can open its file.
pub(super) fn run(job: &DiskJob<'_>, executor: &mut Executor<'_>, on_cluster: bool) -> Result<()> {
    let all = job.blocks.all();
    if !on_cluster {
        return executor.run(job, &Read { file: None, only_copies: false }, all).map(drop);
    }
    let file = job.local.and_then(|local| ArrayInFile::of(local.table));
    let read = Read { file, only_copies: false };
    if read.file.is_some() && !executor.run(job, &read, all.clone())?.contains(&false) {
        return Ok(());
    }
    executor.run_here(job, &Read { file: None, only_copies: true }, all.clone())?;
    executor.run(job, &Read { file: None, only_copies: false }, all).map(drop)
}

/// A task takes its block from the table itself if it runs in the process that has it. A worker
/// takes it from `file`, or without one from the copy that this process has made.
pub(super) struct Read {
    file: Option<ArrayInFile>,
    only_copies: bool,
}

wire_struct!(Read { file, only_copies });

impl Stage<DiskJob<'_>> for Read {
    const NAME: &'static str = "read";
    /// False if the worker could not read the file.
    type Report = bool;

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<bool> {
        const RUN_LEN: usize = 4096;
        let first = job.blocks.range(block).start;
        let next = arena.uncleared::<u64>(job.blocks.len_of(block));
        if let Some(local) = job.local {
            for (run, first) in next.chunks_mut(RUN_LEN).zip((first..).step_by(RUN_LEN)) {
                job.shuffle.context.poll_cancel()?;
                local.table.read(first, run)?;
            }
        } else if let Some(file) = &self.file {
            if file.read(first, next).is_err() {
                return Ok(false);
            }
        } else {
            job.shuffle.stored(NEXT, block)?.read_into(next)?;
        }
        if job.local.is_some() || self.file.is_some() {
            job.shuffle.store(NEXT, block, next.iter().map(|&y| [y]))?;
        }
        if !self.only_copies {
            trees::announce(job, block, next)?;
        }
        Ok(true)
    }
}
