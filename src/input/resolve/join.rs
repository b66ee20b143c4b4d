//! Replaces ids by their ranks with two external sorts, for a table that outgrows memory.
//!
//! The input is each id with its successor, by increasing id. Take 10→30, 20→25, 30→30 and 40→10.
//!
//! 1. [`Join::push`] stores the ids 10, 20, 30, 40. It also stores an edge `[successor, id]` for
//!    each state but the root 30.
//! 2. The edges are sorted by successor: `[10, 40]`, `[25, 20]`, `[30, 10]`. Merging them with the
//!    ids shows that 25 is not among those, so it is added as a root. The final ids are 10, 20, 25,
//!    30, 40. A successor's rank is known as soon as the merge reaches it, so each edge becomes
//!    `[id, rank of successor]`: `[40, 0]`, `[20, 2]`, `[10, 3]`.
//! 3. These are sorted by id, and merged with the final ids. An id with no edge gets its own rank.
//!    The successors of the states 0 to 4 are then 3, 2, 2, 3, 0.

use super::summary::Summary;
use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget, Record, Spool};
use crate::table::{Ids, Successors, Table};

/// The ids and the edges that have been pushed so far.
pub struct Join {
    budget: MemoryBudget,
    /// The ids that become states, in increasing order.
    present: Spool<u64>,
    /// The ids that are left out, in increasing order. A state that leads to one becomes a root.
    absent: Spool<u64>,
    /// Records of `[successor, id]`.
    edges: ExternalSorter<2>,
}

impl Join {
    pub fn new(budget: &MemoryBudget) -> Result<Self> {
        let present = budget.spool(4);
        let absent = budget.spool(4);
        Ok(Self { budget: budget.clone(), present, absent, edges: ExternalSorter::new(budget)? })
    }

    /// Adds an id, which must be greater than the last. If `next` is `None`, the id is absent.
    #[inline]
    pub fn push(&mut self, id: u64, next: Option<u64>) -> Result<()> {
        let Some(next) = next else { return self.absent.push(id) };
        self.present.push(id)?;
        if next == id { Ok(()) } else { self.edges.push([next, id]) }
    }

    /// Makes the table, or returns `None` if every id is absent. A successor that was never pushed
    /// as an id is added as a root.
    pub fn finish(self, summary: &mut Summary) -> Result<Option<Table<'static>>> {
        let budget = self.budget.clone();
        let (ids, ranked) = self.rank_successors(summary)?;
        let mut cursor = ids.cursor();
        let states = ids.len() as u64;
        let Some(base) = cursor.get(0)? else { return Ok(None) };
        let successors: Box<dyn Successors> = if u32::try_from(states).is_ok() {
            Box::new(in_state_order(&ids, ranked, budget.spool(2), |rank| rank as u32)?)
        } else {
            Box::new(in_state_order(&ids, ranked, budget.spool(2), |rank| rank)?)
        };
        let is_dense = cursor.at(ids.len() - 1)? - base == states - 1;
        let ids = if is_dense { Ids::Dense { base } } else { Ids::Sparse(ids) };
        Ok(Some(Table { states, successors, ids, path: None }))
    }

    /// Step 2. Returns the ids of all states, and the edges as `[id, rank of successor]`.
    fn rank_successors(self, summary: &mut Summary) -> Result<(Spool<u64>, ExternalSorter<2>)> {
        let mut ids = self.budget.spool(2);
        let mut ranked = ExternalSorter::new(&self.budget)?;
        let mut present = self.present.cursor();
        let mut absent = self.absent.cursor();
        // The next index in each of the two lists, and the last id that went into `ids`.
        let mut next_present = 0;
        let mut next_absent = 0;
        let mut last_id = None;
        self.edges.drain(|[next, id]| {
            while let Some(member) = present.get(next_present)?.filter(|&member| member <= next) {
                ids.push(member)?;
                next_present += 1;
                last_id = Some(member);
            }
            if last_id != Some(next) {
                while absent.get(next_absent)?.is_some_and(|member| member < next) {
                    next_absent += 1;
                }
                if absent.get(next_absent)? == Some(next) {
                    // Dropping the edge makes `id` a root.
                    summary.orphaned += 1;
                    return Ok(());
                }
                ids.push(next)?;
                last_id = Some(next);
                summary.added += 1;
                summary.note_rowless(next);
            }
            ranked.push([id, ids.len() as u64 - 1])
        })?;
        for at in next_present..self.present.len() {
            ids.push(present.at(at)?)?;
        }
        Ok((ids, ranked))
    }
}

/// Step 3. Fills `successors` with a rank for each of `ids`. `narrow` converts it for storage.
fn in_state_order<T: Record>(
    ids: &Spool<u64>,
    ranked: ExternalSorter<2>,
    mut successors: Spool<T>,
    narrow: impl Fn(u64) -> T,
) -> Result<Spool<T>> {
    let mut cursor = ids.cursor();
    ranked.drain(|[id, rank]| {
        while cursor.at(successors.len())? != id {
            successors.push(narrow(successors.len() as u64))?;
        }
        successors.push(narrow(rank))
    })?;
    (successors.len()..ids.len()).try_for_each(|root| successors.push(narrow(root as u64)))?;
    Ok(successors)
}

impl<T: Record + Into<u64> + Send + Sync> Successors for Spool<T> {
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let first = first as usize;
        let mut buffer = Vec::new();
        let ranks = self.read_range(first..first + out.len(), &mut buffer)?;
        out.iter_mut().zip(ranks).for_each(|(next, &rank)| *next = rank.into());
        Ok(())
    }

    fn memory_bytes(&self) -> u64 {
        self.memory_bytes()
    }
}
