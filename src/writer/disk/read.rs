//! The first stage, and the only read of the table. It copies f to scratch files, and tells each
//! state about its predecessors in other blocks.

use super::job::{DiskJob, NEXT};
use super::trees;
use crate::error::Result;
use crate::exec::{Arena, Executor, Spool, Stage, wire_struct};
use crate::table::ArrayInFile;

/// Reads the table on this machine, or on the workers if they can open its file.
pub(super) fn run(job: &DiskJob<'_>, executor: &mut Executor<'_>, on_cluster: bool) -> Result<()> {
    let all = || job.blocks.all();
    let spool =
        job.local.filter(|_| on_cluster).and_then(|local| local.table.successors.on_cluster());
    if on_cluster && spool.is_none() {
        let read =
            Read { file: job.local.and_then(|local| ArrayInFile::of(local.table)), spool: None };
        if let Some(file) = &read.file
            && !file.while_unchanged(|| executor.run(job, &read, all()))?.contains(&false)
        {
            return Ok(());
        }
        executor.run_here(all(), |block, arena| {
            Read { file: None, spool: None }.load(job, block, arena).map(drop)
        })?;
    }
    executor.run(job, &Read { file: None, spool }, all()).map(drop)
}

/// A task takes its block from the table itself if it runs in the process that has it. A worker
/// takes it from `file` or `spool`, or without those from the copy that this process has made.
pub(super) struct Read {
    file: Option<ArrayInFile>,
    /// The successors, if workers have saved them.
    spool: Option<Spool<u64>>,
}

wire_struct!(Read { file, spool });

impl Read {
    /// Returns the successors of `block`, which are in [`NEXT`] afterwards. Returns `None` if the
    /// worker cannot read the file.
    fn load<'a>(
        &self,
        job: &DiskJob<'_>,
        block: usize,
        mut arena: Arena<'a>,
    ) -> Result<Option<&'a [u64]>> {
        const RUN_LEN: usize = 1 << 13;
        let first = job.blocks.range(block).start;
        let next = arena.uncleared::<u64>(job.blocks.len_of(block));
        if let Some(local) = job.local {
            for (run, first) in next.chunks_mut(RUN_LEN).zip((first..).step_by(RUN_LEN)) {
                job.shuffle.context.poll_cancel()?;
                local.table.read(first, run)?;
            }
        } else if let Some(spool) = &self.spool {
            for (run, first) in next.chunks_mut(RUN_LEN).zip((first as usize..).step_by(RUN_LEN)) {
                spool.read_into(first, run)?;
            }
        } else if let Some(file) = &self.file {
            if file.read(first, next).is_err() {
                return Ok(None);
            }
        } else {
            job.shuffle.stored(NEXT, block)?.read_into(next)?;
            return Ok(Some(next));
        }
        job.shuffle.store(NEXT, block, next.iter().map(|&y| [y]))?;
        Ok(Some(next))
    }
}

impl Stage<DiskJob<'_>> for Read {
    const NAME: &'static str = "read";
    /// False if the worker could not read the file.
    type Report = bool;

    fn run(&self, job: &DiskJob<'_>, block: usize, arena: Arena<'_>) -> Result<bool> {
        let Some(next) = self.load(job, block, arena)? else { return Ok(false) };
        trees::announce(job, block, next).map(|()| true)
    }
}
