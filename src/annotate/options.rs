//! [`AnnotateOptions`]: which columns to add, and the resources for computing them.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use super::addition::Addition;
use crate::error::{Error, ErrorKind, Result};
use crate::os::{JobContext, Progress, ProgressCallback, available_memory};

/// The columns to add to some rows, and the memory and the threads for that.
#[derive(Clone)]
#[must_use]
pub struct AnnotateOptions<'a> {
    pub(super) additions: Vec<Addition>,
    pub(super) skips_unknown: bool,
    pub(super) threads: usize,
    pub(super) memory: Option<u64>,
    pub(super) scratch: Option<PathBuf>,
    pub(super) on_progress: Option<Arc<ProgressCallback<'a>>>,
}

impl<'a> AnnotateOptions<'a> {
    /// Options that add these columns, in this order.
    pub fn new(additions: impl IntoIterator<Item = Addition>) -> Self {
        Self {
            additions: additions.into_iter().collect(),
            skips_unknown: false,
            threads: 0,
            memory: None,
            scratch: None,
            on_progress: None,
        }
    }

    /// Gives nulls to a row whose id is null or no state of the index, and leaves its amounts out
    /// of the sums. By default it fails with [`UnknownState`](ErrorKind::UnknownState).
    pub fn skip_unknown(self, skips_unknown: bool) -> Self {
        Self { skips_unknown, ..self }
    }

    /// Sets the number of threads. The default, 0, means one per core.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Limits the memory, in bytes. What does not fit goes to [scratch](Self::scratch) files. By
    /// default the limit is what the system or the container has free.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Sets the folder for scratch files. The default is the system's temporary folder.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// Calls `on_progress` many times a second during long work, on the thread that asked for it.
    /// Each stage counts from 0 to 1. If it returns `Break`, the work fails with
    /// [`Cancelled`](ErrorKind::Cancelled).
    pub fn progress(
        self,
        on_progress: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a,
    ) -> Self {
        Self { on_progress: Some(Arc::new(on_progress)), ..self }
    }

    /// The columns that `total` and `along` add up, each once.
    pub fn summed_columns(&self) -> Vec<&str> {
        let mut columns = Vec::new();
        for column in self.additions.iter().filter_map(Addition::summed_column) {
            if !columns.contains(&column) {
                columns.push(column);
            }
        }
        columns
    }

    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if nothing is added, or if a new column
    /// has the name of another, or one of the `existing` names. Messages call the rows `owner`.
    pub fn check_names(&self, owner: &str, existing: &[String]) -> Result<()> {
        let fail = |message: String| Err(Error::new(ErrorKind::BadArgument, message));
        if self.additions.is_empty() {
            return fail("there is nothing to add; name a column such as root or depth".into());
        }
        for (number, addition) in self.additions.iter().enumerate() {
            let name = addition.name();
            let advice = "choose another name by writing NAME=WHAT, as in top=root";
            if existing.iter().any(|taken| taken == name) {
                return fail(format!("{owner} already has a column {name:?}; {advice}"));
            }
            if self.additions[..number].iter().any(|earlier| earlier.name() == name) {
                return fail(format!("two new columns would be called {name:?}; {advice}"));
            }
        }
        Ok(())
    }

    /// The memory that is both allowed and free.
    pub(super) fn usable_memory(&self) -> u64 {
        self.memory.into_iter().chain(available_memory()).min().unwrap_or(u64::MAX)
    }

    pub(super) fn scratch_folder(&self) -> PathBuf {
        self.scratch.clone().unwrap_or_else(std::env::temp_dir)
    }

    /// The progress callback in the form that a build or a sweep takes.
    pub(super) fn reporter(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<'a> {
        let on_progress = self.on_progress.clone();
        move |progress| match &on_progress {
            Some(report) => report(progress),
            None => ControlFlow::Continue(()),
        }
    }

    /// A context that reports the progress of one stage over `items` rows or states.
    pub(super) fn stage(&self, name: &'static str, items: u64) -> JobContext<'_> {
        let context = JobContext::new(self.threads, items.max(1), self.on_progress.as_deref());
        context.begin_stage(name, 1.0);
        context
    }
}

impl fmt::Debug for AnnotateOptions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AnnotateOptions")
            .field("additions", &self.additions)
            .field("skips_unknown", &self.skips_unknown)
            .field("threads", &self.threads)
            .field("memory", &self.memory)
            .field("scratch", &self.scratch)
            .finish_non_exhaustive()
    }
}
