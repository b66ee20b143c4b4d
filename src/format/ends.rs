//! The records of section `ends`.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::U64;

/// Says where orbits end within a group of 64 positions.
///
/// One record gives both the number and the bounds of the orbit at a position, which would
/// otherwise take a read of `i` and then one of `s`. So a batch saves one cache miss in each
/// descent. The section is also only a sixteenth of the size of `i`, so more of it stays in cache.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Ends {
    /// Bit b is set if position b of the group is the last position of an orbit.
    pub lasts: U64,
    /// The three numbers of [`unpack`](Self::unpack), in 48, 8 and 8 bits from the top.
    packed: U64,
}

impl Ends {
    /// The number of positions that one record covers.
    pub const GROUP: u64 = 64;
    /// `before` and `after` are capped at this value. A reader who finds it must look in `s`.
    pub const SATURATED: u64 = 255;

    /// The arguments after `lasts` are those that [`unpack`](Self::unpack) returns.
    #[cfg(feature = "build")]
    pub fn new(lasts: u64, orbit: u64, before: u64, after: u64) -> Self {
        Self {
            lasts: lasts.into(),
            packed: (orbit << 16 | before.min(Self::SATURATED) << 8 | after.min(Self::SATURATED))
                .into(),
        }
    }

    /// Returns `(orbit, before, after)`. `orbit` is the number of the orbit that contains the
    /// group's first position, and `before` is how many positions of that orbit precede the group.
    /// `after` is how many positions of the group's last orbit follow the group.
    #[inline(always)]
    pub fn unpack(&self) -> (u64, u64, u64) {
        let packed = self.packed.get();
        (packed >> 16, packed >> 8 & 255, packed & 255)
    }
}
