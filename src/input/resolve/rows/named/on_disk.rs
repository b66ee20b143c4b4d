//! Numbers rows of names with two sorts that spill to disk.
//!
//! Take the rows `pear,fig`, `fig,NA` and `kiwi,fig`. Each cell has a *slot*: 2 × row for an id,
//! and 2 × row + 1 for a successor.
//!
//! 1. The first sort orders the cells by name. One scan then numbers the distinct names from 1.
//!    `NA` gets no number, because it may mean "none" and no row has it as its id.
//! 2. The second sort orders the numbers by slot, which puts them back in their rows.
//!
//! ```text
//! as read     slot     0     1     2     3     4     5
//!             name     pear  fig   fig   NA    kiwi  fig
//!
//! by name     name     NA    fig   fig   fig   kiwi  pear
//!             slot     3     2     1     5     4     0
//!             number   -     1     1     1     2     3
//!
//! by slot     slot     0     1     2           4     5
//!             number   3     1     1           2     1
//! ```
//!
//! The rows become `3,1`, `1,none` and `2,1`, with the list of names `fig`, `kiwi`, `pear`.

use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget, TextSorter};
use crate::input::syntax::label::may_mean_none;

/// The bit that is set in the row number of a successor's cell. It sorts that cell after all those
/// that have the same name as an id, so the first cell of a name shows whether the name has a row.
const SUCCESSOR_BIT: u64 = 1 << 63;

/// Rows of names in an external sort.
pub struct NamesOnDisk {
    /// The name in each cell, with its row number and, for a successor, [`SUCCESSOR_BIT`].
    occurrences: TextSorter<1>,
    /// The number of rows so far.
    len: u64,
}

impl NamesOnDisk {
    pub fn new(budget: &MemoryBudget) -> Result<Self> {
        Ok(Self { occurrences: TextSorter::new(budget)?, len: 0 })
    }

    pub fn push(&mut self, id: &[u8], next: &[u8]) -> Result<()> {
        self.occurrences.push(id, [self.len])?;
        if !next.is_empty() {
            self.occurrences.push(next, [self.len | SUCCESSOR_BIT])?;
        }
        self.len += 1;
        Ok(())
    }

    /// Calls `add_name` with the name of each state in order, and then `add_row` with the numbers
    /// of each row.
    pub fn number(
        self,
        budget: &MemoryBudget,
        add_name: &mut dyn FnMut(&[u8]) -> Result<()>,
        add_row: &mut dyn FnMut(u64, Option<u64>) -> Result<()>,
    ) -> Result<()> {
        let mut by_slot = ExternalSorter::<2>::new(budget)?;
        let mut previous_name = Vec::new();
        let mut is_state = false;
        let mut states = 0;
        self.occurrences.drain(&mut |name, [tagged_row]| {
            let row = tagged_row & !SUCCESSOR_BIT;
            let is_successor = tagged_row >= SUCCESSOR_BIT;
            if name != previous_name {
                name.clone_into(&mut previous_name);
                is_state = !is_successor || !may_mean_none(name);
                if is_state {
                    add_name(name)?;
                    states += 1;
                }
            }
            if is_state {
                by_slot.push([2 * row + u64::from(is_successor), states])?;
            }
            Ok(())
        })?;

        // The id whose successor comes next, unless its row has none.
        let mut pending_id = None;
        by_slot.drain(|[slot, number]| {
            let is_successor = slot % 2 == 1;
            match pending_id.take() {
                Some(id) if is_successor => return add_row(id, Some(number)),
                Some(id) => add_row(id, None)?,
                None => {}
            }
            pending_id = Some(number);
            Ok(())
        })?;
        if let Some(id) = pending_id {
            add_row(id, None)?;
        }
        Ok(())
    }
}
