//! Rows on disk: sorted by id, which brings each id's rows together, and then joined.

use super::judge::{Claim, Judge};
use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget};
use crate::input::resolve::join::Join;
use crate::input::resolve::tally::all_absent;
use crate::table::Table;

pub struct SortedRows {
    /// The id; twice the row's number, and one more if it has a successor; and that successor.
    sorter: ExternalSorter<3>,
    /// Those that no row has as its id, which therefore mean "no successor".
    marks: Vec<u64>,
    least: u64,
    greatest: u64,
}

impl SortedRows {
    pub fn new(budget: &MemoryBudget, marks: &[u64]) -> Result<Self> {
        let sorter = ExternalSorter::new(budget)?;
        Ok(Self { sorter, marks: marks.to_vec(), least: u64::MAX, greatest: 0 })
    }

    pub fn push(&mut self, row: usize, id: u64, next: Option<u64>) -> Result<()> {
        self.marks.retain(|&mark| mark != id);
        (self.least, self.greatest) = (self.least.min(id), self.greatest.max(id));
        self.sorter.push([id, 2 * row as u64 + u64::from(next.is_some()), next.unwrap_or(0)])
    }

    pub fn resolve(self, budget: &MemoryBudget, judge: &mut Judge<'_>) -> Result<Table<'static>> {
        let Self { sorter, marks, least, greatest } = self;
        let mut join = Join::new(budget)?;
        let span = (greatest - least).wrapping_add(1);
        let mut count = 0;
        let mut row_of_least = None;
        let mut leads_to_zero = false;
        let mut leads_to_span = false;
        let mut first: Option<(u64, Claim)> = None;
        let mut conflict: Option<(Claim, Claim, u64)> = None;
        sorter.drain(|[id, place, next]| {
            let row = (place / 2) as usize;
            let next = (place % 2 == 1).then_some(next);
            row_of_least.get_or_insert(row);
            leads_to_zero |= next == Some(0);
            leads_to_span |= next == Some(span);
            let next = next.filter(|&next| {
                !(next == 0 && least > 0 && judge.takes_zero_as_none(least)
                    || marks.contains(&next))
            });
            if let Some((_, first)) = first.filter(|&(known, _)| known == id) {
                if !judge.agree(id, first.1, next) {
                    conflict = conflict.into_iter().chain([((row, next), first, id)]).min();
                }
                return Ok(());
            }
            (first, count) = (Some((id, (row, next))), count + 1);
            judge.tally.missing += u64::from(next.is_none());
            join.push(id, next.or((!judge.drops_missing).then_some(id)))
        })?;
        if count == span {
            let leads_to = |id| if id == 0 { leads_to_zero } else { leads_to_span };
            judge.check_index(least, count, leads_to)?;
        }
        judge.check_base(least, || row_of_least.unwrap_or(0))?;
        if let Some((here, first, id)) = conflict {
            return Err(judge.conflict(id, here, first));
        }
        join.finish(&mut judge.tally)?.ok_or_else(|| all_absent(&judge.origin.name))
    }
}
