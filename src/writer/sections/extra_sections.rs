//! What a build needs for the sections of format 1.1, which are written on request.
//!
//! Their encoders take the same streams from either builder, and put them in order by themselves:
//! in memory if they may, and otherwise through scratch files.

use std::path::Path;

use super::sums::PreparedValues;

pub(crate) struct ExtraSections<'a> {
    pub stored: &'a [PreparedValues<'a>],
    /// What an encoder may take beside the builder, in bytes.
    pub memory: u64,
    /// Where it keeps what outgrows that.
    pub folder: &'a Path,
}

#[cfg(test)]
impl ExtraSections<'_> {
    /// For a recipe that asks for none of those sections.
    pub fn unused() -> Self {
        Self { stored: &[], memory: 0, folder: Path::new("") }
    }
}
