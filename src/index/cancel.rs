//! Lets a caller cancel a long question or a batch.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::fault::{Fault, QueryResult};

/// The function that a caller gives to [`Batch::stop_when`](crate::Batch::stop_when). It returns
/// true once the work should stop.
pub(super) type ShouldStop<'a> = dyn Fn() -> bool + Sync + 'a;

/// Asks the caller whether to stop, and remembers a yes, so that every thread of the work stops
/// even if the caller says it only once.
pub(super) struct CancelCheck<'a> {
    should_stop: Option<&'a ShouldStop<'a>>,
    is_cancelled: AtomicBool,
}

impl<'a> CancelCheck<'a> {
    pub fn new(should_stop: Option<&'a ShouldStop<'a>>) -> Self {
        Self { should_stop, is_cancelled: false.into() }
    }

    /// A check for work that cannot be cancelled.
    pub fn never() -> Self {
        Self::new(None)
    }

    /// Fails with [`Fault::Cancelled`] once the caller has asked to stop.
    #[inline]
    pub fn check(&self) -> QueryResult<()> {
        let Some(should_stop) = self.should_stop else { return Ok(()) };
        if self.is_cancelled.load(Relaxed) || should_stop() {
            self.is_cancelled.store(true, Relaxed);
            return Err(Fault::Cancelled);
        }
        Ok(())
    }
}
