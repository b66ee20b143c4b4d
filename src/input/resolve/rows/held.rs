//! Rows in memory: the ids go into a set, and each row looks up its two ranks.

use super::judge::Judge;
use crate::error::Result;
use crate::input::resolve::id_set::IdSet;
use crate::input::resolve::store::{BitSet, Column};
use crate::input::resolve::tally::{table_of, without_absent};
use crate::table::Table;

/// Rows whose cache misses are started together.
const BLOCK: usize = 128;

#[derive(Default)]
pub struct HeldRows {
    ids: Column,
    /// A row with no successor has its own id here, since every 64-bit value may be an id.
    successors: Column,
    missing: BitSet,
}

impl HeldRows {
    #[inline]
    pub fn push(&mut self, id: u64, next: Option<u64>) -> Result<()> {
        if next.is_none() {
            self.missing.grow_and_insert(self.len())?;
        }
        self.ids.push(id)?;
        self.successors.push(next.unwrap_or(id))
    }

    /// With the table that they become. Resolving takes up to four times as much.
    pub fn bytes(&self) -> usize {
        self.ids.bytes() + self.successors.bytes() + 4 * self.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (u64, Option<u64>)> {
        (0..self.len()).map(|row| (self.ids.get(row), self.successor(row)))
    }

    fn len(&self) -> usize {
        self.ids.len()
    }

    fn successor(&self, row: usize) -> Option<u64> {
        (!self.missing.contains(row)).then(|| self.successors.get(row))
    }

    fn first_row_of(&self, id: u64) -> usize {
        self.ids.iter().position(|other| other == id).unwrap_or(0)
    }

    pub fn resolve(mut self, marks: &[u64], judge: &mut Judge<'_>) -> Result<Table<'static>> {
        let states = self.gather_states(marks, judge)?;
        let mut successors = Column::identity(states.len())?;
        let mut seen = BitSet::new(states.len())?;
        let mut missing = BitSet::new(states.len())?;
        let rank = |id| states.rank(id).expect("every id and successor was gathered");

        let mut block = Vec::new();
        for first in (0..self.len()).step_by(BLOCK) {
            let rows = first..self.len().min(first + BLOCK);
            states.prefetch(self.ids.part(rows.clone()));
            states.prefetch(self.successors.part(rows.clone()));
            let ranks = |row| (rank(self.ids.get(row)), self.successor(row).map(rank));
            block.extend(rows.clone().map(ranks).inspect(|&(state, _)| successors.prefetch(state)));
            for (row, (state, next)) in rows.zip(block.drain(..)) {
                if seen.insert(state) {
                    successors.set(state, next.unwrap_or(state));
                    judge.tally.missing += u64::from(next.is_none() && missing.insert(state));
                    continue;
                }
                let known = (!missing.contains(state)).then(|| successors.get(state));
                if !judge.agree(state as u64, known, next.map(|next| next as u64)) {
                    let id = self.ids.get(row);
                    let claim = |row| (row, self.successor(row));
                    return Err(judge.conflict(id, claim(row), claim(self.first_row_of(id))));
                }
            }
        }
        drop(self);
        let ids = states.into_ids()?;
        if !judge.drops_missing || judge.tally.missing == 0 {
            return Ok(table_of(successors, ids));
        }
        let successor = |state| (!missing.contains(state)).then(|| successors.get(state));
        without_absent(successors.len(), &ids, successor, &mut judge.tally, &judge.origin.name)
    }

    /// The ids with a row, and the successors with none that do not mean "no successor".
    fn gather_states(&mut self, marks: &[u64], judge: &mut Judge<'_>) -> Result<IdSet> {
        let with_row = IdSet::of(self.ids.iter())?;
        let least = with_row.least();
        let count = with_row.len();
        if with_row.is_run() {
            judge
                .check_index(least, count as u64, |id| self.iter().any(|row| row.1 == Some(id)))?;
        }
        judge.check_base(least, || self.first_row_of(least))?;
        let mut rowless = Column::default();
        for row in 0..self.len() {
            if row % BLOCK == 0 {
                with_row.prefetch(self.successors.part(row..self.len().min(row + BLOCK)));
            }
            let next = self.successors.get(row);
            if with_row.rank(next).is_some() {
                continue;
            }
            if next == 0 && judge.takes_zero_as_none(least) || marks.contains(&next) {
                self.missing.grow_and_insert(row)?;
            } else {
                judge.tally.note_rowless(next);
                rowless.push(next)?;
            }
        }
        if rowless.len() == 0 {
            return Ok(with_row);
        }
        drop(with_row);
        let all = IdSet::of(self.ids.iter().chain(rowless.iter()))?;
        judge.tally.added = (all.len() - count) as u64;
        Ok(all)
    }
}
