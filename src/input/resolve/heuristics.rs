//! Heuristics that tell from its values that a list may not be the table that the user meant.
//!
//! The successors of a real table are spread over its states. Direction codes, bit matrices and
//! several tables side by side are not, whichever program wrote them.

use super::buffers::BitSet;
use super::chunk::NO_SUCCESSOR;
use super::entries::Probe;
use crate::error::Result;
use crate::input::options::{AS_LIST, AS_RASTER, AS_ROWS, TWO_COLUMNS};

/// The shape of a grid that was flattened, row by row, into a list.
#[derive(Clone, Copy)]
pub struct Grid {
    pub height: usize,
    width: usize,
    /// The rows are only lines of text, which may have been wrapped at any width.
    is_text: bool,
    /// The entries come from an array of 2 × H × W or H × W × 2.
    pub has_two_planes: bool,
}

impl Grid {
    /// `None` unless the entries fill at least two rows of at least two columns.
    pub fn of(entries: usize, width: usize, is_text: bool) -> Option<Self> {
        (width > 1 && entries > width && entries.is_multiple_of(width)).then(|| Self {
            height: entries / width,
            width,
            is_text,
            has_two_planes: false,
        })
    }

    /// A warning if a sample of the grid looks like something other than one list.
    pub fn warning(self, entry: Probe<'_, Option<u64>>) -> Option<String> {
        let Self { height, width, is_text, has_two_planes } = self;
        let entries = height * width;
        let (values, sampled) = distinct_values(entries, entry);
        let &greatest = values.last()?;
        let distinct = values.len();
        let longer = height.max(width) as u64;
        let shorter = height.min(width);
        let is_permutation = distinct == sampled && greatest <= entries as u64;
        // A narrow grid is more likely a few columns of a table than a wrapped list.
        let is_narrow = shorter <= 4
            && !is_permutation
            && (!is_text || height > 4 || greatest <= entries as u64 / 2);
        // Direction codes are either powers of two, or the digits up to 8 or 9.
        let are_codes = distinct > 3 && values.iter().all(is_code) && greatest > 8
            || (8..=9).contains(&greatest) && longer > 10 && shorter > 2;
        // Whether every `stride`-th entry, `length` times, gives 0, `step`, 2 × `step` and so on.
        let counts = |length: usize, stride: usize, step: usize| {
            length > 3
                && !is_permutation
                && (0..length).all(|at| entry(at * stride) == Some((at * step) as u64))
        };
        let one_each = "save one successor a state";
        let (seems, advice) = if has_two_planes
            && 1 < greatest
            && greatest <= longer
            && entries > 16
        {
            (
                "its two planes may be the column and the row of the next cell, \
                 as in the nextxy of CaMa-Flood",
                "if they count from 1, \
                 save `np.where(x > 0, (y - 1) * x.shape[1] + x - 1, -1).ravel()`"
                    .into(),
            )
        } else if greatest <= 1 && entries > 4 {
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
            let advice =
                if is_text { format!("choose two with {TWO_COLUMNS}") } else { one_each.into() };
            (
                "may be a few columns, such as edges with weights \
                 or the merges of a linkage matrix",
                advice,
            )
        } else if distinct <= 16 && 8 * distinct <= sampled {
            (
                "holds few different values, as classes or direction codes do",
                format!("give {AS_RASTER} for a raster"),
            )
        } else {
            return None;
        };
        Some(format!(
            "the {height} x {width} grid was flattened into one list, but {seems}; {advice}, \
             or give {AS_LIST} if every value is a successor"
        ))
    }
}

/// Whether `value` is one of the eight direction bits, or a usual code for a pit or for no data.
fn is_code(&value: &u64) -> bool {
    value <= 128 && value.is_power_of_two() || [0, 247, 255].contains(&value)
}

/// Samples at most 65,536 of the `entries`, in evenly spaced runs. Returns their distinct values in
/// order, and the number of sampled entries that have a value.
fn distinct_values(entries: usize, entry: Probe<'_, Option<u64>>) -> (Vec<u64>, usize) {
    const RUN: usize = 256;
    let starts = (0..entries).step_by(entries.div_ceil(RUN).max(RUN));
    let mut values: Vec<u64> =
        starts.flat_map(|at| at..entries.min(at + RUN)).filter_map(entry).collect();
    let sampled = values.len();
    values.sort_unstable();
    values.dedup();
    (values, sampled)
}

/// A warning if a list that is no grid seems to hold direction codes or, if it `may_be_ids`, only
/// counts its entries.
pub fn flat_list_warning(
    entries: usize,
    entry: Probe<'_, Option<u64>>,
    may_be_ids: bool,
) -> Option<String> {
    const MAX_SUMS: usize = 8;
    let counts_from = |first| (0..entries).all(|at| entry(at) == Some(first + at as u64));
    if may_be_ids && entries > 2 && (counts_from(0) || counts_from(1)) {
        return Some(format!(
            "the values only count the entries, as ids without their successors do; \
             give {AS_LIST} if every state leads to itself"
        ));
    }
    // Most lists are ruled out by their first entries, which spares them the reads of a sample.
    // A few may be sums of bits, which ArcGIS writes where no direction is the steepest.
    let first_values = (0..entries.min(256)).filter_map(entry);
    if first_values.filter(|value| *value > 9 && !is_code(value)).count() > MAX_SUMS {
        return None;
    }
    let (values, sampled) = distinct_values(entries, entry);
    let bits = values.iter().filter(|value| **value <= 128 && value.is_power_of_two()).count();
    let digits = values.iter().filter(|value| (1..=9).contains(*value)).count();
    let repeat = sampled >= 8 * values.len();
    let sums = Vec::from_iter(values.iter().filter(|value| !is_code(value)));
    let has_few_sums = sums.len() <= MAX_SUMS && sums.iter().all(|sum| **sum <= 255);
    let are_bits =
        sums.is_empty() && (bits == 8 || bits > 3 && repeat) || has_few_sums && bits == 8 && repeat;
    let are_digits =
        values.iter().all(|value| matches!(value, 0..=9 | 247 | 255)) && digits > 6 && repeat;
    (are_bits || are_digits).then(|| {
        format!(
            "the list seems to hold direction codes; save it as a grid and give {AS_RASTER}, \
             or give {AS_LIST} if every value is a successor"
        )
    })
}

/// Whether `count` values in lines of `width` could be rows with a column of ids.
///
/// One of the first four columns could be the ids if it numbers the lines, or if it has no repeats
/// and contains every value of some other column. To bound the memory, the ids are checked in
/// ranges of `at_once`, with a bit for each.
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
    // With only a few lines, a later column could pass by chance.
    let candidates = if count / width < 16 { 1 } else { width.min(4) };
    for candidate in 0..candidates {
        let first = value(candidate);
        if first <= 1 && column(candidate).zip(first..).all(|(id, count)| id == count) {
            return Ok(true);
        }
        // The columns that may still be the successors.
        let mut others: Vec<usize> = (0..width).filter(|&other| other != candidate).collect();
        for low in (0..=count).step_by(at_once) {
            let mut ids = BitSet::new(at_once.min(count + 1))?;
            let bit = |id: u64| (id as usize).checked_sub(low).filter(|&at| at < at_once);
            let is_new = |id| id <= count as u64 && bit(id).is_none_or(|at| ids.insert(at));
            let are_ids = !others.is_empty() && column(candidate).all(is_new);
            let is_known = |next| {
                next == NO_SUCCESSOR
                    || next <= count as u64 && bit(next).is_none_or(|at| ids.contains(at))
            };
            others.retain(|&other| are_ids && column(other).all(is_known));
        }
        if others.into_iter().any(|other| column(other).any(|next| next != NO_SUCCESSOR)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Guesses the base of a list that contains 0 although its language counts from 1.
///
/// It is 1 if the list is then a forest whose roots have the successor 0. It is 0 if the list is
/// then a permutation. If both or neither hold, there is no guess. `id` returns the entries that
/// are less than `states`.
pub fn guess_base(states: usize, id: Probe<'_, Option<u64>>) -> Result<Option<u64>> {
    // A longer list may be on disk, where following paths is slow. It counts as a forest only if
    // all parents come before their children, or all after.
    const MAX_IN_MEMORY: usize = 1 << 20;
    if states > MAX_IN_MEMORY {
        let parents = || (0..states).filter_map(|at| Some((at as u64, id(at)?.checked_sub(1)?)));
        let is_ordered = parents().all(|(at, up)| up < at) || parents().all(|(at, up)| up > at);
        return Ok(is_ordered.then_some(1));
    }
    let ids: Vec<u32> = (0..states).map(|at| id(at).map_or(u32::MAX, |id| id as u32)).collect();
    let state = |id: u32, base| Some(id.wrapping_sub(base) as usize).filter(|&x| x < states);
    let mut seen = BitSet::new(states)?;
    let is_permutation = ids.iter().all(|&id| state(id, 0).is_some_and(|x| seen.insert(x)));
    let is_forest = is_forest(states, |at| state(ids[at], 1))?;
    Ok((is_forest != is_permutation).then_some(is_forest.into()))
}

/// Whether the path of every state ends at a state with no successor. It takes linear time.
fn is_forest(states: usize, successor: impl Fn(usize) -> Option<usize>) -> Result<bool> {
    let mut reaches_root = BitSet::new(states)?;
    for start in 0..states {
        let path = || std::iter::successors(Some(start), |&state| successor(state));
        let length = path().take_while(|&x| !reaches_root.contains(x)).take(states + 1).count();
        if length > states {
            return Ok(false);
        }
        for state in path().take(length) {
            reaches_root.insert(state);
        }
    }
    Ok(true)
}
