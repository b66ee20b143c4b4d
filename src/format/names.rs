//! The layout of the sections `names` and `name_blocks`, and the conventions for names in CSV and
//! Parquet files that both the input and the output must know.
//!
//! The names are sorted, and stored in blocks of 16. Above them is a search tree. Each of its levels
//! is a list of the same form, which holds every 16th name of the level below.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::records::{ID_FANOUT, id_tree_levels};
use super::words::U32;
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

named!(NameType, "type of name": Text "text", UuidText "uuid-text", Uuid "uuid", FixedBinary "fixed-binary", Binary "binary");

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

/// The greatest length of a name in bytes. A length is stored in two bytes.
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
