//! Takes rows as they come, and moves them to the disk when they outgrow their share of memory.

use super::held::HeldRows;
use super::judge::Judge;
use super::sorted::SortedRows;
use crate::error::Result;
use crate::exec::{MemoryBudget, Spool};
use crate::input::options::ReadOptions;
use crate::input::plan::Origin;
use crate::input::reading::Reading;
use crate::input::refusal::bad_entry;
use crate::input::resolve::tally::no_states;
use crate::input::syntax::element::Element;
use crate::table::NameList;

/// Rows between two looks at the memory that they take.
const CHECK_EVERY: usize = 1 << 10;

pub struct Rows {
    pub origin: Origin,
    /// Successors that mean "none" unless a row has that id.
    marks: Vec<u64>,
    budget: MemoryBudget,
    held: HeldRows,
    sorted: Option<SortedRows>,
    len: usize,
    /// Row and line, wherever a row is not on the line after the last. Empty for arrays.
    jumps: Spool<[u64; 2]>,
    next_line: u64,
}

impl Rows {
    pub fn new(origin: Origin, marks: &[u64], options: &ReadOptions) -> Self {
        let budget = options.budget(&origin.name);
        let marks = marks.to_vec();
        let held = HeldRows::default();
        let jumps = budget.spool(4);
        Self { origin, marks, budget, held, sorted: None, len: 0, jumps, next_line: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Takes a row of an array.
    #[inline]
    pub fn push_entries(&mut self, id: impl Element, next: impl Element) -> Result<()> {
        let fail = |problem| bad_entry(&self.origin.name, self.len as u64, problem);
        let known = id.successor().map_err(|flaw| fail(flaw.explain(id)))?;
        let id = known.ok_or_else(|| fail(format!("{id} cannot be an id")))?;
        let next = next.successor().map_err(|flaw| fail(flaw.explain(next)))?;
        self.push(id, next)
    }

    #[inline]
    pub fn push_line(&mut self, id: u64, next: Option<u64>, line: u64) -> Result<()> {
        if line != self.next_line {
            self.jumps.push([self.len as u64, line])?;
        }
        self.next_line = line + 1;
        self.push(id, next)
    }

    #[inline]
    pub fn push(&mut self, id: u64, next: Option<u64>) -> Result<()> {
        if self.len.is_multiple_of(CHECK_EVERY) {
            self.spill_if_large()?;
        }
        self.len += 1;
        match &mut self.sorted {
            None => self.held.push(id, next),
            Some(sorted) => sorted.push(self.len - 1, id, next),
        }
    }

    #[cold]
    fn spill_if_large(&mut self) -> Result<()> {
        if self.sorted.is_none() && self.held.bytes() >= self.budget.held_bytes {
            let mut sorted = SortedRows::new(&self.budget, &self.marks)?;
            let held = std::mem::take(&mut self.held);
            held.iter().enumerate().try_for_each(|(row, (id, next))| sorted.push(row, id, next))?;
            self.sorted = Some(sorted);
        }
        Ok(())
    }

    pub fn resolve(self, options: &ReadOptions) -> Result<Reading<'static>> {
        self.resolve_as(None, options)
    }

    /// With `names`, the id k stands for the k-th of them, from 1.
    pub fn resolve_as(
        self,
        names: Option<NameList>,
        options: &ReadOptions,
    ) -> Result<Reading<'static>> {
        if self.len == 0 {
            return Err(no_states(&self.origin.name));
        }
        let mut judge = Judge::new(self.origin, self.jumps, names, options);
        let table = match self.sorted {
            None => self.held.resolve(&self.marks, &mut judge)?,
            Some(sorted) => sorted.resolve(&self.budget, &mut judge)?,
        };
        judge.report(table)
    }
}
