//! A thread that does the file I/O of one outbox or inbox while its task goes on computing.
//!
//! Most tasks of a build from disk must run one after another, and the kernel spends as long on
//! their files as they spend computing. That I/O is the work that a second core can take over.

use std::thread::{self, JoinHandle};

/// A thread that is joined when this is dropped. So any channel that the thread waits on must be
/// dropped first.
pub(super) struct IoThread(Option<JoinHandle<()>>);

impl IoThread {
    /// Returns `None` if the system refuses to start a thread.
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
