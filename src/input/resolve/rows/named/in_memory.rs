//! Numbers rows of names in memory, with one hash table and one sort.
//!
//! Take the rows `pear,fig`, `fig,NA` and `kiwi,lime`. Their ids are the cells 0 to 2, and their
//! successors the cells 3 to 5.
//!
//! 1. `links` finds that cell 3 has the name of cell 1. The cells 4 and 5 match no id.
//! 2. `sort` orders the ids and the unlinked successors by name.
//! 3. One scan numbers the distinct names. `NA` gets no number, because it may mean "none" and no
//!    row has it as its id. A linked successor takes the number of its id.
//!
//! ```text
//! by name     name     NA    fig   kiwi  lime  pear
//!             cell     4     1     2     5     0
//!             number   -     1     2     3     4
//! ```
//!
//! The rows become `4,1`, `1,none` and `2,3`.

use super::cells::{BLOCK, Cells, are_equal};
use super::links::{hash, link_successors};
use super::sort::{Entry, sort_by_name};
use crate::error::Result;
use crate::exec::MemoryBudget;
use crate::input::resolve::buffers::BitSet;
use crate::input::syntax::label::may_mean_none;
use crate::os::{ZeroedArray, prefetch};

/// The most memory that numbering takes for each row, beside the names. It is reached if no
/// successor has a link: two entries of the sort, two numbers, a link, and tied groups.
const WORK_BYTES_PER_ROW: usize = 48;
/// Cells are numbered in 32 bits.
const MAX_ROWS: usize = (1 << 31) - 1;
/// The job can be cancelled once in this many names or rows.
const POLL_INTERVAL: usize = 1 << 20;

/// A callback that is given the id and the successor of a row. The successor is empty if there is
/// none.
type VisitNames<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

/// Rows of names in the order in which they were read.
#[derive(Default)]
pub struct NamesInMemory {
    cells: Cells,
    /// The numbers of the rows whose successor is empty.
    without_successor: BitSet,
}

impl NamesInMemory {
    #[inline]
    pub fn push(&mut self, id: &[u8], next: &[u8]) -> Result<()> {
        if next.is_empty() {
            self.without_successor.grow_and_insert(self.cells.ids.len())?;
        } else {
            self.cells.successors.push(next)?;
        }
        self.cells.ids.push(id)
    }

    /// Whether the rows, and the work of numbering them, take less than `max_bytes`.
    #[inline]
    pub fn fits_in(&self, max_bytes: usize) -> bool {
        let Cells { ids, successors } = &self.cells;
        let names = ids.memory_bytes() + successors.memory_bytes();
        ids.len() < MAX_ROWS && names + WORK_BYTES_PER_ROW * ids.len() < max_bytes
    }

    pub fn for_each(&self, visit: VisitNames<'_>) -> Result<()> {
        let mut successors = (0..).map(|at| self.cells.successors.get(at));
        (0..self.cells.ids.len()).try_for_each(|row| {
            let next = if self.without_successor.contains(row) { None } else { successors.next() };
            visit(self.cells.ids.get(row), next.unwrap_or_default())
        })
    }

    /// Calls `add_name` with the name of each state in order, and then `add_row` with the numbers
    /// of each row.
    pub fn number(
        self,
        threads: usize,
        budget: &MemoryBudget,
        add_name: &mut dyn FnMut(&[u8]) -> Result<()>,
        add_row: &mut dyn FnMut(u64, Option<u64>) -> Result<()>,
    ) -> Result<()> {
        let Self { cells, without_successor } = self;
        let rows = cells.ids.len();
        let mut links = link_successors(&cells, hash, threads, budget)?;
        let links = &*links.items();
        let mut numbers = number_cells(&cells, links, threads, budget, add_name)?;
        drop(cells);

        let numbers = &*numbers.items();
        let mut next_link = 0;
        for (row, &id) in numbers[..rows].iter().enumerate() {
            if row.is_multiple_of(POLL_INTERVAL) {
                (budget.poll_cancel)()?;
            }
            let mut next = 0;
            if !without_successor.contains(row) {
                if let Some(&ahead) = links.get(next_link + BLOCK) {
                    prefetch(numbers, ahead as usize);
                }
                next = numbers[links[next_link] as usize];
                next_link += 1;
            }
            add_row(id.into(), (next > 0).then_some(next.into()))?;
        }
        Ok(())
    }
}

/// Returns the number of each id and each unlinked successor, or 0 for one that means "none".
fn number_cells(
    cells: &Cells,
    links: &[u32],
    threads: usize,
    budget: &MemoryBudget,
    add_name: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<ZeroedArray<u32>> {
    let rows = cells.ids.len() as u32;
    let unlinked = links.iter().copied().filter(|&link| link >= rows);
    let mut entries = ZeroedArray::<Entry>::new(rows as usize + unlinked.clone().count())?;
    let entries = entries.items();
    for (entry, cell) in entries.iter_mut().zip((0..rows).chain(unlinked)) {
        entry.cell = cell;
    }
    sort_by_name(entries, cells, threads, budget)?;

    let mut array = ZeroedArray::new(cells.len())?;
    let numbers = array.items();
    let name_of = |entry: &Entry| cells.get(entry.cell as usize);
    let mut previous = &[][..];
    let mut states = 0;
    let mut number = 0;
    for (at, entry) in entries.iter().enumerate() {
        if at.is_multiple_of(BLOCK) {
            let block = entries[at..].iter().take(BLOCK).map(|entry| entry.cell as usize);
            cells.prefetch(block.clone(), 0);
            block.for_each(|cell| prefetch(numbers, cell));
        }
        if at.is_multiple_of(POLL_INTERVAL) {
            (budget.poll_cancel)()?;
        }
        let name = name_of(entry);
        if !are_equal(name, previous) {
            previous = name;
            let mut equals = entries[at..].iter().take_while(|other| name_of(other) == name);
            number = 0;
            if entry.cell < rows || !may_mean_none(name) || equals.any(|other| other.cell < rows) {
                add_name(name)?;
                states += 1;
                number = states;
            }
        }
        numbers[entry.cell as usize] = number;
    }
    Ok(array)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_all_collide_get_the_numbers_that_others_do() {
        let mut rows = NamesInMemory::default();
        let name = |k: u32| format!("n{k:04}");
        for k in 0..2000 {
            rows.push(name(1999 - k).as_bytes(), name(k / 3).as_bytes()).unwrap();
        }
        let budget = MemoryBudget::for_sorting(0, &std::env::temp_dir());
        // The first function gives all names the same hash, and the second the same first slot.
        for hash in [|_: &[u8]| 7, |name: &[u8]| hash(name) >> 32] {
            let mut links = link_successors(&rows.cells, hash, 1, &budget).unwrap();
            let links = &*links.items();
            let mut numbers =
                number_cells(&rows.cells, links, 1, &budget, &mut |_| Ok(())).unwrap();
            let found = links.iter().map(|&link| numbers.items()[link as usize]);
            assert!(found.eq((0..2000).map(|k| k / 3 + 1)));
        }
    }
}
