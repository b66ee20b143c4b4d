//! A list: entry k is the successor of the k-th id.

use super::entries::{Entries, Gathered, Probe};
use super::join::Join;
use super::signs::{Grid, doubt_flat, forest_or_permutation};
use super::tally::{Tally, all_absent, no_states, without_absent};
use crate::error::{Error, Result};
use crate::input::bytes::{REPORT_EVERY, report};
use crate::input::options::{AS_LIST, FROM_ONE, FROM_ZERO, Missing, ReadOptions};
use crate::input::plan::{Counting, Origin};
use crate::input::reading::Reading;
use crate::input::refusal::{bad_entry, bad_line};
use crate::input::syntax::element::Element;
use crate::table::{Ids, Successors, Table};

pub struct List<V> {
    pub values: V,
    pub origin: Origin,
    /// Values that mean "no successor" where they are no id, beside the type's greatest.
    pub marks: &'static [u64],
    /// Where the values start in a file that only the survey reads, which then reports progress.
    pub mapped_at: Option<u64>,
    /// In text, the greatest value that is no mark, and its line. It is out of range if any is.
    pub greatest: Option<(u64, u64)>,
    /// In text, the least value, which `values` only hold as "no successor" if it is negative.
    pub least: i128,
    pub grid: Option<Grid>,
}

/// The counts that decide the ids.
#[derive(Default)]
struct Survey {
    missing: u64,
    zeros: u64,
    /// Entries equal to N, and the first of them.
    at_end: u64,
    first_at_end: usize,
}

impl<V> List<V> {
    pub fn new(values: V, origin: Origin) -> Self {
        Self { values, origin, marks: &[], mapped_at: None, greatest: None, least: 0, grid: None }
    }
}

impl List<Gathered> {
    pub fn resolve_gathered(self, options: &ReadOptions) -> Result<Reading<'static>> {
        let Self { values, origin, marks, mapped_at, greatest, least, grid } = self;
        match values {
            Gathered::Narrow(values) => {
                List { values, origin, marks, mapped_at, greatest, least, grid }.resolve(options)
            }
            Gathered::Wide(values) => {
                List { values, origin, marks, mapped_at, greatest, least, grid }.resolve(options)
            }
        }
    }
}

impl<E: Element, V: Entries<Entry = E>> List<V> {
    pub fn resolve<'a>(mut self, options: &ReadOptions) -> Result<Reading<'a>>
    where
        V: 'a,
    {
        let states = self.values.len() as u64;
        if states == 0 {
            return Err(no_states(&self.origin.name));
        }
        if options.form.is_none() {
            let doubts =
                self.values.probe(|entry| [self.doubt_shape(entry), self.signed_bytes(entry)])?;
            self.origin.doubts.extend(doubts.into_iter().flatten());
        }
        let survey = self.survey(options)?;
        let base = match options.base {
            Some(base) => base,
            None => self.choose_base(&survey)?,
        };
        let Survey { missing, zeros, at_end, first_at_end } = survey;
        if base == 0 && at_end > 0 && !self.is_mark(states) {
            return Err(self.out_of_range(first_at_end, states, base));
        }
        let mut tally = Tally {
            missing: missing + if base == 0 { at_end } else { zeros },
            other_base: (at_end == 0 || self.is_mark(states)).then_some(1 - base),
            ..Tally::default()
        };
        let values = self.values;
        let ids = Ids::Dense { base };
        let table = if options.missing == Missing::Absent && tally.missing > 0 {
            let count = values.len();
            let name = &self.origin.name;
            values.probe(|entry| {
                let successor = |at| state_of(entry(at), base, states);
                present_states(count, base, &successor, &mut tally, name, options)
            })??
        } else {
            Table { states, successors: Box::new(ListSuccessors { values, base }), ids, path: None }
        };
        tally.report(table, &self.origin, options)
    }

    fn choose_base(&mut self, survey: &Survey) -> Result<u64> {
        let values = &self.values;
        let count = self.values.len();
        let state = |entry, base| state_of(entry, base, count as u64);
        let why = match (self.origin.counting, survey.zeros > 0, survey.at_end > 0) {
            (_, false, true) | (Counting::FromOne, false, _) => return Ok(1),
            (Counting::FromOne, true, true) => return Ok(1),
            // There 0 may mark the roots of a tree, or the table may have been copied from C.
            (Counting::FromOne, true, false) => {
                match values
                    .probe(|entry| forest_or_permutation(count, &|at| state(entry(at), 0)))??
                {
                    [true, false] => return Ok(1),
                    [false, true] => return Ok(0),
                    _ => "its language counts from 1, but the list holds 0".into(),
                }
            }
            (Counting::Unknown, false, false) if survey.missing < count as u64 => {
                let (is_rooted, counts) = values.probe(|entry| {
                    let is_fixed = |at: usize, base| state(entry(at), base) == Some(at as u64);
                    // A list that marks its roots has no need to loop them too.
                    let loops = |base| (0..count).any(|at| is_fixed(at, base));
                    let counts = count > 4 && (0..count / 2).all(|at| is_fixed(at, 1));
                    (survey.missing > 0 && loops(1) && !loops(0), counts)
                })?;
                match (is_rooted, counts && self.grid.is_none()) {
                    (true, _) => return Ok(0),
                    (_, true) => format!(
                        "the list starts by counting, as two-line notation does, and holds neither 0 nor {count}"
                    ),
                    _ => format!("the list holds neither 0 nor {count}"),
                }
            }
            _ => return Ok(0),
        };
        self.origin.doubts.push(format!(
            "{why}, so its ids may start at 0, as was taken, or at 1; give {FROM_ZERO} or {FROM_ONE}"
        ));
        Ok(0)
    }

    fn doubt_shape(&self, entry: Probe<'_, E>) -> Option<String> {
        let count = self.values.len();
        let is_value = |&next: &u64| next < count as u64 || !self.is_mark(next);
        let value = |at| entry(at).successor().ok()?.filter(is_value);
        match self.grid {
            Some(grid) => grid.doubt(&value),
            None => doubt_flat(&mut (0..count.min(1 << 16)).filter_map(value)),
        }
    }

    /// A table of 256 bytes whose upper half has turned negative.
    fn signed_bytes(&self, entry: Probe<'_, E>) -> Option<String> {
        let count = Some(self.values.len()).filter(|&count| count == 256)?;
        let values = || (0..count).filter_map(|at| entry(at).value().ok()?);
        let least = values().fold(self.least, i128::min);
        let are_signed =
            (-128..-100).contains(&least) && !values().any(|it| (128..256).contains(&it));
        are_signed.then(|| {
            format!(
                "the negative values were taken as no successor, but may be signed bytes; \
                 add 256 to them if so, or give {AS_LIST}"
            )
        })
    }

    fn is_mark(&self, value: u64) -> bool {
        value == E::GREATEST || self.marks.contains(&value)
    }

    fn survey(&self, options: &ReadOptions) -> Result<Survey> {
        // Small enough that a second look at a block finds it in the cache.
        const BLOCK: usize = 1024;
        let values = &self.values;
        let name = &self.origin.name;
        let states = values.len() as u64;
        let mut survey = Survey::default();
        let mut buffer = Vec::new();
        for first in (0..values.len()).step_by(BLOCK) {
            let block = values.part(first..values.len().min(first + BLOCK), &mut buffer)?;
            if E::bounds(block.iter().copied()).is_none_or(|(low, high)| low == 0 || high >= states)
            {
                self.survey_closely(block, first, &mut survey, options)?;
            }
            let end = first + block.len();
            let bytes = (end * size_of::<E>()) as u64;
            if bytes.is_multiple_of(REPORT_EVERY) || self.mapped_at.is_some() && end == values.len()
            {
                report(options.progress.as_ref(), name, self.mapped_at.map_or(0, |at| at + bytes))?;
            }
        }
        Ok(survey)
    }

    fn survey_closely(
        &self,
        block: &[E],
        first: usize,
        survey: &mut Survey,
        options: &ReadOptions,
    ) -> Result<()> {
        let states = self.values.len() as u64;
        for (&entry, at) in block.iter().zip(first..) {
            match entry.successor() {
                Ok(Some(next)) if next < states => survey.zeros += u64::from(next == 0),
                Ok(Some(next)) if next == states => {
                    if survey.at_end == 0 {
                        survey.first_at_end = at;
                    }
                    survey.at_end += 1;
                }
                Ok(Some(next)) if !self.is_mark(next) => {
                    let from_one = self.values.probe(|entry| {
                        let holds = |id| {
                            (0..states as usize).any(|at| entry(at).successor() == Ok(Some(id)))
                        };
                        !holds(0) && (holds(states) || self.origin.counting == Counting::FromOne)
                    })?;
                    let base = options.base.unwrap_or(from_one.into());
                    return Err(self.out_of_range(at, next, base));
                }
                Ok(_) => survey.missing += 1,
                Err(flaw) => {
                    let error = bad_entry(&self.origin.name, at as u64, flaw.explain(entry));
                    return Err(self.origin.explain(error));
                }
            }
        }
        Ok(())
    }

    #[cold]
    fn out_of_range(&self, entry: usize, value: u64, base: u64) -> Error {
        let states = self.values.len() as u64;
        let value = self.greatest.map_or(value, |(greatest, _)| greatest);
        let last = states - 1 + base;
        let problem =
            format!("successor {value} is not a state (the table has states {base} to {last})");
        let mut error = match self.greatest {
            Some((_, line)) => bad_line(&self.origin.name, line, problem),
            None => bad_entry(&self.origin.name, entry as u64, problem),
        };
        if value == states {
            error = error.with_advice(&format!(
                "if ids start at 1, and 0 means no successor, give {FROM_ONE}"
            ));
        }
        self.origin.explain(error.about_id(value))
    }
}

/// After the survey, whatever is no state can only mean "no successor".
#[inline]
fn state_of(entry: impl Element, base: u64, states: u64) -> Option<u64> {
    let id = entry.successor().ok().flatten()?;
    Some(id.wrapping_sub(base)).filter(|&state| state < states)
}

/// The table without those of its `count` states that have no `successor`.
fn present_states(
    count: usize,
    base: u64,
    successor: Probe<'_, Option<u64>>,
    tally: &mut Tally,
    name: &str,
    options: &ReadOptions,
) -> Result<Table<'static>> {
    // An id and a successor.
    const STATE_BYTES: usize = 12;
    let budget = options.budget(name);
    if count <= budget.held_bytes / STATE_BYTES {
        return without_absent(count, &Ids::Dense { base }, successor, tally, name);
    }
    let mut join = Join::new(&budget)?;
    (0..count)
        .try_for_each(|at| join.push(base + at as u64, successor(at).map(|next| base + next)))?;
    join.finish(tally)?.ok_or_else(|| all_absent(name))
}

struct ListSuccessors<V> {
    values: V,
    base: u64,
}

impl<V: Entries> Successors for ListSuccessors<V> {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let states = self.values.len() as u64;
        let base = self.base;
        let mut buffer = Vec::new();
        let entries = self.values.part(first as usize..first as usize + out.len(), &mut buffer)?;
        for (at, (next, &entry)) in out.iter_mut().zip(entries).enumerate() {
            *next = state_of(entry, base, states).unwrap_or(first + at as u64);
        }
        Ok(())
    }

    fn held_bytes(&self) -> u64 {
        self.values.held_bytes()
    }
}
