//! Resolves rows in memory: the ids go into a set, in which each row then looks up its two ranks.

use super::checker::{Label, Row, RowChecker};
use crate::error::Result;
use crate::input::resolve::buffers::{BitSet, Column};
use crate::input::resolve::id_set::IdSet;
use crate::input::resolve::summary::{table_of, without_absent};
use crate::table::Table;

/// The number of rows whose lookups are prefetched together.
const BLOCK: usize = 128;

/// Rows in the order in which they were read, stored as columns.
#[derive(Default)]
pub struct RowsInMemory {
    ids: Column,
    /// A row with no successor has its own id here. No value is free to mean "none", since every
    /// 64-bit value may be an id.
    successors: Column,
    /// The numbers of the rows that have no successor.
    missing: BitSet,
    /// The least successor other than 0 that has no row, once the states have been gathered.
    least_rowless: Option<u64>,
}

impl RowsInMemory {
    #[inline]
    pub fn push(&mut self, id: u64, next: Option<u64>) -> Result<()> {
        if next.is_none() {
            self.missing.grow_and_insert(self.len())?;
        }
        self.ids.push(id)?;
        self.successors.push(next.unwrap_or(id))
    }

    /// The memory of the rows, plus 4 bytes a row for the table that they become. At its peak,
    /// resolving takes up to four times as much.
    pub fn bytes(&self) -> usize {
        self.ids.bytes() + self.successors.bytes() + 4 * self.len()
    }

    /// The id and the successor of each row.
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

    /// Makes the table. `marks` are the values that mean "no successor" unless they are ids. Also
    /// returns the least successor that has no row.
    pub fn resolve(
        mut self,
        marks: &[u64],
        checker: &mut RowChecker<'_>,
    ) -> Result<(Table<'static>, Option<Label>)> {
        let states = self.gather_states(marks, checker)?;
        let mut successors = Column::identity(states.len())?;
        // The states whose first row has been read, and those of them that have no successor.
        let mut seen = BitSet::new(states.len())?;
        let mut missing = BitSet::new(states.len())?;
        let rank = |id| states.rank(id).expect("every id and successor was gathered");

        // Each row makes three random accesses: two ranks, and one write to `successors`. Each kind
        // is prefetched for a whole block before it is used, so that the cache misses overlap.
        let mut block = Vec::new();
        for first in (0..self.len()).step_by(BLOCK) {
            let rows = first..self.len().min(first + BLOCK);
            states.prefetch(self.ids.part(rows.clone()));
            states.prefetch(self.successors.part(rows.clone()));
            for row in rows.clone() {
                let state = rank(self.ids.get(row));
                successors.prefetch(state);
                block.push((state, self.successor(row).map(rank)));
            }
            for (row, (state, next)) in rows.zip(block.drain(..)) {
                if seen.insert(state) {
                    successors.set(state, next.unwrap_or(state));
                    if next.is_none() {
                        missing.insert(state);
                        checker.summary.missing += 1;
                    }
                    continue;
                }
                let known = (!missing.contains(state)).then(|| successors.get(state));
                if !checker.agree(state as u64, known, next.map(|next| next as u64)) {
                    let id = self.ids.get(row);
                    let here = self.describe(row, checker)?;
                    let first = self.describe(self.first_row_of(id), checker)?;
                    return Err(checker.conflict(checker.label(id)?, here, first));
                }
            }
        }
        let rowless = self.least_rowless.map(|id| checker.label(id)).transpose()?;
        drop(self);
        let ids = states.into_ids()?;
        if !checker.drops_missing || checker.summary.missing == 0 {
            return Ok((table_of(successors, ids), rowless));
        }
        let successor = |state| (!missing.contains(state)).then(|| successors.get(state));
        let RowChecker { summary, info, .. } = checker;
        Ok((without_absent(successors.len(), &ids, successor, summary, &info.name)?, rowless))
    }

    fn describe(&self, number: usize, checker: &RowChecker<'_>) -> Result<Row> {
        let successor = self.successor(number).map(|id| checker.label(id)).transpose()?;
        Ok(Row { number, successor })
    }

    /// The ids of all states: those that have a row, and the successors that have none. A successor
    /// that turns out to mean "none" is recorded in `self.missing` instead.
    fn gather_states(&mut self, marks: &[u64], checker: &mut RowChecker<'_>) -> Result<IdSet> {
        let with_row = IdSet::of(self.ids.iter())?;
        let least = with_row.least();
        let count = with_row.len();
        if with_row.is_range() {
            let leads_to = |id| self.iter().any(|(_, next)| next == Some(id));
            checker.check_index(least, count as u64, leads_to)?;
        }
        checker.check_base(least, || self.first_row_of(least))?;
        let mut rowless = Column::default();
        for row in 0..self.len() {
            if row % BLOCK == 0 {
                with_row.prefetch(self.successors.part(row..self.len().min(row + BLOCK)));
            }
            let next = self.successors.get(row);
            if with_row.rank(next).is_some() {
                continue;
            }
            if next == 0 && checker.takes_zero_as_none(least) || marks.contains(&next) {
                self.missing.grow_and_insert(row)?;
            } else {
                rowless.push(next)?;
            }
        }
        if rowless.len() == 0 {
            return Ok(with_row);
        }
        drop(with_row);
        self.least_rowless = rowless.iter().filter(|&id| id > 0).min();
        let all = IdSet::of(self.ids.iter().chain(rowless.iter()))?;
        checker.summary.added = (all.len() - count) as u64;
        Ok(all)
    }
}
