//! A range of addresses of which only the written parts take memory.

use std::io;
use std::ops::Range;

use memmap2::{MmapOptions, MmapRaw};

/// Zeroed bytes that some threads fill and discard while others read other parts of them.
pub(crate) struct SparseBuffer(MmapRaw);

#[allow(unsafe_code)]
impl SparseBuffer {
    /// Reserves `len` bytes of address space, which may be far more than the machine's memory.
    pub fn new(len: usize) -> io::Result<Self> {
        let map = MmapOptions::new().len(len).no_reserve_swap().map_anon()?;
        // With huge pages, each scattered write would take 2 MiB.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::NoHugePage);
        Ok(Self(map.into()))
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the map lives as long as `self`. The callers of `write` and `discard` promise
        // that no byte is read while it changes. The slice also covers bytes that change while
        // it lives, as that of any mapped file may. This relies on the compiler reading no byte
        // that the program does not, and on readers taking a byte only after an atomic load.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr(), self.0.len()) }
    }

    /// Copies `bytes` to `offset`.
    ///
    /// # Safety
    ///
    /// Nothing else may read or write those bytes until it has synchronised with this thread.
    pub unsafe fn write(&self, offset: usize, bytes: &[u8]) {
        assert!(offset <= self.0.len() && bytes.len() <= self.0.len() - offset);
        // SAFETY: the range is inside the map, and the caller has it to itself.
        unsafe { self.0.as_mut_ptr().add(offset).copy_from(bytes.as_ptr(), bytes.len()) }
    }

    /// Gives the memory of the pages that lie wholly inside `range` back to the system. Their
    /// contents are unspecified afterwards. Outside Unix this does nothing.
    ///
    /// # Safety
    ///
    /// As for [`write`](Self::write).
    pub unsafe fn discard(&self, range: Range<usize>) {
        #[cfg(unix)]
        {
            let advice =
                if cfg!(target_os = "linux") { libc::MADV_DONTNEED } else { libc::MADV_FREE };
            // SAFETY: this call only reads a constant of the system.
            let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
            let start = range.start.next_multiple_of(page);
            let end = range.end.min(self.0.len()) / page * page;
            if start < end {
                // SAFETY: the pages are inside the map, and the caller has them to itself.
                unsafe {
                    libc::madvise(self.0.as_mut_ptr().add(start).cast(), end - start, advice)
                };
            }
        }
        #[cfg(not(unix))]
        let _ = range;
    }
}
