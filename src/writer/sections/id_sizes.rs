//! Which sections the ids of a table get, and how large those are.

use crate::error::Result;
use crate::format::{Bucket, CellGroup, HashShape, ID_FANOUT, NameEnds};
use crate::table::{Ids, Table};

pub(super) const BUCKET_BYTES: u64 = size_of::<Bucket>() as u64;
/// The builder in memory sets aside enough memory that it hashes all ids at most this many times.
const MAX_PARTS: u64 = 8;
/// With fewer ids than this, the search tree is as fast, and a hash table would be mostly empty.
const MIN_LOOKUP_STATES: u64 = 32;
/// A bitmap serves ids that use at least one number in this many. It then has at most 8 bytes a
/// state, which is less than a hash table, and finds a state with one read instead of two.
const MAX_NUMBERS_PER_ID: u64 = 32;

/// The section that finds the state of an id faster than the search tree does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IdLookup {
    /// `id_bitmap`, with so many records.
    Bitmap { groups: u64 },
    /// `id_hash`. Names also get `name_form` or `name_ends`.
    Hash,
}

impl IdLookup {
    /// The section that suits `table`, or `None` if its ids need none.
    pub fn for_table(table: &Table<'_>) -> Result<Option<Self>> {
        Ok(match &table.ids {
            _ if table.states < MIN_LOOKUP_STATES => None,
            Ids::Dense { .. } | Ids::Cells(..) => None,
            Ids::Named(..) => Some(Self::Hash),
            Ids::Sparse(ids) => {
                let spread = ids.cursor().at(ids.len() - 1)? - ids.cursor().at(0)?;
                if spread / MAX_NUMBERS_PER_ID < table.states {
                    Some(Self::Bitmap { groups: spread / CellGroup::CELLS + 1 })
                } else {
                    Some(Self::Hash)
                }
            }
        })
    }

    /// Estimates the bytes that it adds to the index of `table`.
    pub(super) fn section_bytes(self, table: &Table<'_>) -> u64 {
        match self {
            Self::Bitmap { groups } => groups * size_of::<CellGroup>() as u64,
            Self::Hash => {
                let has_text = table.name_type().is_some_and(|name_type| !name_type.is_uuid());
                let records = if has_text { table.states.div_ceil(NameEnds::NAMES) } else { 0 };
                hash_table_bytes(table.states) + records * size_of::<NameEnds>() as u64
            }
        }
    }
}

/// Estimates the size of the sections of `IdSections`, apart from an [`IdLookup`].
pub(crate) fn id_section_bytes(ids: &Ids) -> u64 {
    // Each level of a search tree is 1/16 of the level below it.
    let with_tree = |bytes: usize| bytes as u64 + bytes as u64 / (ID_FANOUT - 1);
    match ids {
        Ids::Dense { .. } => 0,
        Ids::Sparse(ids) => with_tree(8 * ids.len()),
        // The search tree starts a block at every 16th name, and each start takes 8 bytes.
        Ids::Named(names, _) => with_tree(names.bytes().len() + names.len() as usize / 2),
        // A group of 64 cells takes 16 bytes, and a sample of 8 bytes serves 256 states.
        Ids::Cells(_, groups) => 18 * groups.len() as u64,
    }
}

/// The size of the hash table for so many states, without its padding.
pub(super) fn hash_table_bytes(states: u64) -> u64 {
    HashShape::for_states(states).buckets.saturating_mul(BUCKET_BYTES)
}

/// The least memory in which the builder in memory writes the hash table.
pub(super) fn min_hash_memory(states: u64) -> u64 {
    let shape = HashShape::for_states(states);
    (shape.buckets / shape.group_buckets).div_ceil(MAX_PARTS) * shape.group_buckets * BUCKET_BYTES
}
