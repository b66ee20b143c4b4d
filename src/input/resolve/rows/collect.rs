//! Collects rows as they are read, and moves them to disk when they outgrow their share of memory.

use super::checker::RowChecker;
use super::in_memory::RowsInMemory;
use super::lines::LineNumbers;
use super::on_disk;
use crate::error::Result;
use crate::input::errors::bad_entry;
use crate::input::options::ReadOptions;
use crate::input::plan::InputInfo;
use crate::input::reading::Reading;
use crate::input::resolve::chunk::Entry;
use crate::input::resolve::ranks::RowSorter;
use crate::input::resolve::state_limit::StateLimit;
use crate::input::resolve::summary::no_states;
use crate::input::syntax::element::Element;

/// The memory that the rows take is checked once in this many rows.
const CHECK_EVERY: usize = 1 << 10;

/// Rows of id and successor, in the order in which they were read.
pub struct Rows {
    pub info: InputInfo,
    /// Values that mean "no successor", unless some row has the value as its id.
    marks: Vec<u64>,
    options: ReadOptions,
    /// The most memory that the rows may take.
    max_bytes: usize,
    limit: StateLimit,
    /// All rows while they fit in memory. It is empty once `on_disk` is set.
    in_memory: RowsInMemory,
    /// All rows once they have outgrown memory.
    on_disk: Option<RowSorter>,
    len: usize,
    lines: LineNumbers,
}

impl Rows {
    pub fn new(info: InputInfo, marks: &[u64], options: &ReadOptions) -> Self {
        let budget = options.budget(&info.name);
        Self {
            marks: marks.to_vec(),
            options: options.clone(),
            max_bytes: options.max_row_bytes(&budget),
            limit: StateLimit::new(&info.name, options),
            in_memory: RowsInMemory::default(),
            on_disk: None,
            len: 0,
            lines: LineNumbers::new(&budget),
            info,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds a row from two entries of arrays. Fails unless `id` is an id, and `next` is an id or
    /// missing.
    #[inline]
    pub fn push_entries(&mut self, id: impl Element, next: impl Element) -> Result<()> {
        self.push_any(Entry::of(&id), Entry::of(&next))
    }

    /// As [`push_entries`](Self::push_entries), but compiled once for all number types.
    pub fn push_any(&mut self, id: Entry<'_>, next: Entry<'_>) -> Result<()> {
        let problem = match (id.id, next.id) {
            (Ok(Some(id)), Ok(next)) => return self.push(id, next),
            (Err(flaw), _) => flaw.explain(id.shown),
            (Ok(None), _) => format!("{} cannot be an id", id.shown),
            (_, Err(flaw)) => flaw.explain(next.shown),
        };
        Err(bad_entry(&self.info.name, self.len as u64, problem))
    }

    /// Adds a row that stands on `line` of a text.
    #[inline]
    pub fn push_line(&mut self, id: u64, next: Option<u64>, line: u64) -> Result<()> {
        self.lines.push(self.len as u64, line)?;
        self.push(id, next)
    }

    /// Adds a row that has no line. `next` is `None` if it has no successor.
    #[inline]
    pub fn push(&mut self, id: u64, next: Option<u64>) -> Result<()> {
        if self.len.is_multiple_of(CHECK_EVERY) {
            self.spill_if_large()?;
        }
        self.limit.add(id)?;
        self.len += 1;
        match &mut self.on_disk {
            None => self.in_memory.push(id, next),
            Some(sorter) => sorter.writer.push_numbers(id, next),
        }
    }

    #[cold]
    fn spill_if_large(&mut self) -> Result<()> {
        if self.on_disk.is_none() && self.in_memory.bytes() >= self.max_bytes {
            let mut sorter = RowSorter::new(&self.info.name, Some(&self.marks), &self.options)?;
            let in_memory = std::mem::take(&mut self.in_memory);
            in_memory.iter().try_for_each(|(id, next)| sorter.writer.push_numbers(id, next))?;
            self.on_disk = Some(sorter);
        }
        Ok(())
    }

    /// Makes the table. Fails if there are no rows, or if two rows give an id different successors.
    pub fn resolve(self, options: &ReadOptions) -> Result<Reading<'static>> {
        if self.len == 0 {
            return Err(no_states(&self.info.name));
        }
        let mut checker = RowChecker::new(self.info, self.lines, options);
        if let Some(sorter) = self.on_disk {
            return on_disk::resolve(sorter, checker, None);
        }
        let (table, rowless) = self.in_memory.resolve(&self.marks, &mut checker)?;
        checker.report(table, None, rowless)
    }
}
