//! What all checks of the structure share: their error type, and the reporting of progress.

use crate::error::Error;
use crate::format::Section;
use crate::index::contents::damaged;
use crate::index::fault::Fault;
use crate::os::JobContext;

/// How many entries ahead a check prefetches.
pub(super) const PREFETCH_DISTANCE: usize = 64;

/// Why a check of the structure did not pass.
pub(super) enum VerifyError {
    /// The file breaks a rule of the format. The text says which, and where.
    Inconsistent(String),
    Cancelled(Error),
}

impl VerifyError {
    /// The error for the user, about the index called `name`.
    pub fn into_error(self, name: &str) -> Error {
        match self {
            Self::Inconsistent(problem) => damaged(name, problem),
            Self::Cancelled(error) => error,
        }
    }
}

pub(super) type VerifyResult = Result<(), VerifyError>;

impl From<Fault> for VerifyError {
    fn from(_: Fault) -> Self {
        Self::Inconsistent("an entry points outside its array".into())
    }
}

/// Fails unless `holds`, with the message "entry 3 of section s " followed by `problem`.
#[inline(always)]
pub(super) fn require(holds: bool, section: Section, entry: u64, problem: &str) -> VerifyResult {
    if holds { Ok(()) } else { Err(bad_entry(section, entry, problem)) }
}

/// This is out of line, so that the formatting is not compiled into every check.
#[cold]
#[inline(never)]
fn bad_entry(section: Section, entry: u64, problem: &str) -> VerifyError {
    VerifyError::Inconsistent(format!("entry {entry} of section {} {problem}", section.name()))
}

/// At every 65,536th `entry` of `total`, reports progress and checks for cancellation.
#[inline(always)]
pub(super) fn report_progress(context: &JobContext<'_>, entry: u64, total: u64) -> VerifyResult {
    if !entry.is_multiple_of(1 << 16) {
        return Ok(());
    }
    context.report_progress(entry as usize, total as usize).map_err(VerifyError::Cancelled)
}
