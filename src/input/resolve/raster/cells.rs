//! Gives each cell that has data its state, and finds the state of its successor.
//!
//! A cell's state is its rank among the cells with data. Take this raster, where `.` has no data:
//!
//! ```text
//! codes      ids      states
//! → ↓ .      0 1 2    0 1 .
//! . → →      3 4 5    . 2 3
//! ```
//!
//! 1. The first pass makes a [`CellGroup`] for each 64 cells. It has a bit for each cell with data,
//!    here those of the ids 0, 1, 4 and 5, and the number of states before the group, here 0.
//! 2. The second pass follows each code. Cell 1 points to cell 4, below whose bit two others are
//!    set, so its successor is state 0 + 2. Cell 5 points off the grid, and becomes a root, as does
//!    a cell that points to one with no data. The successors are 1, 2, 3, 3.
//!
//! A successor is in the same row or in an adjacent one. So both passes read in sequence, and work
//! as well on disk as in memory.

use super::scheme::{Meaning, Scheme};
use crate::error::Result;
use crate::exec::{MemoryBudget, Record, Spool};
use crate::format::{CellGroup, Raster};
use crate::table::{Ids, Successors, Table};

/// Returns the table and the number of its roots.
pub fn table_of(
    codes: &Spool<i16>,
    raster: Raster,
    scheme: &Scheme,
    budget: &MemoryBudget,
) -> Result<(Table<'static>, u64)> {
    let mut groups = budget.spool(8);
    let mut cursor = codes.cursor();
    let mut states = 0;
    for first in (0..codes.len()).step_by(CellGroup::CELLS as usize) {
        let mut present = 0u64;
        for cell in first..codes.len().min(first + CellGroup::CELLS as usize) {
            present |=
                u64::from(scheme.meaning(cursor.at(cell)?) != Meaning::Absent) << (cell - first);
        }
        groups.push(CellGroup { present: present.into(), before: states.into() })?;
        states += u64::from(present.count_ones());
    }
    let pass = SuccessorPass {
        codes,
        groups: &groups,
        shape: [raster.height as usize, raster.width as usize],
        scheme,
        budget,
    };
    let (successors, roots) = if u32::try_from(states).is_ok() {
        pass.successors(|state| state as u32)?
    } else {
        pass.successors(|state| state)?
    };
    Ok((Table { states, successors, ids: Ids::Cells(Box::new(raster), groups), path: None }, roots))
}

/// The inputs of the second pass.
struct SuccessorPass<'a> {
    codes: &'a Spool<i16>,
    groups: &'a Spool<CellGroup>,
    /// The height and the width.
    shape: [usize; 2],
    scheme: &'a Scheme,
    budget: &'a MemoryBudget,
}

impl SuccessorPass<'_> {
    /// Returns the successor of each state, converted by `narrow`, and the number of roots.
    fn successors<T>(&self, narrow: impl Fn(u64) -> T) -> Result<(Box<dyn Successors>, u64)>
    where
        T: Record + 'static,
        Spool<T>: Successors,
    {
        let [height, width] = self.shape;
        let mut codes = self.codes.cursor();
        // One cursor each for the row above, this row and the row below, so that each only moves
        // forward, give or take a cell.
        let mut groups = [(); 3].map(|()| self.groups.cursor());
        let mut successors = self.budget.spool(2);
        let mut roots = 0;
        for row in 0..height {
            // Check for cancellation about every 4 million cells.
            if row % (1 + (1 << 22) / width) == 0 {
                (self.budget.poll_cancel)()?;
            }
            for column in 0..width {
                let code = codes.at(row * width + column)?;
                if self.scheme.meaning(code) == Meaning::Absent {
                    continue;
                }
                let mut next = None;
                if let Some([to_row, to_column]) =
                    self.scheme.target(code, [row, column], self.shape)
                {
                    let cell = (to_row * width + to_column) as u64;
                    let group = groups[to_row + 1 - row].at((cell / CellGroup::CELLS) as usize)?;
                    next = group.state_of(cell % CellGroup::CELLS);
                }
                roots += u64::from(next.is_none());
                successors.push(narrow(next.unwrap_or(successors.len() as u64)))?;
            }
        }
        Ok((Box::new(successors), roots))
    }
}
