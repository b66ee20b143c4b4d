//! Asking the processor for memory before it is needed.

/// Starts loading `items[at]` into the cache. Any `at` is harmless.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    let address = items.as_ptr().wrapping_add(at);
    // Both name the second-level cache, which tracks more misses at once than the first.
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above. The instruction changes no register, flag or memory.
    unsafe {
        std::arch::asm!(
            "prfm pldl2keep, [{}]",
            in(reg) address,
            options(nostack, readonly, preserves_flags)
        );
    }
    // Elsewhere the passes still hold many independent reads, which the processor overlaps.
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// The same for an item that is read soon and only once. If `items` cannot stay in the cache, this
/// keeps them from pushing out what can, above all the page tables that the next miss needs.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch_once<T>(items: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_NTA, _mm_prefetch};
        const LARGEST_CACHE: usize = 128 << 20;
        if size_of_val(items) > LARGEST_CACHE {
            // SAFETY: as above.
            return unsafe { _mm_prefetch::<_MM_HINT_NTA>(items.as_ptr().wrapping_add(at).cast()) };
        }
    }
    prefetch(items, at);
}
