//! Scratch words that threads share, and the memory under them.

use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicU64};

use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};

/// One word of scratch. `get` and `set` compile to plain moves.
pub(crate) trait Cell: Sync + FromBytes + IntoBytes + KnownLayout + 'static {
    fn get(&self) -> usize;
    fn set(&self, value: usize);
    /// Adds, wrapping, even while other threads do.
    fn add(&self, value: usize);
    /// Subtracts one. The caller that reaches zero is told so, and sees the others' writes.
    fn count_down(&self) -> bool;
    /// Applies `change` until it wins any race, and returns the value that it last saw.
    fn change(&self, change: impl FnMut(usize) -> Option<usize>) -> usize;
}

macro_rules! cell {
    ($atomic:ty, $native:ty) => {
        impl Cell for $atomic {
            #[inline(always)]
            fn get(&self) -> usize {
                self.load(Relaxed) as usize
            }

            #[inline(always)]
            fn set(&self, value: usize) {
                debug_assert!(<$native>::try_from(value).is_ok());
                self.store(value as $native, Relaxed);
            }

            #[inline(always)]
            fn add(&self, value: usize) {
                self.fetch_add(value as $native, Relaxed);
            }

            #[inline(always)]
            fn count_down(&self) -> bool {
                self.fetch_sub(1, AcqRel) == 1
            }

            #[inline(always)]
            fn change(&self, mut change: impl FnMut(usize) -> Option<usize>) -> usize {
                let narrow = |old| change(old as usize).map(|new| new as $native);
                let (Ok(seen) | Err(seen)) = self.fetch_update(Relaxed, Relaxed, narrow);
                seen as usize
            }
        }
    };
}
cell!(AtomicU32, u32);
cell!(AtomicU64, u64);
// With 256 states, bytes meet the same edges as 4-byte words do with 2^32.
#[cfg(test)]
cell!(std::sync::atomic::AtomicU8, u8);

/// Zeroed memory, on huge pages where the system has them.
pub(crate) struct Scratch(MmapMut);

impl Scratch {
    pub fn new<C: Cell>(cells: usize) -> Result<Self> {
        let bytes = cells.saturating_mul(size_of::<C>());
        let map = MmapMut::map_anon(bytes).map_err(|_| no_memory(bytes))?;
        // Only advice: without it the build is slower, not wrong.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self(map))
    }

    pub fn cells<C: Cell>(&mut self) -> &[C] {
        <[C]>::mut_from_bytes(&mut self.0).expect("a map is page-aligned and holds whole cells")
    }
}

pub(super) fn no_memory(bytes: usize) -> Error {
    let size = Size(bytes as u64);
    Error::new(
        ErrorKind::NoRoom,
        format!("the system refused {size} of memory; free some or use a larger machine"),
    )
}
