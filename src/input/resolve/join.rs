//! From ids to their ranks by sorting, for a table that outgrows memory.
//!
//! The edges are sorted by successor and merged with the ids, which ranks each successor. They are
//! then sorted back by id. A root has no edge.

use super::tally::Tally;
use crate::error::Result;
use crate::exec::{ExternalSorter, MemoryBudget, Record, Spool};
use crate::table::{Ids, Successors, Table};

pub struct Join {
    budget: MemoryBudget,
    present: Spool<u64>,
    absent: Spool<u64>,
    /// Successor and id.
    edges: ExternalSorter<2>,
}

impl Join {
    pub fn new(budget: &MemoryBudget) -> Result<Self> {
        let present = budget.spool(4);
        let absent = budget.spool(4);
        Ok(Self { budget: budget.clone(), present, absent, edges: ExternalSorter::new(budget)? })
    }

    /// Ids must rise. One with no `next` is absent.
    #[inline]
    pub fn push(&mut self, id: u64, next: Option<u64>) -> Result<()> {
        let Some(next) = next else { return self.absent.push(id) };
        self.present.push(id)?;
        if next == id { Ok(()) } else { self.edges.push([next, id]) }
    }

    /// `None` if every state is absent. A successor that was never pushed is added as a root.
    pub fn finish(self, tally: &mut Tally) -> Result<Option<Table<'static>>> {
        let budget = self.budget.clone();
        let (ids, ranked) = self.rank_successors(tally)?;
        let mut cursor = ids.cursor();
        let states = ids.len() as u64;
        let Some(base) = cursor.get(0)? else { return Ok(None) };
        let successors: Box<dyn Successors> = match u32::try_from(states) {
            Ok(_) => Box::new(in_order(&ids, ranked, budget.spool(2), |rank| rank as u32)?),
            Err(_) => Box::new(in_order(&ids, ranked, budget.spool(2), |rank| rank)?),
        };
        let is_dense = cursor.at(ids.len() - 1)? - base == states - 1;
        let ids = if is_dense { Ids::Dense { base } } else { Ids::Sparse(ids) };
        Ok(Some(Table { states, successors, ids, path: None }))
    }

    /// The ids of all states, and each edge as its id and the rank of its successor.
    fn rank_successors(self, tally: &mut Tally) -> Result<(Spool<u64>, ExternalSorter<2>)> {
        let mut ids = self.budget.spool(2);
        let mut ranked = ExternalSorter::new(&self.budget)?;
        let mut present = self.present.cursor();
        let mut absent = self.absent.cursor();
        let mut copied = 0;
        let mut passed = 0;
        let mut last = None;
        self.edges.drain(|[next, id]| {
            while let Some(member) = present.get(copied)?.filter(|&member| member <= next) {
                ids.push(member)?;
                (copied, last) = (copied + 1, Some(member));
            }
            if last != Some(next) {
                while absent.get(passed)?.is_some_and(|member| member < next) {
                    passed += 1;
                }
                if absent.get(passed)? == Some(next) {
                    tally.stranded += 1;
                    return Ok(());
                }
                ids.push(next)?;
                last = Some(next);
                tally.added += 1;
                tally.note_rowless(next);
            }
            ranked.push([id, ids.len() as u64 - 1])
        })?;
        (copied..self.present.len()).try_for_each(|at| ids.push(present.at(at)?))?;
        Ok((ids, ranked))
    }
}

/// Fills `successors` with one rank for each of `ids`, its own where it has no edge.
fn in_order<T: Record>(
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
        let ranks = self.part(first..first + out.len(), &mut buffer)?;
        out.iter_mut().zip(ranks).for_each(|(next, &rank)| *next = rank.into());
        Ok(())
    }

    fn held_bytes(&self) -> u64 {
        self.held_bytes()
    }
}
