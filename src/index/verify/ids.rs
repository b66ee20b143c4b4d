//! Checks the sections that map states to ids: numbers with gaps, names, and the cells of a raster.

use super::error::{VerifyError, VerifyResult, report_progress, require};
use crate::format::{
    CellGroup, ID_FANOUT, NAME_LENGTH_BYTES, NameEnds, Section, U64, Word, format_uuid,
    id_tree_levels, name_levels, parse_uuid, take_name,
};
use crate::index::dictionary::Dictionary;
use crate::index::guard::Unchecked;
use crate::index::labels::Labels;
use crate::index::view::{View, to_index};
use crate::os::JobContext;

pub(super) fn prove<W: Word>(
    view: &View<'_, W, Unchecked>,
    context: &JobContext<'_>,
) -> VerifyResult {
    let dictionary = view.dictionary();
    let ids = view.section(Section::Ids);
    numbers(ids, view.section(Section::IdTree), context)?;
    if view.contents.has(Section::IdBitmap) {
        id_bitmap(view.section(Section::IdBitmap), ids, context)?;
    }
    if view.contents.info.has_names {
        names(&dictionary, context)?;
        name_places(&dictionary, context)?;
    }
    let labels = Labels { dictionary };
    let malformed = |_| {
        VerifyError::Inconsistent("section raster is malformed, or does not fit the states".into())
    };
    let Some(raster) = labels.raster().map_err(malformed)?.filter(|_| view.has_gaps) else {
        return Ok(());
    };
    let cell_count = raster.height * raster.width;
    let samples = view.section(Section::CellSamples);
    cells(view.section(Section::Cells), samples, cell_count, view.states(), context)
}

/// Checks that the ids increase, and that each level of the search tree is a sample of them.
fn numbers(ids: &[U64], tree: &[U64], context: &JobContext<'_>) -> VerifyResult {
    for (pair, state) in ids.windows(2).zip(1..) {
        report_progress(context, state, ids.len() as u64)?;
        require(pair[0].get() < pair[1].get(), Section::Ids, state, "does not rise")?;
    }
    let expected =
        id_tree_levels(ids.len() as u64).flat_map(|stride| ids.iter().step_by(to_index(stride)));
    for ((node, expected), entry) in tree.iter().zip(expected).zip(0..) {
        require(node == expected, Section::IdTree, entry, "is not the id that it samples")?;
    }
    Ok(())
}

/// Checks that the bitmap marks the `ids` and nothing else, and that it ends with the last of them.
fn id_bitmap(groups: &[CellGroup], ids: &[U64], context: &JobContext<'_>) -> VerifyResult {
    let mut bits = ids.iter().map(|id| id.get() - ids[0].get()).peekable();
    let mut before = 0;
    for (group, number) in groups.iter().zip(0..) {
        report_progress(context, number, groups.len() as u64)?;
        require(bits.peek().is_some(), Section::IdBitmap, number, "comes after the last id")?;
        let mut present = 0;
        while let Some(bit) = bits.next_if(|bit| bit / CellGroup::CELLS == number) {
            present |= 1 << (bit % CellGroup::CELLS);
        }
        let agrees = group.present == present && group.before == before;
        require(agrees, Section::IdBitmap, number, "disagrees with ids")?;
        before = group.end();
    }
    let last = groups.len() as u64 - 1;
    require(bits.peek().is_none(), Section::IdBitmap, last, "ends before the last id")
}

/// Checks what `name_form` and `name_ends` say about each name. The tree must be valid.
fn name_places(dictionary: &Dictionary<'_>, context: &JobContext<'_>) -> VerifyResult {
    let form = dictionary.contents.name_form;
    let has_uuids = form.name_type().is_uuid();
    let records = dictionary.array::<NameEnds>(Section::NameEnds).items;
    let section = dictionary.array::<u8>(Section::Names).items;
    let starts = dictionary.array::<U64>(Section::NameBlocks);
    let mut offset = starts.get(dictionary.first_leaf_block())?.get();
    for state in 0..dictionary.states() {
        report_progress(context, state, dictionary.states())?;
        let name = take_name(&mut &section[offset as usize..]).unwrap_or_default();
        let end = offset + (NAME_LENGTH_BYTES + name.len()) as u64;
        let has_length = form.length == 0 || form.length == name.len() as u32;
        let has_type =
            !has_uuids || parse_uuid(name).is_some_and(|uuid| format_uuid(&uuid) == name);
        require(has_length && has_type, Section::NameForm, 0, "is not true of every name")?;
        let number = state / NameEnds::NAMES;
        if let Some(record) = records.get(number as usize) {
            let at = (state % NameEnds::NAMES) as usize;
            let is_last = state + 1 == dictionary.states();
            let agrees = (at > 0 || record.start == offset)
                && u64::from(record.ends[at])
                    == (end - record.start.get()).min(NameEnds::TOO_FAR.into())
                && (!is_last || record.ends[at + 1..].iter().all(|&unused| unused == 0));
            require(agrees, Section::NameEnds, number, "disagrees with names")?;
        }
        offset = end;
    }
    Ok(())
}

/// Checks the tree of names from the top level down. On each level the names must be UTF-8 and
/// increase, and the first name of each block must be the one that the level above has for it.
fn names(dictionary: &Dictionary<'_>, context: &JobContext<'_>) -> VerifyResult {
    let holds = |holds, block, problem| require(holds, Section::NameBlocks, block, problem);
    let read_block = |number| dictionary.read(dictionary.block_place(number)?.range());
    holds(*dictionary.array::<U64>(Section::NameBlocks).get(0)? == 0, 0, "is not 0")?;
    // The numbers of the first block of this level, and of the level above.
    let mut first = 0;
    let mut above = None;
    for count in name_levels(dictionary.states()) {
        let blocks = count.div_ceil(ID_FANOUT);
        let mut last = &[][..];
        for at in 0..blocks {
            let number = first + at;
            report_progress(context, at, blocks)?;
            let mut block = read_block(number).unwrap_or_default();
            for entry in 0..ID_FANOUT.min(count - at * ID_FANOUT) {
                let name = take_name(&mut block).unwrap_or_default();
                let is_valid = name > last && str::from_utf8(name).is_ok();
                holds(
                    is_valid,
                    number,
                    "leads to names that are cut short, not UTF-8 or do not rise",
                )?;
                if let Some(above) = above.filter(|_| entry == 0) {
                    let parent = dictionary.block_place(above + at / ID_FANOUT)?;
                    let sample = dictionary.place_in_block(parent, at % ID_FANOUT)?;
                    let is_sampled = dictionary.read(sample.range())? == name;
                    holds(is_sampled, number, "leads to another name than the level above has")?;
                }
                last = name;
            }
            holds(block.is_empty(), number, "leads to more than its names")?;
        }
        above = Some(first);
        first += blocks;
    }
    Ok(())
}

/// Checks the bitmap of the cells that are states: its running counts, that it has no bit past the
/// last of the raster's `cells`, and the samples that lead from a state to its group.
fn cells(
    groups: &[CellGroup],
    samples: &[U64],
    cells: u64,
    states: u64,
    context: &JobContext<'_>,
) -> VerifyResult {
    let mut before = 0;
    for (group, number) in groups.iter().zip(0..) {
        report_progress(context, number, groups.len() as u64)?;
        require(group.before == before, Section::Cells, number, "miscounts the states before it")?;
        let bits_used = u64::from(u64::BITS - group.present.get().leading_zeros());
        let is_inside = bits_used <= cells - number * CellGroup::CELLS;
        require(is_inside, Section::Cells, number, "marks a cell past the last")?;
        before = group.end();
    }
    require(before == states, Section::Cells, groups.len() as u64 - 1, "does not end at N states")?;
    for (sample, entry) in samples.iter().zip(0..) {
        let group = groups.get(to_index(sample.get()));
        let holds =
            group.and_then(|group| group.cell_of(entry * CellGroup::SAMPLE_STRIDE)).is_some();
        require(
            holds,
            Section::CellSamples,
            entry,
            "is not the group of the state that it samples",
        )?;
    }
    Ok(())
}
