//! Advice to the kernel about a mapped file (`madvise`), and counts of a thread's disk reads.
//!
//! If a system lacks or refuses a piece of advice, only speed suffers. No call here needs
//! privileges, so they all work in a container with the default security profile.

#[cfg(unix)]
use std::cell::Cell;
use std::ops::Range;

use memmap2::Mmap;

/// The smallest page size of any supported system.
pub(crate) const PAGE_BYTES: usize = 4096;

#[cfg(unix)]
thread_local! {
    /// How many times this thread has given the advice `WillNeed`.
    static REQUESTED_RANGES: Cell<u64> = const { Cell::new(0) };
}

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
    if paging == PagingAdvice::WillNeed {
        REQUESTED_RANGES.set(REQUESTED_RANGES.get() + 1);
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

/// Counts of what this thread has read from the disk so far. Outside Linux the system's counts are
/// for the whole process.
#[derive(Clone, Copy)]
pub(crate) struct DiskUse {
    major_faults: u64,
    /// In units of 512 bytes.
    sectors: u64,
    requested_ranges: u64,
}

impl DiskUse {
    /// The counts now, or `None` if the system keeps none.
    #[cfg(unix)]
    #[allow(unsafe_code)]
    pub fn now() -> Option<Self> {
        #[cfg(target_os = "linux")]
        const WHO: libc::c_int = libc::RUSAGE_THREAD;
        #[cfg(not(target_os = "linux"))]
        const WHO: libc::c_int = libc::RUSAGE_SELF;
        // SAFETY: `rusage` holds only integers, so zeros are valid, and the call writes nothing else.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            (libc::getrusage(WHO, &mut usage) == 0).then_some(usage)
        };
        // Every thread has had minor faults. A count of 0 means a sandbox that counts no faults.
        usage.filter(|usage| usage.ru_minflt > 0).map(|usage| Self {
            major_faults: usage.ru_majflt as u64,
            sectors: usage.ru_inblock as u64,
            requested_ranges: REQUESTED_RANGES.get(),
        })
    }

    #[cfg(not(unix))]
    pub fn now() -> Option<Self> {
        None
    }

    /// About how many times the thread has waited for the disk since `earlier`.
    ///
    /// Major faults alone would miss most waits of checked reading. It requests each block just
    /// before it touches it, and a quick disk delivers the block during that system call. So such
    /// requests count too, as far as the disk has read at least a page for each.
    pub fn waits_since(self, earlier: Self) -> u64 {
        let faults = self.major_faults.saturating_sub(earlier.major_faults);
        let pages = self.sectors.saturating_sub(earlier.sectors) / (PAGE_BYTES as u64 / 512);
        let requests = self.requested_ranges.saturating_sub(earlier.requested_ranges);
        faults.max(requests.min(pages))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_is_a_wait_only_if_the_disk_was_read() {
        let earlier = DiskUse { major_faults: 5, sectors: 1000, requested_ranges: 20 };
        let waits = |faults: u64, bytes: u64, requests: u64| {
            let now = DiskUse {
                major_faults: 5 + faults,
                sectors: 1000 + bytes / 512,
                requested_ranges: 20 + requests,
            };
            now.waits_since(earlier)
        };
        assert_eq!(waits(0, 0, 8), 0, "the blocks were in the page cache");
        assert_eq!(waits(0, 8 << 14, 8), 8, "the disk was quick");
        assert_eq!(waits(8, 8 << 14, 8), 8, "the disk was slow");
        assert_eq!(waits(1, 4 << 20, 0), 1, "a fault read ahead");
    }
}
