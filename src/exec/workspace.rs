//! The memory for the arrays of a task.

use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, FromZeros, IntoBytes, KnownLayout};

use crate::error::Result;
use crate::os::ZeroedArray;

/// Memory that one task after another reuses, since clearing it costs less than fresh pages do.
pub(super) struct Workspace(ZeroedArray<u64>);

impl Workspace {
    pub fn new(bytes: u64) -> Result<Self> {
        // Each array is rounded up to whole words.
        const SPARE_WORDS: u64 = 16;
        ZeroedArray::new((bytes / 8 + SPARE_WORDS) as usize).map(Self)
    }

    /// Offers the whole workspace to a new task.
    pub fn arena(&mut self) -> Arena<'_> {
        Arena(self.0.items())
    }
}

/// A bump allocator over the part of a workspace that a task has not used yet.
pub(crate) struct Arena<'a>(&'a mut [u64]);

impl<'a> Arena<'a> {
    /// Allocates an array that still holds old data, so it must be written before it is read.
    pub fn uncleared<T: FromBytes + IntoBytes + KnownLayout>(&mut self, len: usize) -> &'a mut [T] {
        let bytes = len * size_of::<T>();
        let words = self.0.split_off_mut(..bytes.div_ceil(8)).expect("the job planned for this");
        <[T]>::mut_from_bytes(&mut words.as_mut_bytes()[..bytes]).expect("aligned as a word")
    }

    pub fn zeroed<T: FromBytes + IntoBytes + KnownLayout>(&mut self, len: usize) -> &'a mut [T] {
        let items = self.uncleared::<T>(len);
        items.zero();
        items
    }

    /// Lends the rest out. What is allocated from the result is free again when that is dropped.
    pub fn lend(&mut self) -> Arena<'_> {
        Arena(self.0)
    }
}

/// A number of 48 bits. Arrays of these hold any state or count in three quarters of the memory.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(crate) struct U48 {
    low: U32,
    high: U16,
}

impl U48 {
    pub const BITS: u32 = 48;

    #[inline(always)]
    pub fn new(value: u64) -> Self {
        debug_assert!(value >> Self::BITS == 0);
        Self { low: (value as u32).into(), high: ((value >> 32) as u16).into() }
    }

    #[inline(always)]
    pub fn get(self) -> u64 {
        u64::from(self.low.get()) | u64::from(self.high.get()) << 32
    }

    #[inline(always)]
    pub fn set(&mut self, value: u64) {
        *self = Self::new(value);
    }

    #[inline(always)]
    pub fn add(&mut self, more: u64) {
        self.set(self.get() + more);
    }
}
