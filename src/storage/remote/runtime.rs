//! The threads that run requests, and how ordinary code waits for them.
//!
//! A caller never runs a future itself. So it may be on any thread, even one of another async
//! runtime, and a request goes on for the other callers when one of them gives up.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};

use tokio::runtime::{Builder, Runtime};
use tokio::task::AbortHandle;

use crate::os::{PerProcess, thread_count};
use crate::storage::source::{FetchError, POLL_INTERVAL, StopCheck};

pub(super) type Fetched<T> = Result<T, FetchError>;

/// Each of these threads can receive about 1 GB a second.
const MAX_NETWORK_THREADS: usize = 4;
/// These threads look up host names, and read and write the cache folder.
const MAX_BLOCKING_THREADS: usize = 16;

static RUNTIME: PerProcess<Fetched<Runtime>> = PerProcess::new();

/// The runtime of this process, which starts with its first request.
pub(super) fn runtime() -> Fetched<&'static Runtime> {
    let start = || {
        let runtime = Builder::new_multi_thread()
            .worker_threads(thread_count(0).min(MAX_NETWORK_THREADS))
            .max_blocking_threads(MAX_BLOCKING_THREADS)
            .thread_name("ffidx-network")
            .enable_io()
            .enable_time()
            .build();
        runtime.map_err(|error| FetchError::other(format!("cannot start a thread: {error}")))
    };
    RUNTIME.get_or_init(start).as_ref().map_err(Clone::clone)
}

/// Work that runs in the background. Dropping it cancels the work.
pub(super) struct Task<T> {
    result: Receiver<Fetched<T>>,
    handle: AbortHandle,
}

impl<T: Send + 'static> Task<T> {
    pub fn start(work: impl Future<Output = Fetched<T>> + Send + 'static) -> Fetched<Self> {
        let (sender, result) = mpsc::channel();
        let task = runtime()?.spawn(async move { drop(sender.send(work.await)) });
        Ok(Self { result, handle: task.abort_handle() })
    }

    /// Waits for the result, or until `should_stop` returns true.
    pub fn wait(self, should_stop: &StopCheck<'_>) -> Fetched<T> {
        loop {
            match self.result.recv_timeout(POLL_INTERVAL) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Timeout) if should_stop() => {
                    return Err(FetchError::Cancelled);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(FetchError::other("a fault in ffidx ended the request"));
                }
            }
        }
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.handle.abort();
    }
}

/// Runs `work` in the background, and waits for it.
pub(super) fn block_on<T: Send + 'static>(
    should_stop: &StopCheck<'_>,
    work: impl Future<Output = Fetched<T>> + Send + 'static,
) -> Fetched<T> {
    Task::start(work)?.wait(should_stop)
}

/// Runs file operations where they delay no request.
pub(super) async fn off_network_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Fetched<T> {
    let result = tokio::task::spawn_blocking(work).await;
    result.map_err(|_| FetchError::other("a fault in ffidx ended the request"))
}
