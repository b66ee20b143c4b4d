//! Ranks the cells that have data, and finds the rank of each one's successor. Both are sweeps,
//! since a successor lies in the same row or in one beside it.

use super::scheme::{Meaning, Scheme};
use crate::error::Result;
use crate::exec::{MemoryBudget, Record, Spool};
use crate::format::{CellGroup, Raster};
use crate::table::{Ids, Successors, Table};

/// The table, and the number of its roots.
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
    let flow = Flow {
        codes,
        groups: &groups,
        shape: [raster.height as usize, raster.width as usize],
        scheme,
        budget,
    };
    let (successors, roots) = match u32::try_from(states) {
        Ok(_) => flow.successors(|state| state as u32)?,
        Err(_) => flow.successors(|state| state)?,
    };
    Ok((Table { states, successors, ids: Ids::Cells(Box::new(raster), groups), path: None }, roots))
}

struct Flow<'a> {
    codes: &'a Spool<i16>,
    groups: &'a Spool<CellGroup>,
    shape: [usize; 2],
    scheme: &'a Scheme,
    budget: &'a MemoryBudget,
}

impl Flow<'_> {
    fn successors<T>(&self, narrow: impl Fn(u64) -> T) -> Result<(Box<dyn Successors>, u64)>
    where
        T: Record + Into<u64> + Send + Sync + 'static,
    {
        let [height, width] = self.shape;
        let mut codes = self.codes.cursor();
        // For the row above, this one, and the one below.
        let mut groups = [(); 3].map(|()| self.groups.cursor());
        let mut successors = self.budget.spool(2);
        let mut roots = 0;
        for row in 0..height {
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
