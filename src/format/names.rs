//! The layout of the sections that hold names, and the conventions for names in CSV and Parquet
//! files that both the input and the output must know.
//!
//! The names are sorted, and stored in blocks of 16. Above them is a search tree. Each of its
//! levels is a list of the same form, which holds every 16th name of the level below.

use std::ops::Range;

use zerocopy::little_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::records::{ID_FANOUT, id_tree_levels};
use super::words::{U32, U64};
use crate::error::choices::named;

/// The type that a table's names had. An index stores all of them as text, and a UUID in lower case
/// with hyphens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NameType {
    /// Any text.
    #[default]
    Text = 1,
    /// Text in which every name is a UUID in lower case with hyphens.
    UuidText = 2,
    /// A type for UUIDs: Parquet's `UUID`, Arrow's `arrow.uuid` or Python's `uuid.UUID`.
    Uuid = 3,
    /// Binary values with a fixed size of 16 bytes.
    FixedBinary = 4,
    /// Binary values of variable size, which all have 16 bytes.
    Binary = 5,
}

named!(NameType, "type of name":
    Text "text", UuidText "uuid-text", Uuid "uuid", FixedBinary "fixed-binary", Binary "binary");

impl NameType {
    /// Whether every name is a UUID, which a query may then write in either case.
    #[inline]
    pub fn is_uuid(self) -> bool {
        self != Self::Text
    }
}

/// Section `name_form`: what all names have in common.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct NameForm {
    /// The number of a [`NameType`].
    pub kind: U32,
    /// The length of every name in bytes, or 0 if their lengths differ.
    pub length: U32,
}

impl NameForm {
    /// A type that is newer than this library counts as text, which is how it is stored.
    pub fn name_type(self) -> NameType {
        let is_kind = |known: &NameType| *known as u32 == self.kind.get();
        NameType::ALL.iter().copied().find(is_kind).unwrap_or_default()
    }
}

/// A record of section `name_ends`, which places 28 consecutive names with one cache line.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct NameEnds {
    /// The offset in section `names` of the first name's length.
    pub start: U64,
    /// Where each name ends, counted from `start`, or [`TOO_FAR`](Self::TOO_FAR).
    pub ends: [U16; Self::NAMES as usize],
}

impl NameEnds {
    pub const NAMES: u64 = 28;
    /// Stands for this distance and every greater one.
    pub const TOO_FAR: u16 = u16::MAX;

    /// The offsets in section `names` of the text of name number `at`, if the record has them.
    #[inline(always)]
    pub fn text_of(&self, at: u64) -> Option<Range<u64>> {
        let at = at as usize;
        // The first name has no earlier end. Multiplying by 0 avoids an unpredictable branch.
        let previous = self.ends[at.saturating_sub(1)].get() * u16::from(at > 0);
        let end = self.ends[at].get();
        let offset = |distance: u64| self.start.get().saturating_add(distance);
        let start = offset(u64::from(previous) + NAME_LENGTH_BYTES as u64);
        (end != Self::TOO_FAR).then_some(start..offset(end.into()))
    }
}

/// Each name is preceded by its length, in this many bytes.
pub(crate) const NAME_LENGTH_BYTES: usize = size_of::<u16>();

/// The greatest length of a name in bytes.
#[cfg(feature = "build")]
pub(crate) const MAX_NAME_BYTES: usize = u16::MAX as usize;

/// The number of names in each level, from the top down. The last level holds all names.
pub(crate) fn name_levels(states: u64) -> impl Iterator<Item = u64> {
    id_tree_levels(states).chain([1]).map(move |stride| states.div_ceil(stride))
}

/// The number of blocks in all levels together.
pub(crate) fn name_blocks(states: u64) -> u64 {
    name_levels(states).map(|names| names.div_ceil(ID_FANOUT)).sum()
}

/// Returns the first name of `block`, and advances `block` past it. Returns `None` if the block is
/// empty or ends inside the name.
#[inline]
pub(crate) fn take_name<'a>(block: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (&length, after_length) = block.split_first_chunk()?;
    let (name, rest) = after_length.split_at_checked(u16::from_le_bytes(length).into())?;
    *block = rest;
    Some(name)
}

/// A key in the metadata of a Parquet file. It says that the ids are names, even if they all look
/// like numbers.
#[cfg(feature = "parquet")]
pub(crate) const NAMES_METADATA_KEY: &str = "ffidx:names";

/// Whether a spreadsheet would run `name` as a formula, ignoring any apostrophes at its start.
///
/// CSV output puts one more apostrophe before such a name, and CSV input removes one. Ignoring the
/// apostrophes here makes that reversible: `=a` is written `'=a`, and `'=a` is written `''=a`.
#[cfg(feature = "build")]
pub(crate) fn is_like_formula(name: &[u8]) -> bool {
    name.iter().find(|&&byte| byte != b'\'').is_some_and(|first| b"=+-@\t\r".contains(first))
}
