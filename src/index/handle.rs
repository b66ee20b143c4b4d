//! The [`Index`] type. Its methods are defined in `open`, `questions`, `batch`, `sweep` and
//! `verify`.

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
/// Every call identifies states by the ids that they had in the table.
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
    /// With checked reading, one bit for each block, set once the block has been verified.
    pub(super) verified: Option<Box<[AtomicU64]>>,
    /// Controls read-ahead. It is `None` unless the bytes are a mapped file.
    pub(super) pager: Option<Pager>,
}

/// The bytes of an index that was opened by its path.
#[derive(Debug)]
pub struct FileBytes {
    /// A map of the file, or anonymous memory that the file was read into.
    pub(super) map: Arc<Mmap>,
    /// The length of the index, which anonymous memory may exceed.
    pub(super) len: usize,
    /// The path is absolute, so that it stays valid if the working directory changes.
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
            verified: self.verified.as_deref(),
            pager: self.pager.as_ref(),
            shared_memory: None,
        }
    }

    /// The statistics from the file's header. This reads nothing.
    pub fn info(&self) -> &Info {
        &self.contents.info
    }
}

impl<B> fmt::Debug for Index<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index")
            .field("name", &self.contents.name)
            .field("states", &self.contents.info.states)
            .field("checked", &self.verified.is_some())
            .finish_non_exhaustive()
    }
}
