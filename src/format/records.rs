//! The records of the sections `trunk`, `shortcuts` and `id_tree`.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::words::U32;

/// A record of section `trunk`. A *stop* is a position that shortcuts lead to, and the record holds
/// all that a query needs to go on from there.
///
/// The trunk consists of the first orbits and ends before position 2³², so 32 bits are enough for
/// each field at either word size.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Stop {
    /// The number of steps from the stop to its cycle.
    pub depth: U32,
    /// The position at which its path enters the cycle.
    pub entry: U32,
    /// The first position of that cycle.
    pub cycle: U32,
    /// The length of that cycle.
    pub period: U32,
    /// The stop's own position.
    pub position: U32,
    /// The position after the last one of the stop's orbit.
    pub end: U32,
    /// The position that follows that orbit under f, which is the orbit's entry in `p`.
    pub back: U32,
    /// The number of the first stop at or after `back`, in the orbit that contains `back`. It is 0
    /// if the stop is on a ρ-orbit.
    pub below: U32,
}

/// The bit layout of a shortcut. Its low `stop_bits` bits hold the number of a stop, and the other
/// bits the number of steps from the state to that stop.
#[derive(Clone, Copy)]
pub(crate) struct ShortcutSplit {
    pub stop_bits: u32,
}

impl ShortcutSplit {
    /// Takes enough bits for the number `stops` itself, so that all ones is never a real stop.
    pub fn for_trunk(stops: u64) -> Self {
        Self { stop_bits: u64::BITS - stops.leading_zeros() }
    }

    /// Returns `(stop, steps)`. A `stop` beyond the last one means that the state has no shortcut.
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

/// With at most this many orbits, `s` stays in the processor's cache. A binary search in it is then
/// faster than one cache miss in `i`.
pub(crate) const FEW_ORBITS: usize = 1024;

/// The number of ids in one node of the search tree. They fill two cache lines.
pub(crate) const ID_FANOUT: u64 = 16;

/// The strides of the levels of `id_tree`, from the top down. A level with the stride 256 holds
/// every 256th id.
pub(crate) fn id_tree_levels(states: u64) -> impl Iterator<Item = u64> {
    let height = states.saturating_sub(1).checked_ilog(ID_FANOUT).unwrap_or(0);
    (1..=height).rev().map(|level| ID_FANOUT.pow(level))
}
