//! The description of one build, which `options` hands to either builder.

use super::sections::{ExtraSections, FormatOptions};
use crate::error::Result;
use crate::os::{JobContext, ProgressCallback};
use crate::table::Table;

/// Everything that a builder needs, apart from where the index goes.
pub(super) struct BuildJob<'a> {
    pub table: &'a Table<'a>,
    pub format: FormatOptions,
    pub extras: &'a ExtraSections<'a>,
    /// Whether a cycle of more than one state fails the build.
    pub forest: bool,
    /// The number of threads, or 0 for one per core.
    pub threads: usize,
    pub on_progress: Option<&'a ProgressCallback<'a>>,
    /// Fails if the index or the scratch files will not fit their disks. The builder calls it as
    /// soon as it has the counts, which make the estimate of their size close.
    pub check_space: &'a dyn Fn(TableCounts) -> Result<()>,
}

impl<'a> BuildJob<'a> {
    pub fn context(&self) -> JobContext<'a> {
        JobContext::new(self.threads, self.table.states, self.on_progress)
    }
}

/// The counts from which the number of orbits, and so the size of the files, is estimated.
#[derive(Clone, Copy, Default)]
pub(super) struct TableCounts {
    /// Each leaf starts an orbit.
    pub leaves: u64,
    /// Each state that is its own successor ends an orbit. Only the builder on disk counts them, to
    /// size its scratch files; the builder in memory gives 0.
    pub fixed_points: u64,
}
