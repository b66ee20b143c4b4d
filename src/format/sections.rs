//! The known sections, and the records in those that are not plain words.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::U32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Sigma,
    SigmaInv,
    S,
    P,
    I,
    Shortcuts,
    Trunk,
    Cycles,
    Basins,
    Depths,
    Weights,
    IdBase,
    Ids,
    IdTree,
    Checksums,
}

impl Section {
    /// Every section with its name, in the order of the enum.
    pub const ALL: [(Self, &str); 15] = [
        (Self::Sigma, "sigma"),
        (Self::SigmaInv, "sigma_inv"),
        (Self::S, "s"),
        (Self::P, "p"),
        (Self::I, "i"),
        (Self::Shortcuts, "shortcuts"),
        (Self::Trunk, "trunk"),
        (Self::Cycles, "cycles"),
        (Self::Basins, "basins"),
        (Self::Depths, "depths"),
        (Self::Weights, "weights"),
        (Self::IdBase, "id_base"),
        (Self::Ids, "ids"),
        (Self::IdTree, "id_tree"),
        (Self::Checksums, "checksums"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|known| known.1 == name).map(|known| known.0)
    }

    /// Whether a reader that ignored it would answer wrongly or not at all.
    #[cfg(feature = "build")]
    pub fn is_required(self) -> bool {
        use Section::{IdBase, Ids, P, S, Sigma, SigmaInv};
        matches!(self, Sigma | SigmaInv | S | P | IdBase | Ids)
    }
}

/// The fate of one trunk position. The trunk is short, so 32 bits serve at any word size.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct TrunkEntry {
    pub depth: U32,
    /// The position of the entry.
    pub entry: U32,
    /// The first position of the cycle.
    pub cycle: U32,
    pub period: U32,
}

/// How a shortcut divides into a trunk position, in its low bits, and the steps to it.
#[derive(Clone, Copy)]
pub(crate) struct ShortcutSplit {
    pub position_bits: u32,
}

impl ShortcutSplit {
    /// Leaves room for one position past the trunk, so that all ones means "none".
    pub fn for_trunk(positions: u64) -> Self {
        Self { position_bits: u64::BITS - positions.leading_zeros() }
    }

    /// The position and the steps. A position outside the trunk means "none".
    #[inline(always)]
    pub fn unpack(self, code: u64) -> (u64, u64) {
        (code & ((1 << self.position_bits) - 1), code >> self.position_bits)
    }

    #[cfg(feature = "build")]
    #[inline(always)]
    pub fn pack(self, position: u64, steps: u64) -> u64 {
        steps << self.position_bits | position
    }
}

/// Ids under one node of the search tree: two cache lines.
pub(crate) const ID_FANOUT: u64 = 16;

/// The levels of `id_tree` from the top down, each as the stride at which it samples the ids.
pub(crate) fn id_tree_levels(states: u64) -> impl Iterator<Item = u64> {
    let height = states.saturating_sub(1).checked_ilog(ID_FANOUT).unwrap_or(0);
    (1..=height).rev().map(|level| ID_FANOUT.pow(level))
}
