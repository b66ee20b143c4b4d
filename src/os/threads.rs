//! Running work on several threads, or on fewer if the system refuses to start them.
//!
//! Threads are scoped and not pooled, because a pool does not survive a fork. A job must never wait
//! for another job: if a thread cannot start, its job runs later on the caller's thread.

use std::sync::{Mutex, PoisonError};
use std::thread::{self, Scope, ScopedJoinHandle};

use super::memory::free_address_space;

const MAX_THREADS: usize = 256;
/// The address space that a thread takes: its stack, and the 128 MiB that glibc reserves when the
/// thread first allocates.
const ADDRESS_SPACE_PER_THREAD: u64 = 132 << 20;

/// The number of threads to use, given the number that the caller asked for. 0 means one per core.
pub(crate) fn thread_count(requested: usize) -> usize {
    let wanted = match requested {
        0 => thread::available_parallelism().map_or(1, usize::from),
        1 => return 1,
        _ => requested,
    };
    // Under `ulimit -v` or `-d`, extra threads may take only a quarter of the address space, since
    // the work itself needs the rest.
    let affordable =
        free_address_space().map_or(u64::MAX, |free| free / 4 / ADDRESS_SPACE_PER_THREAD);
    wanted.min(1 + affordable.min(MAX_THREADS as u64 - 1) as usize)
}

/// Starts `work` on a new thread. If the system refuses, it drops `work` and returns `None`.
pub(crate) fn try_spawn<'scope, R: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> R + Send + 'scope,
) -> Option<ScopedJoinHandle<'scope, R>> {
    thread::Builder::new().spawn_scoped(scope, work).ok()
}

/// Waits for a thread and returns its result. If the thread panicked, so does the caller.
pub(crate) fn joined<R>(thread: ScopedJoinHandle<'_, R>) -> R {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` on all parts in parallel, the first on this thread. Returns the results in order.
pub(crate) fn in_parallel<P: Send, R: Send>(
    parts: impl IntoIterator<Item = P>,
    work: impl Fn(P) -> R + Sync,
) -> Vec<R> {
    let mut parts = parts.into_iter();
    let Some(first) = parts.next() else { return Vec::new() };
    // Each part is kept in a slot and not moved to its thread, so that this thread can still take
    // it if the other one fails to start.
    let slots: Vec<_> = parts.map(|part| Mutex::new(Some(part))).collect();
    let run = |slot: &Mutex<Option<P>>| {
        let part = slot.lock().unwrap_or_else(PoisonError::into_inner).take();
        work(part.expect("each slot is run once"))
    };
    thread::scope(|scope| {
        let others: Vec<_> = slots.iter().map(|slot| try_spawn(scope, || run(slot))).collect();
        let mut results = vec![work(first)];
        for (thread, slot) in others.into_iter().zip(&slots) {
            results.push(match thread {
                Some(thread) => joined(thread),
                None => run(slot),
            });
        }
        results
    })
}

/// Runs `first` on this thread and `second` on another, or both in turn if no thread can start.
#[cfg(feature = "build")]
pub(crate) fn run_both<A, B: Send>(
    first: impl FnOnce() -> A,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let slot = Mutex::new(Some(second));
    let run_second = || {
        let job = slot.lock().unwrap_or_else(PoisonError::into_inner).take();
        job.expect("the slot is run once")()
    };
    thread::scope(|scope| {
        let thread = try_spawn(scope, run_second);
        let first_result = first();
        let second_result = match thread {
            Some(thread) => joined(thread),
            None => run_second(),
        };
        (first_result, second_result)
    })
}
