//! The layout of the sections `names` and `name_blocks`, and the conventions for names in CSV and
//! Parquet files that both the input and the output must know.
//!
//! The names are sorted, and stored in blocks of 16. Above them is a search tree. Each of its levels
//! is a list of the same form, which holds every 16th name of the level below.

use super::records::{ID_FANOUT, id_tree_levels};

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
