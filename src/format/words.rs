//! Little-endian words of 4 and 8 bytes, readable at any address.

pub(crate) use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The type of the entries of an index's arrays: [`U32`] or [`U64`].
pub(crate) trait Word:
    Copy + Send + Sync + FromBytes + IntoBytes + Immutable + KnownLayout + Unaligned + 'static
{
    /// Converts a number, which must fit in the word.
    #[cfg(feature = "build")]
    fn of(value: u64) -> Self;
    fn value(self) -> u64;
}

macro_rules! word {
    ($word:ty, $native:ty) => {
        impl Word for $word {
            #[cfg(feature = "build")]
            #[inline(always)]
            fn of(value: u64) -> Self {
                debug_assert!(<$native>::try_from(value).is_ok());
                Self::new(value as $native)
            }

            #[inline(always)]
            fn value(self) -> u64 {
                self.get().into()
            }
        }
    };
}
word!(U32, u32);
word!(U64, u64);

/// The size of the smallest word that holds the states 0 to N − 1. N itself need not fit.
pub(crate) fn min_word_bytes(states: u64) -> u8 {
    if states <= 1 << 32 { 4 } else { 8 }
}
