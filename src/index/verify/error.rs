//! How a proof fails, and how it reports its progress.

use crate::error::Error;
use crate::format::Section;
use crate::index::fault::Fault;
use crate::os::JobContext;

/// Entries that a proof looks ahead to prefetch.
pub(super) const PREFETCH_DISTANCE: usize = 64;

pub(super) enum VerifyError {
    /// What does not hold, in words.
    Inconsistent(String),
    Cancelled(Error),
}

pub(super) type VerifyResult = Result<(), VerifyError>;

impl From<Fault> for VerifyError {
    fn from(_: Fault) -> Self {
        Self::Inconsistent("an entry points outside its array".into())
    }
}

#[inline(always)]
pub(super) fn require(holds: bool, section: Section, entry: u64, problem: &str) -> VerifyResult {
    if holds {
        Ok(())
    } else {
        Err(VerifyError::Inconsistent(format!("entry {entry} of section {} {problem}", section.name())))
    }
}

/// Tells the caller, now and then, that a pass is at `entry` of `total`.
#[inline(always)]
pub(super) fn report_progress(context: &JobContext<'_>, entry: u64, total: u64) -> VerifyResult {
    if !entry.is_multiple_of(1 << 16) {
        return Ok(());
    }
    context.report_progress(entry as usize, total as usize).map_err(VerifyError::Cancelled)
}
