//! Signs, in the values themselves, that a list is not the table that was meant.
//!
//! The successors of a true table spread over its states. Codes, bits and tables kept side by side
//! do not, whichever program wrote them.

use super::entries::{NONE, Probe};
use super::store::BitSet;
use crate::error::Result;
use crate::input::options::{AS_LIST, AS_RASTER, AS_ROWS, TWO_COLUMNS};

/// The rows and columns that a list was flattened from.
#[derive(Clone, Copy)]
pub struct Grid {
    pub height: usize,
    width: usize,
    /// Its rows are only lines of text, which may have been wrapped at any width.
    is_text: bool,
}

impl Grid {
    pub fn of(entries: usize, width: usize, is_text: bool) -> Option<Self> {
        (width > 1 && entries > width && entries.is_multiple_of(width)).then(|| Self {
            height: entries / width,
            width,
            is_text,
        })
    }

    /// What else the grid seems to be. Looks at 65,536 entries at most.
    pub fn doubt(self, entry: Probe<'_, Option<u64>>) -> Option<String> {
        const RUN: usize = 256;
        let Self { height, width, is_text } = self;
        let entries = height * width;
        let starts = (0..entries).step_by(entries.div_ceil(RUN).max(RUN));
        let mut values: Vec<u64> =
            starts.flat_map(|at| at..entries.min(at + RUN)).filter_map(entry).collect();
        let seen = values.len();
        values.sort_unstable();
        values.dedup();
        let &greatest = values.last()?;
        let distinct = values.len();
        let longer = height.max(width) as u64;
        let shorter = height.min(width);
        let is_permutation = distinct == seen && greatest <= entries as u64;
        let is_narrow = shorter <= 4
            && !is_permutation
            && (!is_text || height > 4 || greatest <= entries as u64 / 2);
        let are_codes = distinct > 3 && values.iter().all(is_code) && greatest > 8
            || (8..=9).contains(&greatest) && longer > 10 && shorter > 2;
        let counts = |length: usize, stride: usize, step: usize| {
            length > 3
                && !is_permutation
                && (0..length).all(|at| entry(at * stride) == Some((at * step) as u64))
        };
        let one_each = "save one successor a state";
        let (seems, way_out) = if greatest <= 1 && entries > 4 {
            ("holds only 0 and 1, as a matrix of bits or of transitions does", one_each.into())
        } else if are_codes {
            ("seems to hold direction codes", format!("give {AS_RASTER} to read it as a raster"))
        } else if width == 2 {
            ("may be pairs of id and successor", format!("give {AS_ROWS} if so"))
        } else if height == 2 && is_narrow {
            (
                "may be pairs in two-line notation, with the ids in the first row",
                format!("give {AS_ROWS} if so"),
            )
        } else if is_text && (counts(width, 1, 1) || counts(height, width, width - 1)) {
            ("its first row or column counts, as a heading or labels do", "remove those".into())
        } else if greatest <= longer && !is_permutation && (height <= width || !is_narrow) {
            (
                "may hold one table a row or a column, as a matrix of predecessors does",
                "save one of them".into(),
            )
        } else if is_narrow {
            let way_out =
                if is_text { format!("choose two with {TWO_COLUMNS}") } else { one_each.into() };
            (
                "may be a few columns, such as edges with weights or the merges of a linkage matrix",
                way_out,
            )
        } else if distinct <= 16 && 8 * distinct <= seen {
            (
                "holds few different values, as classes or direction codes do",
                format!("give {AS_RASTER} for a raster"),
            )
        } else {
            return None;
        };
        Some(format!(
            "the {height} x {width} grid was flattened into one list, but {seems}; {way_out}, \
             or give {AS_LIST} if every value is a successor"
        ))
    }
}

/// One of the eight directions as a bit, or a usual mark of a pit or of no data.
fn is_code(&value: &u64) -> bool {
    value <= 128 && value.is_power_of_two() || [0, 247, 255].contains(&value)
}

/// What else a list with no rows seems to be, by its first values.
pub fn doubt_flat(values: &mut dyn Iterator<Item = u64>) -> Option<String> {
    let mut directions = 0;
    for value in values {
        is_code(&value).then(|| directions |= if value <= 128 { value } else { 0 })?;
    }
    (directions == 255).then(|| {
        format!(
            "the list seems to hold direction codes; save it as a grid and give {AS_RASTER}, \
             or give {AS_LIST} if every value is a successor"
        )
    })
}

/// Whether one of the first columns could be ids: it counts the lines, or it has no repeat and
/// holds every value of another column. The ids are marked `at_once` at a time.
pub fn could_be_rows(
    value: Probe<'_, u64>,
    count: usize,
    width: usize,
    at_once: usize,
) -> Result<bool> {
    if count < width || !count.is_multiple_of(width) {
        return Ok(false);
    }
    let column = |first: usize| (first..count).step_by(width).map(value);
    // In a few short lines, only the first column is evidence.
    let candidates = if count / width < 16 { 1 } else { width.min(4) };
    for candidate in 0..candidates {
        let first = value(candidate);
        if first <= 1 && column(candidate).zip(first..).all(|(id, count)| id == count) {
            return Ok(true);
        }
        let mut others: Vec<usize> = (0..width).filter(|&other| other != candidate).collect();
        for low in (0..=count).step_by(at_once) {
            let mut ids = BitSet::new(at_once.min(count + 1))?;
            let place = |id: u64| (id as usize).checked_sub(low).filter(|&at| at < at_once);
            let is_new = |id| id <= count as u64 && place(id).is_none_or(|at| ids.insert(at));
            let are_ids = !others.is_empty() && column(candidate).all(is_new);
            let is_known = |next| {
                next == NONE
                    || next <= count as u64 && place(next).is_none_or(|at| ids.contains(at))
            };
            others.retain(|&other| are_ids && column(other).all(is_known));
        }
        if others.into_iter().any(|other| column(other).any(|next| next != NONE)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Of a list that holds 0 in a language that counts from 1: whether 0 marks the roots of a forest,
/// and whether the list is a permutation from 0. `id` gives a successor that is less than `states`.
pub fn forest_or_permutation(states: usize, id: Probe<'_, Option<u64>>) -> Result<[bool; 2]> {
    // A longer list may be on disk, where only a sweep is quick.
    const LONGEST_WALKED: usize = 1 << 20;
    if states > LONGEST_WALKED {
        let parents = || (0..states).filter_map(|at| Some((at as u64, id(at)?.checked_sub(1)?)));
        let is_ordered = parents().all(|(at, up)| up < at) || parents().all(|(at, up)| up > at);
        return Ok([is_ordered, false]);
    }
    let ids: Vec<u32> = (0..states).map(|at| id(at).map_or(u32::MAX, |id| id as u32)).collect();
    let state = |id: u32, base| Some(id.wrapping_sub(base) as usize).filter(|&it| it < states);
    let mut seen = BitSet::new(states)?;
    let is_permutation = ids.iter().all(|&id| state(id, 0).is_some_and(|it| seen.insert(it)));
    Ok([is_forest(states, |at| state(ids[at], 1))?, is_permutation])
}

/// Whether every state comes to one with no successor.
fn is_forest(states: usize, successor: impl Fn(usize) -> Option<usize>) -> Result<bool> {
    let mut rooted = BitSet::new(states)?;
    for start in 0..states {
        let way = || std::iter::successors(Some(start), |&state| successor(state));
        let length = way().take_while(|&state| !rooted.contains(state)).take(states + 1).count();
        if length > states {
            return Ok(false);
        }
        way().take(length).for_each(|state| _ = rooted.insert(state));
    }
    Ok(true)
}
