//! The [`Index`] type. Its methods are defined in `open`, `questions`, `batch`, `sweep` and
//! `verify`.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use memmap2::Mmap;

use super::answers::Info;
use super::contents::Contents;
use super::reader::Reader;
#[cfg(feature = "remote")]
use crate::storage::remote::IndexUrl;
use crate::storage::{BlockCache, Pager, Storage};

/// An open index. It is `Send` and `Sync`, and a query on a local file allocates nothing.
///
/// Every call identifies states by the ids that they had in the table.
///
/// # Errors
///
/// Every question fails with [`UnknownState`](crate::ErrorKind::UnknownState) for an id that is
/// not in the table, and with [`Damaged`](crate::ErrorKind::Damaged) if it notices damage. Only
/// [checked](crate::OpenOptions::checked) reading is sure to notice; unchecked, a damaged file may
/// give wrong answers, though never a panic or an endless loop.
///
/// On a URL, any question may also fail with [`Io`](crate::ErrorKind::Io) if a request does, and
/// with [`Replaced`](crate::ErrorKind::Replaced) once it needs bytes of a version that is gone.
pub struct Index<B = FileBytes> {
    pub(super) bytes: B,
    pub(super) contents: Contents,
    /// With checked reading, one bit for each block, set once the block has been verified.
    pub(super) verified: Option<Box<[AtomicU64]>>,
    /// Controls read-ahead. It is `None` unless the bytes are a mapped file.
    pub(super) pager: Option<Pager>,
    /// For a URL, this holds the bytes and the bitmap, and the fields above for those are empty.
    pub(super) cache: Option<Box<BlockCache>>,
}

/// The bytes of an index that was opened by its path or URL.
pub struct FileBytes {
    /// A map of the file, or anonymous memory that the file was read into.
    pub(super) map: Arc<Mmap>,
    /// The length of the index, which anonymous memory may exceed.
    pub(super) len: usize,
    /// The path is absolute, so that it stays valid if the working directory changes.
    pub(super) path: PathBuf,
    /// If there is a URL, `path` shows it without its secrets.
    #[cfg(feature = "remote")]
    pub(super) url: Option<Arc<IndexUrl>>,
}

impl fmt::Debug for FileBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileBytes").field("path", &self.path).finish_non_exhaustive()
    }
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
        if let Some(cache) = &self.cache {
            return Reader::of_url(cache, &self.contents);
        }
        Reader {
            bytes: self.bytes.as_ref(),
            contents: &self.contents,
            verified: self.verified.as_deref(),
            storage: self.pager.as_ref().map_or(Storage::Memory, Storage::Mapped),
            shared_memory: None,
        }
    }

    /// Whether a question may have to wait for the network: the index was opened by a URL, and has
    /// not been [downloaded](Self::download).
    #[inline]
    pub fn is_remote(&self) -> bool {
        self.cache.as_ref().is_some_and(|cache| cache.local_copy().is_none())
    }

    /// Copies an index behind a URL to a temporary file, from which all later questions are
    /// answered. Verifying and sweeping do this by themselves. It does nothing for a local file.
    pub fn download(&self) -> crate::error::Result<()> {
        self.reader().whole_file(&|| false).map(drop)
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
            .field("checked", &(self.verified.is_some() || self.cache.is_some()))
            .finish_non_exhaustive()
    }
}
