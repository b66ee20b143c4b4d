//! The encoders of the sections that map states to their ids: numbers, names or cells of a raster.

use super::sink::Sink;
use crate::error::Result;
use crate::exec::Spool;
use crate::format::{
    CellGroup, ID_FANOUT, NameForm, NameType, Raster, Section, U64, id_tree_levels,
};
use crate::table::{Ids, NameList};

/// Writes the sections that `ids` calls for. Ids from 0 without gaps need none.
pub(super) fn write(sink: &mut Sink<'_>, ids: &Ids) -> Result<()> {
    match ids {
        Ids::Dense { base: 0 } => Ok(()),
        &Ids::Dense { base } => sink.section(Section::IdBase, |sink| sink.push(U64::new(base))),
        Ids::Sparse(ids) => write_numbers(sink, ids),
        Ids::Named(names, name_type) => write_names(sink, names, *name_type),
        Ids::Cells(raster, groups) => write_cells(sink, raster, groups),
    }
}

/// Estimates the size of the sections that `write` writes.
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
    let every = |sink: &mut Sink<'_>, stride: u64| {
        ids.for_each(stride as usize, |id| sink.push(U64::new(id)))
    };
    sink.section(Section::Ids, |sink| every(sink, 1))?;
    let mut levels = id_tree_levels(ids.len() as u64);
    sink.section(Section::IdTree, |sink| levels.try_for_each(|stride| every(sink, stride)))
}

/// Writes `names` and `name_blocks`.
fn write_names(sink: &mut Sink<'_>, names: &NameList, name_type: NameType) -> Result<()> {
    // The upper levels of the search tree, from the bottom up. Each has every 16th name of the
    // level below it.
    let mut above: Vec<NameList> = Vec::new();
    for _ in id_tree_levels(names.len()) {
        let below = above.last().unwrap_or(names);
        let mut level = NameList::new(names.bytes().empty_like());
        let mut cursor = below.cursor();
        for number in (0..below.len()).step_by(ID_FANOUT as usize) {
            level.push(cursor.text_of(number)?, [])?;
        }
        above.push(level);
    }
    let mut starts = names.bytes().empty_like();
    let mut written = 0;
    sink.section(Section::Names, |sink| {
        for level in above.iter().rev().chain([names]) {
            let mut cursor = level.cursor();
            for number in 0..level.len() {
                if number.is_multiple_of(ID_FANOUT) {
                    starts.push(U64::new(written))?;
                }
                let name = cursor.text_of(number)?;
                sink.extend(&(name.len() as u16).to_le_bytes())?;
                sink.extend(name)?;
                written += 2 + name.len() as u64;
            }
        }
        Ok(())
    })?;
    sink.section(Section::NameBlocks, |sink| starts.for_each(1, |start| sink.push(start)))?;
    if !name_type.is_uuid() {
        return Ok(());
    }
    let form = NameForm { kind: (name_type as u32).into(), length: 36.into() };
    sink.section(Section::NameForm, |sink| sink.push(form))
}

/// Writes `raster`, and unless every cell is a state, `cells` and `cell_samples`.
fn write_cells(sink: &mut Sink<'_>, raster: &Raster, groups: &Spool<CellGroup>) -> Result<()> {
    sink.section(Section::Raster, |sink| sink.extend(&raster.encode()))?;
    if groups.cursor().at(groups.len() - 1)?.end() == raster.height * raster.width {
        return Ok(());
    }
    sink.section(Section::Cells, |sink| groups.for_each(1, |group| sink.push(group)))?;
    let mut number = 0;
    // The next state whose group is to be recorded.
    let mut sampled = 0;
    sink.section(Section::CellSamples, |sink| {
        groups.for_each(1, |group| {
            if sampled < group.end() {
                sink.push(U64::new(number))?;
                sampled += CellGroup::SAMPLE_STRIDE;
            }
            number += 1;
            Ok(())
        })
    })
}
