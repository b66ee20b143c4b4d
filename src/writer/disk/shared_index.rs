//! The file in the scratch folder through which the workers of a cluster write the index.
//!
//! Workers need to see only the scratch folder. If the index goes to the same file system, that
//! file is a second name of the unfinished index itself. Otherwise it is copied there at the end.
//! Either way it is read again and compared with its checksums, like any other scratch file.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use zerocopy::IntoBytes;

use super::job::{DiskJob, SHARED_INDEX};
use crate::error::Result;
use crate::exec::{Arena, Executor, Stage, read_failed, wire_struct, write_failed};
use crate::format::{BLOCK_BYTES, U32};
use crate::os::{JobContext, evict, read_exact_at};
use crate::writer::sections::{FinishedIndex, HUGE_PAGE_BYTES, Output, Target};

/// An index that is written in the scratch folder, because its target lies elsewhere.
pub(super) struct SeparateIndex {
    /// A network file system may write back whole pages of a file that is open for reading too,
    /// and so undo a worker's writes. So this is open only for writing.
    file: File,
    path: PathBuf,
}

impl SeparateIndex {
    /// Creates the shared file in `folder`. Returns `None` if that is the `target` itself.
    pub fn unless_linked(target: Target<'_>, folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(SHARED_INDEX);
        if let Target::File { file, .. } = target
            && file.link(&path).is_ok()
        {
            return Ok(None);
        }
        let file = File::create_new(&path).map_err(|error| write_failed(&path, error))?;
        Ok(Some(Self { file, path }))
    }

    pub fn output(&self) -> Output<'_> {
        Output::File { file: &self.file, path: &self.path, evict: true }
    }

    /// Copies the finished `index` to `output`, and checks it on the way like any scratch file.
    pub fn copy_to(
        self,
        output: Output<'_>,
        index: &FinishedIndex,
        context: &JobContext<'_>,
    ) -> Result<()> {
        let failed = |error| read_failed(&self.path, error);
        self.file.sync_data().map_err(|error| write_failed(&self.path, error))?;
        let file = File::open(&self.path).map_err(failed)?;
        let mut buffer = vec![0; HUGE_PAGE_BYTES];
        let mut checksums = index.checksums.iter();
        for offset in (0..index.checksums_offset).step_by(HUGE_PAGE_BYTES) {
            context.report_progress(offset as usize, index.checksums_offset as usize)?;
            let bytes =
                &mut buffer[..HUGE_PAGE_BYTES.min((index.checksums_offset - offset) as usize)];
            read_exact_at(&file, bytes, offset).map_err(failed)?;
            evict(&file, offset, bytes.len() as u64);
            if !checksums_of(bytes, offset, index.header.len())
                .all(|found| checksums.next() == Some(&found))
            {
                return Err(failed(io::ErrorKind::InvalidData.into()));
            }
            output.write_at(bytes, offset)?;
        }
        Ok(())
    }
}

/// The checksum of each block of `bytes`, which lie at `offset` in an index.
fn checksums_of(bytes: &[u8], offset: u64, header_bytes: usize) -> impl Iterator<Item = U32> {
    // The header has a checksum of its own.
    let mut skipped = if offset == 0 { header_bytes } else { 0 };
    let checksum_of = move |block: &[u8]| crc32fast::hash(&block[std::mem::take(&mut skipped)..]);
    bytes.chunks(BLOCK_BYTES).map(checksum_of).map(U32::new)
}

/// Has the workers read the finished `index`, and fails unless it holds what they wrote.
pub(super) fn read_back(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    index: &FinishedIndex,
) -> Result<()> {
    let blocks_per_task = index.checksums.len().div_ceil(job.blocks.count());
    let expected = index.checksums.chunks(blocks_per_task);
    let stage = ReadBack {
        body: index.header.len() as u64..index.checksums_offset,
        task_bytes: (blocks_per_task * BLOCK_BYTES) as u64,
    };
    let found = executor.run(job, &stage, 0..expected.len())?;
    if expected.map(|checksums| crc32fast::hash(checksums.as_bytes())).eq(found) {
        return Ok(());
    }
    Err(read_failed(&job.shuffle.folder.join(SHARED_INDEX), io::ErrorKind::InvalidData.into()))
}

/// A task reads one range of the shared file, and computes the checksums of its blocks.
pub(super) struct ReadBack {
    /// The bytes between the header and the checksums.
    body: Range<u64>,
    task_bytes: u64,
}

wire_struct!(ReadBack { body, task_bytes });

impl Stage<DiskJob<'_>> for ReadBack {
    const NAME: &'static str = "read-back";
    /// The CRC-32 of those checksums.
    type Report = u32;

    fn run(&self, job: &DiskJob<'_>, task: usize, _: Arena<'_>) -> Result<u32> {
        let path = job.shuffle.folder.join(SHARED_INDEX);
        let failed = |error| read_failed(&path, error);
        let file = File::open(&path).map_err(failed)?;
        let start = task as u64 * self.task_bytes;
        let end = self.body.end.min(start + self.task_bytes);
        let window_bytes = job.window_bytes().next_multiple_of(BLOCK_BYTES);
        let mut buffer = vec![0; window_bytes];
        let mut hasher = crc32fast::Hasher::new();
        for offset in (start..end).step_by(window_bytes) {
            let bytes = &mut buffer[..(end - offset).min(window_bytes as u64) as usize];
            read_exact_at(&file, bytes, offset).map_err(failed)?;
            for checksum in checksums_of(bytes, offset, self.body.start as usize) {
                hasher.update(checksum.as_bytes());
            }
        }
        if job.evicts {
            evict(&file, start, end - start);
        }
        Ok(hasher.finalize())
    }
}
