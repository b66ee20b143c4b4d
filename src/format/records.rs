//! The records of the trunk, the shortcuts and the tree of ids.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::words::U32;

/// A stop: a position in the first orbits that shortcuts lead to. Those orbits end before 2³²,
/// so 32 bits serve at any word size.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Stop {
    pub depth: U32,
    /// The position of its entry.
    pub entry: U32,
    /// The first position of its cycle.
    pub cycle: U32,
    pub period: U32,
    pub position: U32,
    /// Where its orbit ends, and that orbit's p.
    pub end: U32,
    pub back: U32,
    /// The first stop at or after `back`, in the same orbit; 0 on a ρ-orbit.
    pub below: U32,
}

/// How a shortcut divides into the number of a stop, in its low bits, and the steps to it.
#[derive(Clone, Copy)]
pub(crate) struct ShortcutSplit {
    pub stop_bits: u32,
}

impl ShortcutSplit {
    /// Leaves room for one number past the last stop, so that all ones means "none".
    pub fn for_trunk(stops: u64) -> Self {
        Self { stop_bits: u64::BITS - stops.leading_zeros() }
    }

    /// The stop and the steps. A stop past the trunk means "none".
    #[inline(always)]
    pub fn unpack(self, code: u64) -> (u64, u64) {
        (code & ((1 << self.stop_bits) - 1), code >> self.stop_bits)
    }

    #[cfg(feature = "build")]
    #[inline(always)]
    pub fn pack(self, stop: u64, steps: u64) -> u64 {
        steps << self.stop_bits | stop
    }
}

/// With this few orbits, `s` stays in cache and searching it beats any cache miss.
pub(crate) const FEW_ORBITS: usize = 1024;

/// Ids under one node of the search tree: two cache lines.
pub(crate) const ID_FANOUT: u64 = 16;

/// The levels of `id_tree` from the top down, each as the stride at which it samples the ids.
pub(crate) fn id_tree_levels(states: u64) -> impl Iterator<Item = u64> {
    let height = states.saturating_sub(1).checked_ilog(ID_FANOUT).unwrap_or(0);
    (1..=height).rev().map(|level| ID_FANOUT.pow(level))
}
