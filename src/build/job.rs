//! One build, as a builder takes it.

use super::sections::Recipe;
use crate::error::Result;
use crate::os::{Crew, Watcher};
use crate::table::Table;

pub(super) struct Job<'a> {
    pub table: &'a Table<'a>,
    pub recipe: Recipe,
    pub threads: usize,
    pub watcher: Option<&'a Watcher<'a>>,
    /// Told the number of leaves as soon as it is known. Fails if the index will not fit.
    pub check_leaves: &'a dyn Fn(u64) -> Result<()>,
}

impl<'a> Job<'a> {
    pub fn crew(&self) -> Crew<'a> {
        Crew::new(self.threads, self.table.states, self.watcher)
    }
}
