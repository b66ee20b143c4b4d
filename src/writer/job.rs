//! One build, as a builder takes it.

use super::sections::{ExtraSections, FormatOptions};
use crate::error::Result;
use crate::os::{JobContext, ProgressCallback};
use crate::table::Table;

pub(super) struct BuildJob<'a> {
    pub table: &'a Table<'a>,
    pub format: FormatOptions,
    pub extras: &'a ExtraSections<'a>,
    pub threads: usize,
    pub on_progress: Option<&'a ProgressCallback<'a>>,
    /// Called as soon as the census is taken. Fails if the files will not fit.
    pub check_space: &'a dyn Fn(TableCounts) -> Result<()>,
}

impl<'a> BuildJob<'a> {
    pub fn context(&self) -> JobContext<'a> {
        JobContext::new(self.threads, self.table.states, self.on_progress)
    }
}

/// What a builder has counted part-way. Each of either starts or ends an orbit.
#[derive(Clone, Copy, Default)]
pub(super) struct TableCounts {
    pub leaves: u64,
    /// Only the builder on disk counts them, for the sake of its scratch files.
    pub fixed_points: u64,
}
