//! Resolves rows on disk: sorts them by id, removes repeats, and passes them to a [`Join`].
//!
//! Take the rows 30→10, 10→none, 20→30 and 30→10, which have the numbers 0 to 3.
//!
//! 1. Sorted by id and then by number, they are 10→none (1), 20→30 (2), 30→10 (0), 30→10 (3).
//! 2. One pass compares each row with the first row of its id. Row 3 agrees with row 0, and is
//!    dropped. Had it disagreed, the error would name both rows.
//! 3. The join is given 10→10, 20→30 and 30→10, and replaces the ids by their ranks: the successors
//!    of the states 0 to 2 are 0, 2, 0.

use super::checker::{Row, RowChecker};
use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget};
use crate::input::resolve::join::Join;
use crate::input::resolve::summary::all_absent;
use crate::table::Table;

/// Rows in an external sort.
pub struct RowsOnDisk {
    /// Records of `[id, tagged number, successor]`. The tagged number is twice the number of the
    /// row, plus 1 if the row has a successor.
    sorter: ExternalSorter<3>,
    /// The values that mean "no successor". One is removed as soon as a row has it as its id.
    marks: Vec<u64>,
    /// The least and the greatest id.
    least: u64,
    greatest: u64,
}

/// Two rows that give `id` different successors. Conflicts are ordered by the later row.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Conflict {
    later: Row,
    first: Row,
    id: u64,
}

impl RowsOnDisk {
    pub fn new(budget: &MemoryBudget, marks: &[u64]) -> Result<Self> {
        let sorter = ExternalSorter::new(budget)?;
        Ok(Self { sorter, marks: marks.to_vec(), least: u64::MAX, greatest: 0 })
    }

    pub fn push(&mut self, row: usize, id: u64, next: Option<u64>) -> Result<()> {
        self.marks.retain(|&mark| mark != id);
        self.least = self.least.min(id);
        self.greatest = self.greatest.max(id);
        self.sorter.push([id, 2 * row as u64 + u64::from(next.is_some()), next.unwrap_or(0)])
    }

    /// Makes the table. Its errors are the same, and in the same order, as those in memory.
    pub fn resolve(
        self,
        budget: &MemoryBudget,
        checker: &mut RowChecker<'_>,
    ) -> Result<Table<'static>> {
        let Self { sorter, marks, least, greatest } = self;
        let mut join = Join::new(budget)?;
        // The number of ids that there would be without gaps.
        let span = (greatest - least).wrapping_add(1);
        let mut distinct_ids = 0;
        let mut row_of_least = None;
        let mut leads_to_zero = false;
        let mut leads_to_span = false;
        // The current id, and its first row.
        let mut current: Option<(u64, Row)> = None;
        let mut earliest_conflict: Option<Conflict> = None;
        sorter.drain(|[id, tagged, next]| {
            let number = (tagged / 2) as usize;
            let written = (tagged % 2 == 1).then_some(next);
            row_of_least.get_or_insert(number);
            leads_to_zero |= written == Some(0);
            leads_to_span |= written == Some(span);
            let successor = written.filter(|&next| {
                !(next == 0 && least > 0 && checker.takes_zero_as_none(least)
                    || marks.contains(&next))
            });
            let row = Row { number, successor };
            if let Some((current_id, first)) = current
                && current_id == id
            {
                if !checker.agree(id, first.successor, successor) {
                    let conflict = Conflict { later: row, first, id };
                    if earliest_conflict.as_ref().is_none_or(|earliest| conflict < *earliest) {
                        earliest_conflict = Some(conflict);
                    }
                }
                return Ok(());
            }
            current = Some((id, row));
            distinct_ids += 1;
            checker.summary.missing += u64::from(successor.is_none());
            // With no successor, the state is absent or else its own successor.
            join.push(id, successor.or((!checker.drops_missing).then_some(id)))
        })?;
        if distinct_ids == span {
            let leads_to = |id| if id == 0 { leads_to_zero } else { leads_to_span };
            checker.check_index(least, distinct_ids, leads_to)?;
        }
        checker.check_base(least, || row_of_least.unwrap_or(0))?;
        if let Some(Conflict { later, first, id }) = earliest_conflict {
            return Err(checker.conflict(id, later, first));
        }
        join.finish(&mut checker.summary)?.ok_or_else(|| all_absent(&checker.info.name))
    }
}
