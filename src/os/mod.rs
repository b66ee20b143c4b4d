//! What the machine offers: memory, threads and a cache to prefetch into.

#[cfg(feature = "build")]
mod atomic;
mod memory;

#[cfg(feature = "build")]
pub use atomic::AtomicFile;
pub use memory::available_memory;

/// Starts loading `items[at]` into the cache. Any `at` is harmless.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch is a hint that never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // The second-level cache tracks more misses at once than the first.
        _mm_prefetch::<_MM_HINT_T1>(items.as_ptr().wrapping_add(at).cast());
    }
    // Elsewhere the passes still hold many independent reads, which the processor overlaps.
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, at);
}

/// The number of threads to use, where 0 asks for one per core.
pub(crate) fn thread_count(asked: usize) -> usize {
    const MOST: usize = 256;
    match asked {
        0 => std::thread::available_parallelism().map_or(1, usize::from).min(MOST),
        _ => asked.min(MOST),
    }
}

/// Runs `work` on each part at once, the first on this thread, and returns the results in order.
///
/// Threads are scoped, not pooled, because a pool does not survive a fork.
pub(crate) fn in_parallel<P: Send, R: Send>(
    parts: impl IntoIterator<Item = P>,
    work: impl Fn(P) -> R + Sync,
) -> Vec<R> {
    let mut parts = parts.into_iter();
    let Some(first) = parts.next() else { return Vec::new() };
    let work = &work;
    std::thread::scope(|scope| {
        let others: Vec<_> = parts.map(|part| scope.spawn(move || work(part))).collect();
        let mut results = vec![work(first)];
        for other in others {
            results.push(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    })
}
