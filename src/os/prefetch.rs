//! Software prefetching: asking the processor to load memory before it is needed.

/// Starts loading `items[at]` into the cache. An `at` that is out of bounds is harmless.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    prefetch_address(items.as_ptr().wrapping_add(at));
}

#[inline(always)]
#[allow(unsafe_code)]
fn prefetch_address<T>(address: *const T) {
    // Both instructions load into the L2 cache, which can track more misses at once than L1.
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and this one changes no register, flag or memory.
    unsafe {
        std::arch::asm!(
            "prfm pldl2keep, [{}]",
            in(reg) address,
            options(nostack, readonly, preserves_flags)
        );
    }
    // Other processors get no hint. They still overlap the independent reads of a pass.
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Like [`prefetch`], for an item that may lie across two cache lines.
#[cfg(feature = "build")]
#[inline(always)]
pub(crate) fn prefetch_whole<T>(items: &[T], at: usize) {
    prefetch(items, at);
    if !size_of::<T>().is_power_of_two() {
        prefetch_address(items.as_ptr().wrapping_add(at + 1).wrapping_byte_sub(1));
    }
}

/// Like [`prefetch`], for an item that is read soon and only once.
///
/// If `items` is too large for any cache, the prefetch is non-temporal. The item then does not
/// evict data that is used again, above all the page tables that the next cache miss needs.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch_once<T>(items: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_NTA, _mm_prefetch};
        const LARGEST_CACHE_BYTES: usize = 128 << 20;
        if size_of_val(items) > LARGEST_CACHE_BYTES {
            // SAFETY: a prefetch is a hint that never faults, whatever the address.
            return unsafe { _mm_prefetch::<_MM_HINT_NTA>(items.as_ptr().wrapping_add(at).cast()) };
        }
    }
    prefetch(items, at);
}
