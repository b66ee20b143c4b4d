//! Running work on several threads, or on fewer if the system refuses to start them.
//!
//! Threads are scoped and not pooled, because a pool does not survive a fork. A job must never wait
//! for another job: if a thread cannot start, its job runs later on the caller's thread.

use std::ops::Range;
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
pub(crate) fn join_thread<R>(thread: ScopedJoinHandle<'_, R>) -> R {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Runs `work` on all parts in parallel, the first on this thread. Returns the results in order.
pub(crate) fn in_parallel<P: Send, R: Send>(
    parts: impl IntoIterator<Item = P>,
    work: impl Fn(P) -> R + Sync,
) -> Vec<R> {
    let parts: Vec<_> = parts.into_iter().map(|part| Mutex::new(Some(part))).collect();
    let results: Vec<_> = parts.iter().map(|_| Mutex::new(None)).collect();
    let run = |number: usize| {
        let result = work(take(&parts[number]));
        put(&results[number], result);
    };
    if !parts.is_empty() {
        run_jobs(&mut || run(0), 1..parts.len(), &run);
    }
    results.iter().map(take).collect()
}

/// Runs `first` on this thread and `second` on another, or both in turn if no thread can start.
#[cfg(feature = "build")]
pub(crate) fn run_both<A, B: Send>(
    first: impl FnOnce() -> A,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let first = Mutex::new(Some(first));
    let second = Mutex::new(Some(second));
    let first_result = Mutex::new(None);
    let second_result = Mutex::new(None);
    run_jobs(&mut || put(&first_result, take(&first)()), 0..1, &|_| {
        put(&second_result, take(&second)());
    });
    (take(&first_result), take(&second_result))
}

/// Runs `own_job` on this thread, and `other_job` for each of `numbers` on a thread of its own. A
/// job whose thread cannot start runs on this thread afterwards.
///
/// The jobs are trait objects, so that the code which starts threads is compiled only once. They
/// exchange their inputs and results with the caller through slots.
fn run_jobs(own_job: &mut dyn FnMut(), numbers: Range<usize>, other_job: &(dyn Fn(usize) + Sync)) {
    thread::scope(|scope| {
        let start = |number| try_spawn(scope, move || other_job(number));
        let threads: Vec<_> = numbers.clone().map(start).collect();
        own_job();
        for (number, thread) in numbers.zip(threads) {
            match thread {
                Some(thread) => join_thread(thread),
                None => other_job(number),
            }
        }
    });
}

fn put<T>(slot: &Mutex<Option<T>>, value: T) {
    *slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(value);
}

fn take<T>(slot: &Mutex<Option<T>>) -> T {
    let value = slot.lock().unwrap_or_else(PoisonError::into_inner).take();
    value.expect("each slot is filled once and taken once")
}
