//! How a proof fails, and how it reports its progress.

use crate::error::Error;
use crate::format::Section;
use crate::index::fault::Fault;
use crate::os::JobContext;

/// Entries that a proof looks ahead to prefetch.
pub(super) const AHEAD: usize = 64;

pub(super) enum Flaw {
    /// What does not hold, in words.
    QueryResult(String),
    Cancelled(Error),
}

pub(super) type Proof = Result<(), Flaw>;

impl From<Fault> for Flaw {
    fn from(_: Fault) -> Self {
        Self::QueryResult("an entry points outside its array".into())
    }
}

#[inline(always)]
pub(super) fn require(holds: bool, section: Section, entry: u64, problem: &str) -> Proof {
    if holds {
        Ok(())
    } else {
        Err(Flaw::QueryResult(format!("entry {entry} of section {} {problem}", section.name())))
    }
}

/// Tells the caller, now and then, that a pass is at `entry` of `total`.
#[inline(always)]
pub(super) fn reached(context: &JobContext<'_>, entry: u64, total: u64) -> Proof {
    if !entry.is_multiple_of(1 << 16) {
        return Ok(());
    }
    context.report_progress(entry as usize, total as usize).map_err(Flaw::Cancelled)
}
