//! The options of a [`Verification`] that steer the proof from disk.

use std::path::PathBuf;

use crate::index::verify::calls::Verification;

impl Verification<'_> {
    /// The most memory to take, in bytes. By default it is what the system or the container has
    /// free. With too little to hold the index, the proofs go through [scratch](Self::scratch) files.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.limits.memory = Some(bytes);
        self
    }

    /// The folder for scratch files, by default the temporary one.
    pub fn scratch(mut self, folder: impl Into<PathBuf>) -> Self {
        self.limits.scratch = Some(folder.into());
        self
    }
}
