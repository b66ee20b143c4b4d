//! The public methods for the three levels of verification.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::{checksums, structure};
use crate::error::Result;
use crate::index::handle::Index;
use crate::index::reader::Reader;
use crate::os::{JobContext, Progress, ProgressCallback};
#[cfg(feature = "build")]
use crate::table::Table;

impl<B: AsRef<[u8]>> Index<B> {
    /// Checks every byte of the file against its checksums, on all cores, at the speed of memory
    /// or of the disk. Fails with [`Damaged`](crate::ErrorKind::Damaged), naming the section and
    /// the bytes.
    pub fn verify(&self) -> Result<()> {
        self.verification().checksums()
    }

    /// As [`verify`](Self::verify), and then proves that the sections and the header's statistics
    /// agree, so that all answers describe the same function. Takes about as long as a build, and
    /// 25 bytes of memory for each orbit. With less memory it works through scratch files.
    pub fn verify_deep(&self) -> Result<()> {
        self.verification().structure()
    }

    /// As [`verify_deep`](Self::verify_deep), and then proves that the index has the ids and the
    /// successors of `table`. Fails with [`BadTable`](crate::ErrorKind::BadTable) at the first
    /// difference.
    #[cfg(feature = "build")]
    pub fn verify_table(&self, table: &Table<'_>) -> Result<()> {
        self.verification().table(table)
    }

    /// Offers the same three checks to a caller that wants to show their progress or cancel them.
    pub fn verification(&self) -> Verification<'_> {
        Verification {
            reader: self.reader(),
            on_progress: None,
            #[cfg(feature = "build")]
            limits: Default::default(),
        }
    }
}

/// Verifies an index. Made by [`Index::verification`].
#[derive(Clone)]
#[must_use]
pub struct Verification<'a> {
    reader: Reader<'a>,
    on_progress: Option<Arc<ProgressCallback<'a>>>,
    #[cfg(feature = "build")]
    pub(super) limits: super::from_disk::Limits,
}

impl<'a> Verification<'a> {
    /// Calls `on_progress` many times a second, on the thread that started the check. If it returns
    /// `Break`, the check fails with [`Cancelled`](crate::ErrorKind::Cancelled).
    pub fn progress(
        self,
        on_progress: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a,
    ) -> Self {
        Self { on_progress: Some(Arc::new(on_progress)), ..self }
    }

    /// As [`Index::verify`].
    pub fn checksums(&self) -> Result<()> {
        self.run(|this, context| this.check_bytes(context, 1.0))
    }

    /// As [`Index::verify_deep`].
    pub fn structure(&self) -> Result<()> {
        self.run(|this, context| {
            #[cfg(feature = "build")]
            if this.limits.prove_from_disk_if_needed(this.reader, None, context)? {
                return Ok(());
            }
            this.check_structure(context, 1.0)
        })
    }

    /// As [`Index::verify_table`].
    #[cfg(feature = "build")]
    pub fn table(&self, table: &Table<'_>) -> Result<()> {
        self.run(|this, context| {
            if this.limits.prove_from_disk_if_needed(this.reader, Some(table), context)? {
                return Ok(());
            }
            this.check_structure(context, 0.75)?;
            context.begin_stage("comparing the table", 1.0);
            super::table::compare(this.reader, table, context)
        })
    }

    /// Runs `check` on up to one thread for each core, and then reports that it is complete. It is
    /// given this verification with all of the file at hand, which for a URL takes a download.
    fn run(&self, check: impl FnOnce(&Self, &JobContext<'_>) -> Result<()>) -> Result<()> {
        // The context limits its threads by the amount of work. Count 64 bytes as one item.
        let items = self.reader.bytes.len() as u64 / 64 + 1;
        let context = JobContext::new(0, items, self.on_progress.as_deref());
        let reader = self.reader.whole_file(&|| context.poll_cancel().is_err())?;
        check(&Self { reader, ..self.clone() }, &context)
            .and_then(|()| context.report_progress(1, 1))
    }

    /// `until` is the fraction of the job's progress that is reached at the end.
    fn check_bytes(&self, context: &JobContext<'_>, until: f64) -> Result<()> {
        context.begin_stage("checking bytes", until);
        checksums::check(self.reader, context)
    }

    fn check_structure(&self, context: &JobContext<'_>, until: f64) -> Result<()> {
        self.check_bytes(context, 0.1 * until)?;
        structure::prove(self.reader, context, until)
    }
}

impl fmt::Debug for Verification<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verification").finish_non_exhaustive()
    }
}
