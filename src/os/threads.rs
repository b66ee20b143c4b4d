//! Running work on several threads, or on fewer where the system refuses them.
//!
//! Threads are scoped, not pooled, because a pool does not survive a fork. No job here may wait
//! for another, since any of them may end up on the caller's thread.

use std::sync::{Mutex, PoisonError};
use std::thread::{self, Scope, ScopedJoinHandle};

use super::memory::address_room;

const MOST_THREADS: usize = 256;
/// Its stack, and the 128 MiB that glibc sets aside at its first allocation.
const ADDRESSES_PER_THREAD: u64 = 132 << 20;

/// The number of threads to use, where 0 asks for one per core.
pub(crate) fn thread_count(asked: usize) -> usize {
    let wanted = match asked {
        0 => thread::available_parallelism().map_or(1, usize::from),
        1 => return 1,
        _ => asked,
    };
    // Under `ulimit -v` or `-d`, threads would take the room that the work itself needs.
    let spare = address_room().map_or(u64::MAX, |room| room / 4 / ADDRESSES_PER_THREAD);
    wanted.min(1 + spare.min(MOST_THREADS as u64 - 1) as usize)
}

/// Starts `work` on a new thread. If the system refuses one, `work` is dropped.
pub(crate) fn try_spawn<'scope, R: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> R + Send + 'scope,
) -> Option<ScopedJoinHandle<'scope, R>> {
    thread::Builder::new().spawn_scoped(scope, work).ok()
}

/// The thread's result. Its panic, if any, goes on in this thread.
pub(crate) fn joined<R>(thread: ScopedJoinHandle<'_, R>) -> R {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` on each part at once, the first on this thread, and returns the results in order.
pub(crate) fn in_parallel<P: Send, R: Send>(
    parts: impl IntoIterator<Item = P>,
    work: impl Fn(P) -> R + Sync,
) -> Vec<R> {
    let mut parts = parts.into_iter();
    let Some(first) = parts.next() else { return Vec::new() };
    // Each part waits in a slot, so that it outlives a thread that could not start.
    let slots: Vec<_> = parts.map(|part| Mutex::new(Some(part))).collect();
    let run = |slot: &Mutex<Option<P>>| {
        let part = slot.lock().unwrap_or_else(PoisonError::into_inner).take();
        work(part.expect("each slot is run once"))
    };
    thread::scope(|scope| {
        let others: Vec<_> = slots.iter().map(|slot| try_spawn(scope, || run(slot))).collect();
        let mut results = vec![work(first)];
        let finish = |(thread, slot): (Option<_>, _)| thread.map_or_else(|| run(slot), joined);
        results.extend(others.into_iter().zip(&slots).map(finish));
        results
    })
}

/// Runs two jobs at once, or one after the other if there is no second thread.
#[cfg(feature = "build")]
pub(crate) fn run_both<A, B: Send>(
    here: impl FnOnce() -> A,
    beside: impl FnOnce() -> B + Send,
) -> (A, B) {
    let slot = Mutex::new(Some(beside));
    let run = || {
        let job = slot.lock().unwrap_or_else(PoisonError::into_inner).take();
        job.expect("the slot is run once")()
    };
    thread::scope(|scope| {
        let thread = try_spawn(scope, run);
        (here(), thread.map_or_else(run, joined))
    })
}
