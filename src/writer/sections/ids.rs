//! The encoders of the sections that map states to their ids: numbers, names or cells of a raster.

use super::extra_sections::ExtraSections;
use super::range_writer::RangeWriter;
use super::sink::Sink;
use super::{id_hash, names};
use crate::error::Result;
use crate::exec::Spool;
use crate::format::{
    CellGroup, ID_FANOUT, NameEnds, NameForm, Raster, Section, U64, hash_name, hash_number,
    id_tree_levels,
};
use crate::os::JobContext;
use crate::table::{Ids, Table};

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
                id_hash::table_bytes(table.states) + records * size_of::<NameEnds>() as u64
            }
        }
    }
}

/// Writes the sections that `ids` calls for. Ids from 0 without gaps need none.
pub(crate) fn write_ids(
    sink: &mut Sink<'_>,
    ids: &Ids,
    lookup: Option<IdLookup>,
    extras: &ExtraSections<'_>,
    context: &JobContext<'_>,
) -> Result<()> {
    match ids {
        Ids::Dense { base: 0 } => Ok(()),
        &Ids::Dense { base } => sink.section(Section::IdBase, |writer| writer.push(U64::new(base))),
        Ids::Cells(raster, groups) => write_cells(sink, raster, groups),
        Ids::Sparse(ids) => {
            write_numbers(sink, ids)?;
            let hashes: &id_hash::Hashes<'_> = &|| {
                let mut cursor = ids.cursor();
                Box::new(move |state| cursor.at(state as usize).map(hash_number))
            };
            match lookup {
                None => Ok(()),
                Some(IdLookup::Bitmap { groups }) => write_bitmap(sink, ids, groups),
                Some(IdLookup::Hash) => {
                    id_hash::write(sink, ids.len() as u64, hashes, extras, context)
                }
            }
        }
        Ids::Named(names, name_type) => {
            let written = names::write_tree(sink, names)?;
            match written.length {
                Some(length) if lookup.is_some() || name_type.is_uuid() => {
                    let kind = (*name_type as u32).into();
                    let form = NameForm { kind, length: (length as u32).into() };
                    sink.section(Section::NameForm, |writer| writer.push(form))?;
                }
                None if lookup.is_some() => names::write_ends(sink, names, written.last_level)?,
                _ => {}
            }
            let hashes: &id_hash::Hashes<'_> = &|| {
                let mut cursor = names.cursor();
                Box::new(move |state| cursor.text_of(state).map(hash_name))
            };
            match lookup {
                Some(_) => id_hash::write(sink, names.len(), hashes, extras, context),
                None => Ok(()),
            }
        }
    }
}

/// Estimates the size of the sections that `write_ids` writes, apart from an [`IdLookup`].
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

/// Writes `ids` and `id_tree`.
fn write_numbers(sink: &mut Sink<'_>, ids: &Spool<u64>) -> Result<()> {
    let every = |writer: &mut RangeWriter<'_>, stride: u64| {
        ids.for_each(stride as usize, |id| writer.push(U64::new(id)))
    };
    sink.section(Section::Ids, |writer| every(writer, 1))?;
    let mut levels = id_tree_levels(ids.len() as u64);
    sink.section(Section::IdTree, |writer| levels.try_for_each(|stride| every(writer, stride)))
}

/// Writes `id_bitmap`, which has so many `groups`.
fn write_bitmap(sink: &mut Sink<'_>, ids: &Spool<u64>, groups: u64) -> Result<()> {
    let mut cursor = ids.cursor();
    let first_id = cursor.at(0)?;
    let mut state = 0;
    sink.section(Section::IdBitmap, |writer| {
        for number in 0..groups {
            let before = state as u64;
            let mut present = 0;
            while let Some(id) = cursor.get(state)?
                && (id - first_id) / CellGroup::CELLS == number
            {
                present |= 1 << ((id - first_id) % CellGroup::CELLS);
                state += 1;
            }
            writer.push(CellGroup { present: U64::new(present), before: before.into() })?;
        }
        Ok(())
    })
}

/// Writes `raster`, and unless every cell is a state, `cells` and `cell_samples`.
fn write_cells(sink: &mut Sink<'_>, raster: &Raster, groups: &Spool<CellGroup>) -> Result<()> {
    sink.section(Section::Raster, |writer| writer.extend(&raster.encode()))?;
    if groups.cursor().at(groups.len() - 1)?.end() == raster.height * raster.width {
        return Ok(());
    }
    sink.section(Section::Cells, |writer| groups.for_each(1, |group| writer.push(group)))?;
    let mut number = 0;
    // The next state whose group is to be recorded.
    let mut sampled = 0;
    sink.section(Section::CellSamples, |writer| {
        groups.for_each(1, |group| {
            if sampled < group.end() {
                writer.push(U64::new(number))?;
                sampled += CellGroup::SAMPLE_STRIDE;
            }
            number += 1;
            Ok(())
        })
    })
}
