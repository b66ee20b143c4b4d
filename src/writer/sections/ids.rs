//! The encoders of the sections that map states to their ids: numbers, names or cells of a raster.

use super::id_sizes::IdLookup;
use super::names;
use super::range_writer::RangeWriter;
use super::sink::Sink;
use crate::error::Result;
use crate::exec::Spool;
use crate::format::{CellGroup, NameForm, Raster, Section, U64, id_tree_levels};
use crate::table::Ids;

/// Writes the sections that `ids` calls for, apart from `id_hash`, which follows them. Ids from 0
/// without gaps need none.
pub(crate) fn write_ids(sink: &mut Sink<'_>, ids: &Ids, lookup: Option<IdLookup>) -> Result<()> {
    match ids {
        Ids::Dense { base: 0 } => Ok(()),
        &Ids::Dense { base } => sink.section(Section::IdBase, |writer| writer.push(U64::new(base))),
        Ids::Cells(raster, groups) => write_cells(sink, raster, groups),
        Ids::Sparse(ids) => {
            write_numbers(sink, ids)?;
            match lookup {
                Some(IdLookup::Bitmap { groups }) => write_bitmap(sink, ids, groups),
                _ => Ok(()),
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
            Ok(())
        }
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
