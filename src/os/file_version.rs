//! Recognising one version of a file, from another machine that may have it under the same path.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;
use std::time::UNIX_EPOCH;

/// The absolute path of a regular file, with its size and the time of its last change.
#[derive(Clone, PartialEq)]
pub(crate) struct FileVersion {
    pub path: String,
    pub bytes: u64,
    /// Nanoseconds since 1970.
    pub modified: u128,
}

impl FileVersion {
    /// Returns `None` unless `path` leads to a regular file, and is valid Unicode.
    pub fn of(path: &Path) -> Option<Self> {
        let path = path.canonicalize().ok()?;
        Self::with_metadata(path.to_str()?, &path.metadata().ok()?)
    }

    fn with_metadata(path: &str, metadata: &Metadata) -> Option<Self> {
        let modified = metadata.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_nanos();
        metadata.is_file().then(|| Self { path: path.into(), bytes: metadata.len(), modified })
    }

    /// Opens the file. Fails if its path leads to another version here.
    pub fn open(&self) -> io::Result<File> {
        let file = File::open(&self.path)?;
        if self.describes(&file) { Ok(file) } else { Err(io::Error::other("this is another file")) }
    }

    /// Whether `file` has the size and the time of this version.
    pub fn describes(&self, file: &File) -> bool {
        let version = file.metadata().ok().and_then(|now| Self::with_metadata(&self.path, &now));
        version.as_ref() == Some(self)
    }
}
