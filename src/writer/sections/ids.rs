//! The encoders of the sections that map states to their ids: numbers, names or cells of a raster.

use std::ops::Range;

use super::array::Array;
use super::id_sizes::IdLookup;
use super::names::{NameSections, NameSizes};
use super::range_writer::RangeWriter;
use super::sink::Sink;
use crate::error::Result;
use crate::exec::{Spool, wire_struct};
use crate::format::{CellGroup, ID_FANOUT, Raster, Section, U64, id_tree_levels};
use crate::table::Ids;

/// The places of the sections that list the ids, apart from `id_hash`, which follows them. The
/// states may be cut into any parts, and each part writes its own share.
#[derive(Default)]
pub(crate) struct IdSections {
    /// For numbers: `ids`, and then each level of `id_tree` from the bottom up.
    levels: Vec<Array>,
    bitmap: Option<Array>,
    names: Option<NameSections>,
}

wire_struct!(IdSections { levels, bitmap, names });

impl IdSections {
    /// Makes space for the sections that `ids` calls for. For names, `sizes` has each part's.
    ///
    /// Ids without gaps and cells need so few bytes that it writes them itself, and returns `None`.
    pub fn reserve(
        sink: &mut Sink<'_>,
        ids: &Ids,
        lookup: Option<IdLookup>,
        sizes: &[NameSizes],
    ) -> Result<Option<Self>> {
        match ids {
            Ids::Dense { base: 0 } => Ok(None),
            &Ids::Dense { base } => {
                sink.section(Section::IdBase, |writer| writer.push(U64::new(base))).map(|()| None)
            }
            Ids::Cells(raster, groups) => write_cells(sink, raster, groups).map(|()| None),
            Ids::Sparse(ids) => {
                let states = ids.len() as u64;
                let mut levels = vec![Array::reserve(sink, Section::Ids, states, 8)?];
                let mut counts =
                    Vec::from_iter(id_tree_levels(states).map(|stride| states.div_ceil(stride)));
                counts.reverse();
                levels.extend(Array::reserve_levels(sink, Section::IdTree, counts)?);
                let mut bitmap = None;
                if let Some(IdLookup::Bitmap { groups }) = lookup {
                    let group_bytes = size_of::<CellGroup>() as u64;
                    bitmap = Some(Array::reserve(sink, Section::IdBitmap, groups, group_bytes)?);
                }
                Ok(Some(Self { levels, bitmap, names: None }))
            }
            &Ids::Named(_, name_type) => {
                let names = NameSections::reserve(sink, sizes, name_type, lookup.is_some())?;
                Ok(Some(Self { names: Some(names), ..Self::default() }))
            }
        }
    }

    /// Writes the share of one `part`, which has these `states`.
    pub fn write(
        &self,
        writer: &mut RangeWriter<'_>,
        ids: &Ids,
        part: usize,
        states: Range<u64>,
    ) -> Result<()> {
        match (ids, &self.names) {
            (Ids::Named(names, _), Some(sections)) => sections.write(writer, names, part, states),
            (Ids::Sparse(ids), _) => self.write_numbers(writer, ids, states),
            _ => unreachable!("`reserve` has written all other ids"),
        }
    }

    fn write_numbers(
        &self,
        writer: &mut RangeWriter<'_>,
        ids: &Spool<u64>,
        states: Range<u64>,
    ) -> Result<()> {
        let mut cursor = ids.cursor();
        for (level, height) in self.levels.iter().zip(0..) {
            let stride = ID_FANOUT.pow(height);
            let entries = states.start.div_ceil(stride)..states.end.div_ceil(stride);
            level.seek(writer, entries.start)?;
            for entry in entries {
                writer.push(U64::new(cursor.at((entry * stride) as usize)?))?;
            }
        }

        // A part writes each group of the bitmap after that of the id before it, up to its own
        // last.
        let Some(bitmap) = self.bitmap else { return Ok(()) };
        let first_id = cursor.at(0)?;
        let group_of = |id: u64| (id - first_id) / CellGroup::CELLS;
        let last_group = group_of(cursor.at(states.end as usize - 1)?);
        let mut state = states.start as usize;
        let first_group = if state == 0 { 0 } else { group_of(cursor.at(state - 1)?) + 1 };
        while cursor.get(state)?.is_some_and(|id| group_of(id) < first_group) {
            state += 1;
        }
        bitmap.seek(writer, first_group)?;
        for group in first_group..=last_group {
            let before = state as u64;
            let mut present = 0;
            while let Some(id) = cursor.get(state)?.filter(|&id| group_of(id) == group) {
                present |= 1 << ((id - first_id) % CellGroup::CELLS);
                state += 1;
            }
            writer.push(CellGroup { present: U64::new(present), before: before.into() })?;
        }
        Ok(())
    }
}

/// Writes `raster`, and unless every cell is a state, `cells` and `cell_samples`.
fn write_cells(sink: &mut Sink<'_>, raster: &Raster, groups: &Spool<CellGroup>) -> Result<()> {
    sink.section(Section::Raster, |writer| writer.extend(&raster.encode()))?;
    if groups.cursor().at(groups.len() - 1)?.end() == raster.height * raster.width {
        return Ok(());
    }
    sink.section(Section::Cells, |writer| groups.for_each(|group| writer.push(group)))?;
    let mut number = 0;
    // The next state whose group is to be recorded.
    let mut sampled = 0;
    sink.section(Section::CellSamples, |writer| {
        groups.for_each(|group| {
            if sampled < group.end() {
                writer.push(U64::new(number))?;
                sampled += CellGroup::SAMPLE_STRIDE;
            }
            number += 1;
            Ok(())
        })
    })
}
