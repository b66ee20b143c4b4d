//! The known sections, and the records in those that are not plain words.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{U32, U64};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Sigma,
    SigmaInv,
    S,
    P,
    I,
    Ends,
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
    pub const ALL: [(Self, &str); 16] = [
        (Self::Sigma, "sigma"),
        (Self::SigmaInv, "sigma_inv"),
        (Self::S, "s"),
        (Self::P, "p"),
        (Self::I, "i"),
        (Self::Ends, "ends"),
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
    /// Where its orbit ends, and that orbit's p.
    pub end: U32,
    pub back: U32,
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

/// With this few orbits, `s` stays in cache and searching it beats any cache miss.
pub(crate) const FEW_ORBITS: usize = 1024;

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
    pub fn of_orbits(
        states: u64,
        orbits: impl Iterator<Item = (u64, u64)>,
    ) -> impl Iterator<Item = Self> {
        let mut orbits = orbits.zip(0..).peekable();
        (0..states.div_ceil(Self::GROUP)).map(move |group| {
            let (first, past) = (group * Self::GROUP, (group + 1) * Self::GROUP);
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

/// Ids under one node of the search tree: two cache lines.
pub(crate) const ID_FANOUT: u64 = 16;

/// The levels of `id_tree` from the top down, each as the stride at which it samples the ids.
pub(crate) fn id_tree_levels(states: u64) -> impl Iterator<Item = u64> {
    let height = states.saturating_sub(1).checked_ilog(ID_FANOUT).unwrap_or(0);
    (1..=height).rev().map(|level| ID_FANOUT.pow(level))
}
