//! The layout of sections `names` and `name_blocks`, and how a name is kept from a spreadsheet.
//!
//! The names lie in order, in blocks of 16. Each level of a tree above them is a list of the same
//! kind, which holds every 16th name of the level below.

use super::records::{ID_FANOUT, id_tree_levels};

/// In bytes, so that two hold its length.
#[cfg(feature = "build")]
pub(crate) const LONGEST_NAME: usize = u16::MAX as usize;

/// How many names each level has, from the top down. The last level has them all.
pub(crate) fn name_levels(states: u64) -> impl Iterator<Item = u64> {
    id_tree_levels(states).chain([1]).map(move |stride| states.div_ceil(stride))
}

/// In all levels together.
pub(crate) fn name_blocks(states: u64) -> u64 {
    name_levels(states).map(|names| names.div_ceil(ID_FANOUT)).sum()
}

/// Takes the first name off a block. `None` at its end, or if that cuts the name short.
#[inline]
pub(crate) fn take_name<'a>(block: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (&length, rest) = block.split_first_chunk()?;
    let name;
    (name, *block) = rest.split_at_checked(u16::from_le_bytes(length).into())?;
    Some(name)
}

/// A key in the metadata of a Parquet file, which says that its ids are names even if all digits.
#[cfg(feature = "parquet")]
pub(crate) const NAMES_NOTE: &str = "ffidx:names";

/// Whether a spreadsheet would run `name` as a formula, but for any apostrophes in front. In CSV
/// such a name has one apostrophe more, so the rule can be undone.
#[cfg(feature = "build")]
pub(crate) fn is_like_formula(name: &[u8]) -> bool {
    name.iter().find(|&&byte| byte != b'\'').is_some_and(|first| b"=+-@\t\r".contains(first))
}
