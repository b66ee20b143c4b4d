//! What a build needs to write stored values, tributaries and the hash table of ids.
//!
//! The builder in memory sorts the tributaries through scratch files if they do not fit.

use std::path::Path;

use super::sums::PreparedValues;

/// The data and the resources for the encoders of the optional sections.
pub(crate) struct ExtraSections<'a> {
    /// The values to store, one entry for each name.
    pub stored: &'a [PreparedValues<'a>],
    /// The bytes of memory that an encoder may take on top of the builder's.
    pub memory: u64,
    /// The folder for scratch files, if that memory is not enough.
    pub folder: &'a Path,
}

#[cfg(test)]
impl ExtraSections<'_> {
    /// For a build that writes none of the optional sections.
    pub fn unused() -> Self {
        Self { stored: &[], memory: 0, folder: Path::new("") }
    }
}
