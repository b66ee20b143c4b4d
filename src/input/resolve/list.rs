//! A list: entry k is the successor of the k-th id.

use std::ops::Deref;

use super::signs::{Grid, doubt_flat, is_forest};
use super::store::{BitSet, Column};
use super::tally::{Tally, no_states, without_absent};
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

    fn holding<W>(self, values: W) -> List<W> {
        let Self { origin, marks, mapped_at, greatest, least, grid, .. } = self;
        List { values, origin, marks, mapped_at, greatest, least, grid }
    }
}

impl List<Column> {
    pub fn resolve_column(mut self, options: &ReadOptions) -> Result<Reading<'static>> {
        match std::mem::replace(&mut self.values, Column::new()) {
            Column::Narrow(values) => self.holding(values).resolve(options),
            Column::Wide(values) => self.holding(values).resolve(options),
        }
    }
}

impl<E: Element, V: Deref<Target = [E]> + Send + Sync> List<V> {
    pub fn resolve<'a>(mut self, options: &ReadOptions) -> Result<Reading<'a>>
    where
        V: 'a,
    {
        let states = self.values.len() as u64;
        if states == 0 {
            return Err(no_states(&self.origin.name));
        }
        if options.form.is_none() {
            let entry = |at: usize| {
                self.values[at]
                    .successor()
                    .ok()?
                    .filter(|&next| next < states || !self.is_mark(next))
            };
            let shape = match self.grid {
                Some(grid) => grid.doubt(entry),
                None => doubt_flat((0..self.values.len().min(1 << 16)).filter_map(entry)),
            };
            let doubts = [shape, self.signed_bytes()];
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
        let source = ListSuccessors { values: self.values, base };
        let table = if options.missing == Missing::Absent && tally.missing > 0 {
            let values = &*source.values;
            let id = |state| base + state as u64;
            let successor = |state: usize| state_of(values[state], base, states);
            without_absent(values.len(), id, successor, &mut tally, &self.origin.name)?
        } else {
            Table { states, successors: Box::new(source), ids: Ids::Dense { base }, path: None }
        };
        tally.report(table, &self.origin, options)
    }

    fn choose_base(&mut self, survey: &Survey) -> Result<u64> {
        let (values, states) = (&*self.values, self.values.len() as u64);
        let state = |at: usize, base| state_of(values[at], base, states).map(|it| it as usize);
        let why = match (self.origin.counting, survey.zeros > 0, survey.at_end > 0) {
            (_, false, true) | (Counting::FromOne, false, _) => return Ok(1),
            (Counting::FromOne, true, true) => return Ok(1),
            // There 0 may mark the roots of a tree, or the table may have been copied from C.
            (Counting::FromOne, true, false) => {
                let mut seen = BitSet::new(values.len())?;
                let is_permutation =
                    (0..values.len()).all(|at| state(at, 0).is_some_and(|it| seen.insert(it)));
                match (is_forest(values.len(), |at| state(at, 1))?, is_permutation) {
                    (true, false) => return Ok(1),
                    (false, true) => return Ok(0),
                    _ => "its language counts from 1, but the list holds 0".into(),
                }
            }
            (Counting::Unknown, false, false) if survey.missing < states => {
                // A list that marks its roots has no need to loop them too.
                let loops = |base| (0..values.len()).any(|at| state(at, base) == Some(at));
                if survey.missing > 0 && loops(1) && !loops(0) {
                    return Ok(0);
                }
                let half = values.len() / 2;
                match half > 2
                    && self.grid.is_none()
                    && (0..half).all(|at| state(at, 1) == Some(at))
                {
                    true => format!(
                        "the list starts by counting, as two-line notation does, and lacks 0 and {states}"
                    ),
                    false => format!("the list holds neither 0 nor {states}"),
                }
            }
            _ => return Ok(0),
        };
        self.origin.doubts.push(format!(
            "{why}, so its ids may start at 0, as was taken, or at 1; give {FROM_ZERO} or {FROM_ONE}"
        ));
        Ok(0)
    }

    /// A table of 256 bytes whose upper half has turned negative.
    fn signed_bytes(&self) -> Option<String> {
        let values = Some(&*self.values).filter(|values| values.len() == 256)?;
        let values = || values.iter().filter_map(|entry| entry.value().ok()?);
        let least = values().fold(self.least, i128::min);
        ((-128..-100).contains(&least) && !values().any(|value| (128..256).contains(&value))).then(
            || {
                format!(
                    "the negative values were taken as no successor, but may be signed bytes; \
             add 256 to them if so, or give {AS_LIST}"
                )
            },
        )
    }

    fn is_mark(&self, value: u64) -> bool {
        value == E::GREATEST || self.marks.contains(&value)
    }

    fn survey(&self, options: &ReadOptions) -> Result<Survey> {
        // Small enough that a second look at a block finds it in the cache.
        const BLOCK: usize = 1024;
        let (values, name) = (&*self.values, &self.origin.name);
        let states = values.len() as u64;
        let mut survey = Survey::default();
        for (block, first) in values.chunks(BLOCK).zip((0..).step_by(BLOCK)) {
            if E::bounds(block.iter().copied()).is_none_or(|(low, high)| low == 0 || high >= states)
            {
                self.survey_closely(block, first, &mut survey, options)?;
            }
            let end = first + block.len();
            let bytes = (end * size_of::<E>()) as u64;
            if let Some(offset) = self.mapped_at
                && (bytes.is_multiple_of(REPORT_EVERY) || end == values.len())
            {
                report(options.progress.as_ref(), name, offset + bytes)?;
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
                    let holds = |id| self.values.iter().any(|e| e.successor() == Ok(Some(id)));
                    let base = options.base.unwrap_or_else(|| {
                        u64::from(
                            !holds(0)
                                && (holds(states) || self.origin.counting == Counting::FromOne),
                        )
                    });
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

struct ListSuccessors<V> {
    values: V,
    base: u64,
}

impl<E: Element, V: Deref<Target = [E]> + Send + Sync> Successors for ListSuccessors<V> {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let (values, base) = (&*self.values, self.base);
        let entries = &values[first as usize..][..out.len()];
        for (at, (next, &entry)) in out.iter_mut().zip(entries).enumerate() {
            *next = state_of(entry, base, values.len() as u64).unwrap_or(first + at as u64);
        }
        Ok(())
    }
}
