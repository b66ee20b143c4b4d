//! Advice to the kernel about a mapped file (`madvise`), and the count of its major page faults.
//!
//! If a system lacks or refuses a piece of advice, only speed suffers. No call here needs
//! privileges, so they all work in a container with the default security profile.

use std::ops::Range;

use memmap2::Mmap;

/// The smallest page size of any supported system.
pub(crate) const PAGE_BYTES: usize = 4096;

/// How the kernel should read a range of a mapped file from the disk.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PagingAdvice {
    /// A page fault reads only its own page.
    SinglePages,
    /// Like `SinglePages`, and it also undoes an earlier `HugePages` on the range.
    SinglePagesAgain,
    /// A page fault reads ahead if the kernel sees a pattern. This is the kernel's default.
    Normal,
    /// A page fault reads megabytes. On Linux this is several times as fast as `MADV_SEQUENTIAL`,
    /// which fills the cache with small pages.
    HugePages,
    /// The kernel starts reading the range now.
    WillNeed,
}

/// Gives advice for a range of bytes. Any part of it beyond the end of the map is ignored.
#[cfg(unix)]
pub(crate) fn advise(map: &Mmap, range: Range<usize>, paging: PagingAdvice) {
    use memmap2::Advice;
    let len = range.end.min(map.len()).saturating_sub(range.start);
    if len == 0 {
        return;
    }
    let give = |advice| {
        let _ = map.advise_range(advice, range.start, len);
    };
    give(match paging {
        PagingAdvice::SinglePages | PagingAdvice::SinglePagesAgain => Advice::Random,
        PagingAdvice::Normal | PagingAdvice::HugePages => Advice::Normal,
        PagingAdvice::WillNeed => Advice::WillNeed,
    });
    #[cfg(target_os = "linux")]
    match paging {
        PagingAdvice::HugePages => give(Advice::HugePage),
        PagingAdvice::SinglePagesAgain => give(Advice::NoHugePage),
        _ => {}
    }
}

/// Other systems take no advice. A cold batch still reads in file order there, so it gains from
/// the system's own read-ahead.
#[cfg(not(unix))]
pub(crate) fn advise(_map: &Mmap, _range: Range<usize>, _paging: PagingAdvice) {}

/// Asks for huge pages under the spare or unwritten memory `items`, if it is large. Filling it then
/// takes one page fault for 2 MiB instead of 512.
#[allow(unsafe_code)]
pub(crate) fn prefer_huge_pages<T>(items: &mut [T]) {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE_BYTES: usize = 2 << 20;
        let start = items.as_mut_ptr().cast::<u8>();
        let skipped = start.align_offset(HUGE_PAGE_BYTES);
        let len = size_of_val(items).saturating_sub(skipped) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
        if len > 0 {
            // SAFETY: the range lies inside `items`, and this advice never changes any contents.
            unsafe { libc::madvise(start.add(skipped).cast(), len, libc::MADV_HUGEPAGE) };
        }
    }
    #[cfg(not(target_os = "linux"))]
    let _ = items;
}

/// How many times this thread has waited for a page from the disk, or `None` if the system does
/// not count that. Outside Linux the count is for the whole process.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn major_faults() -> Option<u64> {
    #[cfg(target_os = "linux")]
    const WHO: libc::c_int = libc::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    const WHO: libc::c_int = libc::RUSAGE_SELF;
    // SAFETY: `rusage` holds only integers, so zeros are valid, and the call writes nothing else.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::getrusage(WHO, &mut usage) == 0).then_some(usage)
    };
    // Every thread has had minor faults. A count of 0 means a sandbox that counts no faults at all.
    usage.filter(|usage| usage.ru_minflt > 0).map(|usage| usage.ru_majflt as u64)
}

#[cfg(not(unix))]
pub(crate) fn major_faults() -> Option<u64> {
    None
}
