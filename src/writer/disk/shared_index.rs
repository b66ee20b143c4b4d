//! The file in the scratch folder through which the workers of a cluster write the index.
//!
//! Workers need to see only the scratch folder. If the index goes to the same file system, that
//! file is a second name of the unfinished index itself. Otherwise it is copied there at the end.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::job::SHARED_INDEX;
use crate::error::Result;
use crate::exec::{read_failed, write_failed};
use crate::format::BLOCK_BYTES;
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
            let mut skipped = if offset == 0 { index.header.len() } else { 0 };
            for (block, checksum) in bytes.chunks(BLOCK_BYTES).zip(&mut checksums) {
                if crc32fast::hash(&block[std::mem::take(&mut skipped)..]) != checksum.get() {
                    return Err(failed(io::ErrorKind::InvalidData.into()));
                }
            }
            output.write_at(bytes, offset)?;
        }
        Ok(())
    }
}
