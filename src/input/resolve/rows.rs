//! Rows of id and successor, in any order.

use super::id_set::IdSet;
use super::store::{BitSet, Column, push};
use super::tally::{Tally, no_states, table_of, without_absent};
use crate::error::{Error, Result};
use crate::input::options::{AS_LIST, AS_ROWS, FROM_ONE, FROM_ZERO, Form, Missing, ReadOptions};
use crate::input::plan::{IdsOf, Origin};
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_entry, bad_line, counted};
use crate::input::syntax::element::Element;
use crate::table::Ids;

/// Rows whose cache misses are started together.
const BLOCK: usize = 128;

pub struct Rows {
    pub origin: Origin,
    /// Successors that mean "none" unless a row has that id.
    marks: Vec<u64>,
    ids: Column,
    /// A row with no successor has its own id here, since every 64-bit value may be an id.
    successors: Column,
    missing: BitSet,
    /// Row and line, wherever a row is not on the line after the last. Empty for arrays.
    jumps: Vec<(usize, u64)>,
    next_line: u64,
}

impl Rows {
    pub fn new(origin: Origin, marks: &[u64]) -> Self {
        Self {
            origin,
            marks: marks.to_vec(),

            ids: Column::new(),
            successors: Column::new(),
            missing: BitSet::default(),
            jumps: Vec::new(),
            next_line: 0,
        }
    }

    pub fn of_pairs<I: Element, T: Element>(
        pairs: impl Iterator<Item = (I, T)>,
        origin: Origin,
    ) -> Result<Self> {
        let mut rows = Self::new(origin, &[T::GREATEST]);
        for (row, (id, next)) in pairs.enumerate() {
            let known = id.successor().map_err(|flaw| rows.bad_row(row, flaw.explain(id)))?;
            let id = known.ok_or_else(|| rows.bad_row(row, format!("{id} cannot be an id")))?;
            let next = next.successor().map_err(|flaw| rows.bad_row(row, flaw.explain(next)))?;
            rows.push(id, next)?;
        }
        Ok(rows)
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    #[inline]
    pub fn push_line(&mut self, id: u64, next: Option<u64>, line: u64) -> Result<()> {
        if line != self.next_line {
            push(&mut self.jumps, (self.ids.len(), line))?;
        }
        self.next_line = line + 1;
        self.push(id, next)
    }

    #[inline]
    pub fn push(&mut self, id: u64, next: Option<u64>) -> Result<()> {
        if next.is_none() {
            self.missing.grow_and_insert(self.len())?;
        }
        self.ids.push(id)?;
        self.successors.push(next.unwrap_or(id))
    }

    fn line_of(&self, row: usize) -> Option<u64> {
        let (first, line) = self.jumps.iter().rfind(|&&(first, _)| first <= row)?;
        Some(line + (row - first) as u64)
    }

    fn bad_row(&self, row: usize, problem: String) -> Error {
        match self.line_of(row) {
            Some(line) => bad_line(&self.origin.name, line, problem),
            None => bad_entry(&self.origin.name, row as u64, problem),
        }
    }

    fn successor(&self, row: usize) -> Option<u64> {
        (!self.missing.contains(row)).then(|| self.successors.get(row))
    }

    pub fn resolve(mut self, options: &ReadOptions) -> Result<Reading<'static>> {
        if self.len() == 0 {
            return Err(no_states(&self.origin.name));
        }
        let mut tally = Tally::default();
        let states = self.gather_states(options, &mut tally)?;
        let mut successors = Column::identity(states.len())?;
        let (mut seen, mut absent) = (BitSet::new(states.len())?, BitSet::new(states.len())?);
        let rank = |id| states.rank(id).expect("every id and successor was gathered");

        let mut block = Vec::new();
        for first in (0..self.len()).step_by(BLOCK) {
            let rows = first..self.len().min(first + BLOCK);
            states.prefetch(self.ids.part(rows.clone()));
            states.prefetch(self.successors.part(rows.clone()));
            let ranks = |row| (rank(self.ids.get(row)), self.successor(row).map(rank));
            block.extend(rows.clone().map(ranks).inspect(|&(state, _)| successors.prefetch(state)));
            for (row, (state, next)) in rows.zip(block.drain(..)) {
                let is_absent = next.is_none() && options.missing == Missing::Absent;
                if seen.insert(state) {
                    successors.set(state, next.unwrap_or(state));
                    tally.missing += u64::from(next.is_none());
                    if is_absent {
                        absent.insert(state);
                    }
                } else if successors.get(state) != next.unwrap_or(state) as u64
                    || absent.contains(state) != is_absent
                {
                    // The doubts about successors with no row only follow from this.
                    self.origin.doubts.clear();
                    return Err(self.origin.explain(self.conflict(row)));
                }
            }
        }
        if tally.missing == states.len() as u64 && tally.missing > 1 && options.form.is_none() {
            self.origin
                .doubts
                .push(format!("no row has a successor; give {AS_ROWS} if every state is a root"));
        }
        let origin = self.origin.clone();
        drop(self);
        let ids = states.into_ids()?;
        let table = if options.missing == Missing::Absent && tally.missing > 0 {
            let id = |state: usize| match &ids {
                Ids::Dense { base } => base + state as u64,
                Ids::Sparse(ids) => ids[state],
            };
            let successor = |state| (!absent.contains(state)).then(|| successors.get(state));
            without_absent(successors.len(), id, successor, &mut tally, &origin.name)?
        } else {
            table_of(successors, ids)
        };
        tally.report(table, &origin, options)
    }

    /// The ids with a row, and the successors with none that do not mean "no successor".
    fn gather_states(&mut self, options: &ReadOptions, tally: &mut Tally) -> Result<IdSet> {
        let with_row = IdSet::of(self.ids.iter())?;
        if self.origin.ids == IdsOf::Frame && options.form.is_none() {
            self.check_index(&with_row)?;
        }
        if options.base == Some(1) && with_row.least() == 0 {
            let row = self.ids.iter().position(|id| id == 0).unwrap_or(0);
            return Err(self.bad_row(row, format!("id 0 cannot occur with {FROM_ONE}")));
        }
        let first_id = if self.origin.ids == IdsOf::Reaches { 1 } else { with_row.least() };
        let zero_is_none = options.base.unwrap_or(first_id) == 1;
        let mut rowless = Column::new();
        for row in 0..self.len() {
            if row % BLOCK == 0 {
                with_row.prefetch(self.successors.part(row..self.len().min(row + BLOCK)));
            }
            let next = self.successors.get(row);
            if with_row.rank(next).is_some() {
                continue;
            }
            if next == 0 {
                tally.other_base = Some(u64::from(!zero_is_none));
            }
            if (next == 0 && zero_is_none) || self.marks.contains(&next) {
                self.missing.grow_and_insert(row)?;
            } else {
                rowless.push(next)?;
            }
        }
        if tally.other_base.is_some() && options.base.is_none() {
            self.doubt_zero(zero_is_none);
        }
        if rowless.len() == 0 {
            return Ok(with_row);
        }
        let rows = with_row.len();
        drop(with_row);
        let all = IdSet::of(self.ids.iter().chain(rowless.iter()))?;
        tally.added = (all.len() - rows) as u64;
        let lost = tally.added - u64::from(tally.other_base == Some(1));
        if lost > u64::from(self.origin.ids == IdsOf::Edges) && options.form != Some(Form::Rows) {
            let advice = self.origin.advice.as_ref().map_or(String::new(), |it| format!("; {it}"));
            let (lost, first) =
                (counted(lost, "successor"), rowless.iter().find(|&it| it != 0).unwrap_or(0));
            self.origin.doubts.push(format!(
                "there is no row for {lost}, such as {first}, so rows may be missing or the file cut short; \
                 give {AS_ROWS} if those are meant as roots{advice}"
            ));
        }
        Ok(all)
    }

    /// 0 is a successor, and has no row.
    fn doubt_zero(&mut self, taken_as_none: bool) {
        let taken = match (taken_as_none, self.origin.ids) {
            (false, _) => "one root that they share",
            (true, IdsOf::Edges) => "no successor",
            (true, _) => return,
        };
        self.origin.doubts.push(format!(
            "some rows lead to 0, which has no row and was taken as {taken}; \
             give {FROM_ZERO} if it is a state, or {FROM_ONE} if it means no successor"
        ));
    }

    /// pandas numbers rows from 0 and R from 1, whichever way the values count.
    fn check_index(&self, index: &IdSet) -> Result<()> {
        let holds = |id| (0..self.len()).any(|row| self.successor(row) == Some(id));
        let (first, rows) = (index.least(), index.len() as u64);
        let (outside, inside) = if first == 0 { (rows, 0) } else { (0, rows) };
        if !index.is_run() || first > 1 || !holds(outside) || holds(inside) {
            return Ok(());
        }
        let problem = format!(
            "numbers its rows from {first}, but its successors seem to count from {}; give \
             {AS_ROWS} if the row numbers are the ids, or {AS_LIST} to ignore them",
            1 - first
        );
        Err(bad(&self.origin.name, problem))
    }

    #[cold]
    fn conflict(&self, row: usize) -> Error {
        let id = self.ids.get(row);
        let first = self.ids.iter().position(|other| other == id).unwrap_or(row);
        let said = |row| self.successor(row).map_or("none".into(), |next| next.to_string());
        let place = match self.line_of(first) {
            Some(line) => format!("on line {line}"),
            None => format!("in entry {first}"),
        };
        let (here, there) = (said(row), said(first));
        self.bad_row(row, format!("id {id} has two successors: {here} here, and {there} {place}"))
            .about_id(id)
    }
}
