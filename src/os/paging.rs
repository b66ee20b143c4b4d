//! Advice to the kernel about a mapped file, and how often it has had to read from the disk.
//!
//! Advice that a system lacks or refuses costs speed, nothing more. No call here needs any rights,
//! so all work in a container with the default profile.

use std::ops::Range;

use memmap2::Mmap;

/// The smallest page of any system.
pub(crate) const PAGE_BYTES: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Paging {
    /// A fault reads its own page alone.
    SinglePages,
    /// As `SinglePages`, for a range that had `HugePages`.
    SinglePagesAgain,
    /// A fault reads ahead if the system sees a pattern.
    Usual,
    /// A fault reads megabytes. On Linux this is several times as fast as `MADV_SEQUENTIAL`, which
    /// fills the cache with small pages.
    HugePages,
    /// Starts reading the range now.
    Soon,
}

#[cfg(unix)]
pub(crate) fn advise(map: &Mmap, range: Range<usize>, paging: Paging) {
    use memmap2::Advice;
    let len = range.end.min(map.len()).saturating_sub(range.start);
    let give = |advice| _ = (len > 0).then(|| map.advise_range(advice, range.start, len));
    give(match paging {
        Paging::SinglePages | Paging::SinglePagesAgain => Advice::Random,
        Paging::Usual | Paging::HugePages => Advice::Normal,
        Paging::Soon => Advice::WillNeed,
    });
    #[cfg(target_os = "linux")]
    match paging {
        Paging::HugePages => give(Advice::HugePage),
        Paging::SinglePagesAgain => give(Advice::NoHugePage),
        _ => {}
    }
}

/// Elsewhere a cold batch still reads in the order of the file, which the system reads ahead in.
#[cfg(not(unix))]
pub(crate) fn advise(_map: &Mmap, _range: Range<usize>, _paging: Paging) {}

/// How often this thread has waited for a page from the disk, where the system counts that.
#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn major_faults() -> Option<u64> {
    #[cfg(target_os = "linux")]
    const WHO: libc::c_int = libc::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    const WHO: libc::c_int = libc::RUSAGE_SELF;
    // SAFETY: the structure is plain numbers, and the call writes nothing but it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::getrusage(WHO, &mut usage) == 0).then_some(usage)
    };
    // No thread runs without a fault, so none at all means a sandbox that does not count.
    usage.filter(|usage| usage.ru_minflt > 0).map(|usage| usage.ru_majflt as u64)
}

#[cfg(not(unix))]
pub(crate) fn major_faults() -> Option<u64> {
    None
}
