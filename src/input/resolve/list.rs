//! Turns a list of successors into a table. Entry k is the successor of the k-th id.
//!
//! One pass checks the entries, and counts those that show whether the ids start at 0 or at 1. The
//! table then reads the entries where they are. They are copied only if absent states are dropped.

use super::chunk::{Chunk, NO_SUCCESSOR, state_of};
use super::entries::{Entries, Probe};
use super::heuristics::{Grid, flat_list_warning, guess_base};
use super::ranks::RowSorter;
use super::summary::{Summary, all_absent, no_states, without_absent};
use crate::error::{Error, Result};
use crate::input::bytes::{REPORT_INTERVAL_BYTES, report_progress};
use crate::input::errors::{bad_entry, bad_line};
use crate::input::options::{AS_LIST, FROM_ONE, FROM_ZERO, Missing, ReadOptions};
use crate::input::plan::{IndexBase, InputInfo};
use crate::input::reading::Reading;
use crate::table::{ArrayLayout, Ids, Successors, Table};

/// A list of successors, with what its reader has learnt about it.
pub struct List<'a> {
    pub values: Box<dyn Entries + 'a>,
    pub info: InputInfo,
    /// Values that mean "no successor" unless they are ids. The greatest value of the entries' type
    /// always does.
    pub none_values: &'static [u64],
    /// Set if the entries are a mapped file. The check is then the first pass to read them, so it
    /// reports the progress.
    pub mapping: Option<Mapping>,
    /// For text: the greatest value that is not in `none_values`, and its line. If any value is out
    /// of range this one is, so the error can name a line although no other line is recorded.
    pub greatest: Option<(u64, u64)>,
    /// For text: the least value if it is negative, since `values` has it only as [`NO_SUCCESSOR`].
    pub least: i128,
    /// The shape of the input, if it was a grid that was flattened row by row.
    pub grid: Option<Grid>,
}

/// Where the entries of a list lie in a mapped file.
#[derive(Clone, Copy)]
pub struct Mapping {
    /// The byte offset of the first entry.
    pub offset: u64,
    pub entry_bytes: u64,
}

/// Counts of the entries that show where the ids start, in a list of N entries.
#[derive(Default)]
struct EntryCounts {
    /// Entries that mean "no successor" with either base.
    missing: u64,
    /// Entries equal to 0, which is an id only if the ids start at 0.
    zeros: u64,
    /// Entries equal to N, which is an id only if the ids start at 1.
    equal_to_len: u64,
    /// The index of the first entry equal to N.
    first_equal_to_len: usize,
}

impl<'a> List<'a> {
    pub fn new(values: impl Entries + 'a, info: InputInfo) -> Self {
        let values = Box::new(values);
        Self { values, info, none_values: &[], mapping: None, greatest: None, least: 0, grid: None }
    }

    /// Checks the entries, chooses the base and makes the table. Fails at an entry that is no
    /// state.
    pub fn resolve(mut self, options: &ReadOptions) -> Result<Reading<'a>> {
        let states = self.values.len() as u64;
        if states == 0 {
            return Err(no_states(&self.info.name));
        }
        if options.form.is_none() {
            let warnings = [self.shape_warning()?, self.signed_bytes_warning()?];
            self.info.warnings.extend(warnings.into_iter().flatten());
        }
        let counts = self.check_entries(options)?;
        let base = match options.base {
            Some(base) => base,
            None => self.choose_base(&counts)?,
        };
        let needs_base_one = counts.equal_to_len > 0 && !self.is_mark(states);
        if base == 0 && needs_base_one {
            return Err(self.out_of_range(counts.first_equal_to_len, states, base));
        }
        let mut summary = Summary {
            missing: counts.missing + if base == 0 { counts.equal_to_len } else { counts.zeros },
            other_base: (!needs_base_one).then_some(1 - base),
            ..Summary::default()
        };
        let values = self.values;
        let table = if options.missing == Missing::Absent && summary.missing > 0 {
            let name = &self.info.name;
            values.probe(|id| {
                let successor = |at| state_of(id(at), base, states);
                drop_absent(values.len(), base, &successor, &mut summary, name, options)
            })??
        } else {
            let successors = Box::new(ListSuccessors { values, base });
            Table { states, successors, ids: Ids::Dense { base }, path: None }
        };
        summary.report(table, &self.info, options)
    }

    /// Decides whether the ids start at 0 or at 1. If the evidence is unclear it takes 0, and adds
    /// a warning.
    fn choose_base(&mut self, counts: &EntryCounts) -> Result<u64> {
        let len = self.values.len();
        let state = |id, base| state_of(id, base, len as u64);
        let has_zero = counts.zeros > 0;
        let has_len = counts.equal_to_len > 0;
        let reason = match (self.info.index_base, has_zero, has_len) {
            (_, false, true) | (IndexBase::One, false, _) | (IndexBase::One, _, true) => {
                return Ok(1);
            }
            // 0 may mark the roots of a tree, or the table may have been copied from C.
            (IndexBase::One, true, false) => {
                match self.values.probe(|id| guess_base(len, &|at| state(id(at), 0)))?? {
                    Some(base) => return Ok(base),
                    None => "its language counts from 1, but the list holds 0".into(),
                }
            }
            (IndexBase::Unknown, false, false) if counts.missing < len as u64 => {
                let (is_from_zero, starts_by_counting) = self.values.probe(|id| {
                    let is_fixed = |at: usize, base| state(id(at), base) == Some(at as u64);
                    let has_fixed_point = |base| (0..len).any(|at| is_fixed(at, base));
                    // A list that marks its roots as missing has no need for self-loops too.
                    let is_from_zero =
                        counts.missing > 0 && has_fixed_point(1) && !has_fixed_point(0);
                    (is_from_zero, len > 4 && (0..len / 2).all(|at| is_fixed(at, 1)))
                })?;
                if is_from_zero {
                    return Ok(0);
                }
                if starts_by_counting && self.grid.is_none() {
                    format!(
                        "the list starts by counting, as two-line notation does, \
                         and holds neither 0 nor {len}"
                    )
                } else {
                    format!("the list holds neither 0 nor {len}")
                }
            }
            _ => return Ok(0),
        };
        self.info.warnings.push(format!(
            "{reason}, so its ids may start at 0, as was taken, or at 1; \
             give {FROM_ZERO} or {FROM_ONE}"
        ));
        Ok(0)
    }

    /// A warning if a sample of the entries looks like something other than successors.
    fn shape_warning(&self) -> Result<Option<String>> {
        let len = self.values.len();
        let is_value = |&id: &u64| id < len as u64 || !self.is_mark(id);
        self.values.probe(|id| {
            let value = |at| Some(id(at)).filter(is_value);
            match self.grid {
                Some(grid) => grid.warning(&value),
                None => flat_list_warning(
                    len,
                    &value,
                    self.info.may_be_ids && self.info.warnings.is_empty(),
                ),
            }
        })
    }

    /// A warning if this looks like a table of 256 bytes that was saved as signed bytes, so that
    /// the values from 128 on turned negative.
    fn signed_bytes_warning(&self) -> Result<Option<String>> {
        if self.values.len() != 256 {
            return Ok(None);
        }
        let mut least = self.least;
        let mut has_upper_half = false;
        self.values.visit(0..256, &mut |chunk| {
            for value in (0..256).filter_map(|at| chunk.signed(at)) {
                least = least.min(value);
                has_upper_half |= (128..256).contains(&value);
            }
            Ok(())
        })?;
        Ok(((-128..-100).contains(&least) && !has_upper_half).then(|| {
            format!(
                "the negative values were taken as no successor, but may be signed bytes; \
                 add 256 to them if so, or give {AS_LIST}"
            )
        }))
    }

    /// Whether `value` means "no successor", provided that it is no id.
    fn is_mark(&self, value: u64) -> bool {
        value == NO_SUCCESSOR
            || value == self.values.greatest_of_type()
            || self.none_values.contains(&value)
    }

    /// Fails at the first entry that is neither from 0 to N nor missing, and counts the special
    /// ones.
    fn check_entries(&self, options: &ReadOptions) -> Result<EntryCounts> {
        // Small enough that a second pass over a chunk finds it in the L1 cache.
        const CHUNK: usize = 1024;
        let len = self.values.len();
        let mut counts = EntryCounts::default();
        let mut ids = [0; CHUNK];
        // An entry that is not mapped takes about 4 bytes.
        let entry_bytes = self.mapping.map_or(4, |mapping| mapping.entry_bytes);
        for first in (0..len).step_by(CHUNK) {
            let end = len.min(first + CHUNK);
            self.values.visit(first..end, &mut |chunk| {
                // Most chunks hold only ids from 1 to N − 1, and need no closer look.
                if chunk.bounds().is_some_and(|(low, high)| low > 0 && high < len as u64) {
                    return Ok(());
                }
                self.check_chunk(chunk, first, &mut ids[..end - first], &mut counts, options)
            })?;
            let bytes = end as u64 * entry_bytes;
            if bytes.is_multiple_of(REPORT_INTERVAL_BYTES) || self.mapping.is_some() && end == len {
                // A report of 0 repeats the last one, and is only a chance to cancel.
                let consumed = self.mapping.map_or(0, |mapping| mapping.offset + bytes);
                report_progress(options.progress.as_ref(), &self.info.name, consumed)?;
            }
        }
        Ok(counts)
    }

    /// Checks and counts each entry of `chunk`, which starts at entry `first`. `ids` is a buffer of
    /// the same length.
    fn check_chunk(
        &self,
        chunk: &dyn Chunk,
        first: usize,
        ids: &mut [u64],
        counts: &mut EntryCounts,
        options: &ReadOptions,
    ) -> Result<()> {
        let states = self.values.len() as u64;
        let greatest_of_type = self.values.greatest_of_type();
        let all_valid = chunk.ids(ids);
        for (&id, at) in ids.iter().zip(first..) {
            if id < states {
                counts.zeros += u64::from(id == 0);
            } else if id == states {
                if counts.equal_to_len == 0 {
                    counts.first_equal_to_len = at;
                }
                counts.equal_to_len += 1;
            } else if id == NO_SUCCESSOR || id == greatest_of_type || self.none_values.contains(&id)
            {
                if !all_valid && let Err(flaw) = chunk.entry(at - first).id {
                    let problem = flaw.explain(chunk.entry(at - first).shown);
                    let error = bad_entry(&self.info.name, at as u64, problem);
                    return Err(self.info.add_hint(error));
                }
                counts.missing += 1;
            } else {
                return Err(self.out_of_range(at, id, self.likely_base(options)?));
            }
        }
        Ok(())
    }

    /// The base to quote in an error that arises before the base is chosen.
    #[cold]
    fn likely_base(&self, options: &ReadOptions) -> Result<u64> {
        let len = self.values.len();
        let is_from_one = self.values.probe(|id| {
            let contains = |wanted| (0..len).any(|at| id(at) == wanted);
            !contains(0) && (contains(len as u64) || self.info.index_base == IndexBase::One)
        })?;
        Ok(options.base.unwrap_or(is_from_one.into()))
    }

    /// The error for `value` at index `entry`, which is no state if the ids start at `base`.
    #[cold]
    fn out_of_range(&self, entry: usize, value: u64, base: u64) -> Error {
        let states = self.values.len() as u64;
        let value = self.greatest.map_or(value, |(greatest, _)| greatest);
        let last = states - 1 + base;
        let problem =
            format!("successor {value} is not a state (the table has states {base} to {last})");
        let mut error = match self.greatest {
            Some((_, line)) => bad_line(&self.info.name, line, problem),
            None => bad_entry(&self.info.name, entry as u64, problem),
        };
        if value == states {
            error = error.with_advice(&format!(
                "if ids start at 1, and 0 means no successor, give {FROM_ONE}"
            ));
        }
        self.info.add_hint(error.about_id(value))
    }
}

/// Makes the table of those of the `len` states that have a `successor`: in memory if that fits,
/// and otherwise as rows on disk.
fn drop_absent(
    len: usize,
    base: u64,
    successor: Probe<'_, Option<u64>>,
    summary: &mut Summary,
    name: &str,
    options: &ReadOptions,
) -> Result<Table<'static>> {
    // In memory a state takes 8 bytes for its id and 4 for its successor.
    const STATE_BYTES: usize = 12;
    let budget = options.budget(name);
    if len <= budget.spool_bytes / STATE_BYTES {
        return without_absent(len, &Ids::Dense { base }, successor, summary, name);
    }
    let mut sorter = RowSorter::new(name, Some(&[]), options)?;
    for at in 0..len {
        if at.is_multiple_of(REPORT_INTERVAL_BYTES as usize / STATE_BYTES) {
            options.poll_cancel(name)?;
        }
        sorter.writer.push_numbers(base + at as u64, successor(at).map(|next| base + next))?;
    }
    let ranked = sorter.finish(&mut |_| false)?;
    summary.orphaned = ranked.summary.orphaned;
    ranked.table.ok_or_else(|| all_absent(name))
}

/// The entries of a checked list, which become states as a build reads them.
struct ListSuccessors<'a> {
    values: Box<dyn Entries + 'a>,
    base: u64,
}

impl Successors for ListSuccessors<'_> {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let states = self.values.len() as u64;
        self.values.visit(first as usize..first as usize + out.len(), &mut |chunk| {
            chunk.successors(first, self.base, states, out);
            Ok(())
        })
    }

    fn memory_bytes(&self) -> u64 {
        self.values.memory_bytes()
    }

    fn array_layout(&self) -> Option<ArrayLayout> {
        self.values.array_layout().map(|layout| ArrayLayout { base: self.base, ..layout })
    }
}
