//! The records of section `ends`.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::U64;

/// Where orbits end within a group of 64 positions. It stands in for both `i` and `s` in a
/// sixteenth of the space of `i`, which saves a batch one miss in each descent and speeds another.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Ends {
    /// Bit b is set if an orbit's last position is the group's b-th.
    pub lasts: U64,
    /// From the top: the orbit of the first position in 48 bits, then `before` and `after` in 8.
    packed: U64,
}

impl Ends {
    pub const GROUP: u64 = 64;
    /// A `before` or `after` of this much or more; `s` has the true figure.
    pub const FAR: u64 = 255;

    /// `before` counts the positions of the first orbit ahead of the group, and `after` those
    /// of the last orbit past it.
    #[cfg(feature = "build")]
    fn new(lasts: u64, orbit: u64, before: u64, after: u64) -> Self {
        Self {
            lasts: lasts.into(),
            packed: (orbit << 16 | before.min(Self::FAR) << 8 | after.min(Self::FAR)).into(),
        }
    }

    /// The first orbit, `before` and `after`.
    #[inline(always)]
    pub fn unpack(&self) -> (u64, u64, u64) {
        let packed = self.packed.get();
        (packed >> 16, packed >> 8 & 255, packed & 255)
    }

    /// The groups of all `states` positions, from each orbit's start and end in order.
    #[cfg(feature = "build")]
    pub fn of_orbits(
        states: u64,
        orbits: impl Iterator<Item = (u64, u64)>,
    ) -> impl Iterator<Item = Self> {
        let mut orbits = orbits.zip(0..).peekable();
        (0..states.div_ceil(Self::GROUP)).map(move |group| {
            let first = group * Self::GROUP;
            let past = (group + 1) * Self::GROUP;
            let (orbit, before) =
                orbits.peek().map_or((0, 0), |&((start, _), orbit)| (orbit, first - start));
            let mut lasts = 0;
            while let Some(((_, end), _)) = orbits.next_if(|&((_, end), _)| end <= past) {
                lasts |= 1 << (end - 1 - first);
            }
            let after = orbits
                .peek()
                .filter(|((start, _), _)| *start < past)
                .map_or(0, |((_, end), _)| end - past);
            Self::new(lasts, orbit, before, after)
        })
    }
}
