//! The line of each row, for messages.

use crate::error::Result;
use crate::exec::{MemoryBudget, Spool};

/// It stays empty for rows that do not come from text.
pub struct LineNumbers {
    /// `[row, line]` for each row that is not on the line after the previous row.
    jumps: Spool<[u64; 2]>,
    /// The line after that of the last row.
    next_line: u64,
}

impl LineNumbers {
    pub fn new(budget: &MemoryBudget) -> Self {
        Self { jumps: budget.spool(4), next_line: 0 }
    }

    /// Notes the line of the next row, which has the number `row`.
    #[inline]
    pub fn push(&mut self, row: u64, line: u64) -> Result<()> {
        let is_next = std::mem::replace(&mut self.next_line, line + 1) == line;
        if is_next { Ok(()) } else { self.jumps.push([row, line]) }
    }

    /// The line of a row, or `None` if the rows do not come from text. It takes a linear scan.
    pub fn line_of(&self, row: u64) -> Result<Option<u64>> {
        let mut found = None;
        self.jumps.for_each(|[first, line]| {
            if let Some(below) = row.checked_sub(first) {
                found = Some(line + below);
            }
            Ok(())
        })?;
        Ok(found)
    }
}
