//! The options of a [`Verification`] that control verifying from disk.

use std::path::PathBuf;

use crate::index::verify::calls::Verification;

impl Verification<'_> {
    /// The most memory to use, in bytes. By default it is what the system or the container has
    /// free. If that is too little for the index, the checks work through [scratch](Self::scratch)
    /// files.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.limits.memory = Some(bytes);
        self
    }

    /// The folder for scratch files. By default it is the system's temporary folder.
    pub fn scratch(mut self, folder: impl Into<PathBuf>) -> Self {
        self.limits.scratch = Some(folder.into());
        self
    }
}
