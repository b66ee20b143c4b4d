//! Large arrays that are mapped from the system, bypassing the allocator. So a failed allocation is
//! an error and not an abort, and dropping an array returns its memory at once.

use std::marker::PhantomData;

use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};

/// An array that starts as all zeros. It uses huge pages where the system has them.
pub(crate) struct ZeroedArray<T>(MmapMut, PhantomData<T>);

impl<T: FromBytes + IntoBytes + KnownLayout> ZeroedArray<T> {
    pub fn new(len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        let map = MmapMut::map_anon(bytes).map_err(|_| out_of_memory(Size(bytes as u64)))?;
        // Huge pages only make random access faster, so a failure is ignored.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self(map, PhantomData))
    }

    #[inline(always)]
    pub fn items(&mut self) -> &mut [T] {
        <[T]>::mut_from_bytes(&mut self.0).expect("a map is page-aligned and holds whole items")
    }

    /// The items, for reading on several threads.
    #[cfg(feature = "parquet")]
    #[inline(always)]
    pub fn as_slice(&self) -> &[T]
    where
        T: zerocopy::Immutable,
    {
        <[T]>::ref_from_bytes(&self.0).expect("a map is page-aligned and holds whole items")
    }
}

/// The error for an allocation of this size that the system refused.
pub(crate) fn out_of_memory(size: Size) -> Error {
    let message = format!("the system refused {size} of memory; free some or use a larger machine");
    Error::new(ErrorKind::NoRoom, message)
}
