//! A thread that does the work of one outbox or inbox while its task goes on.
//!
//! Most of a build's tasks must run one after another, and the kernel's work on their files takes
//! as long as their own. This is what a second core can take from them.

use std::thread::{self, JoinHandle};

/// Waits for its thread when dropped, so whatever that thread waits for must be dropped before.
pub(super) struct IoThread(Option<JoinHandle<()>>);

impl IoThread {
    /// `None` if the system refuses a thread.
    pub fn start(work: Box<dyn FnOnce() + Send>) -> Option<Self> {
        const STACK_BYTES: usize = 1 << 18;
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(work).ok()?;
        Some(Self(Some(thread)))
    }
}

impl Drop for IoThread {
    fn drop(&mut self) {
        if let Some(Err(panic)) = self.0.take().map(JoinHandle::join)
            && !thread::panicking()
        {
            std::panic::resume_unwind(panic);
        }
    }
}
