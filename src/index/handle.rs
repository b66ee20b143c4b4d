//! The open index. Its questions are in `questions`, `batch` and `verify`.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use memmap2::Mmap;

use super::answers::Info;
use super::contents::Contents;
use super::paging::Pager;
use super::reader::Reader;

/// An open index. It is `Send` and `Sync`, and a query allocates nothing.
///
/// Every call takes and gives states by the ids that the table had.
///
/// # Errors
///
/// Every question fails with [`UnknownState`](crate::ErrorKind::UnknownState) for an id that is
/// not in the table, and with [`Damaged`](crate::ErrorKind::Damaged) if it notices damage. Only
/// [checked](crate::OpenOptions::checked) reading is sure to notice; unchecked, a damaged file may
/// give wrong answers, though never a panic or an endless loop.
pub struct Index<B = FileBytes> {
    pub(super) bytes: B,
    pub(super) contents: Contents,
    /// For checked reading: a bit for each block that has passed.
    pub(super) passed: Option<Box<[AtomicU64]>>,
    /// For a mapped file.
    pub(super) pager: Option<Pager>,
}

/// The bytes of an index that was opened by its path.
#[derive(Debug)]
pub struct FileBytes {
    pub(super) map: Arc<Mmap>,
    pub(super) len: usize,
    /// Absolute, so that it outlasts a change of folder.
    pub(super) path: PathBuf,
}

impl AsRef<[u8]> for FileBytes {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        &self.map[..self.len]
    }
}

impl<B: AsRef<[u8]>> Index<B> {
    #[inline(always)]
    pub(super) fn reader(&self) -> Reader<'_> {
        Reader {
            bytes: self.bytes.as_ref(),
            contents: &self.contents,
            passed: self.passed.as_deref(),
            pager: self.pager.as_ref(),
        }
    }

    /// The header's figures. Costs nothing.
    pub fn info(&self) -> &Info {
        &self.contents.info
    }
}

impl<B> fmt::Debug for Index<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index")
            .field("name", &self.contents.name)
            .field("states", &self.contents.info.states)
            .field("checked", &self.passed.is_some())
            .finish_non_exhaustive()
    }
}
