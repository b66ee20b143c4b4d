//! Where a state ends up: a walk to its cycle, then a search for that cycle's record.

use crate::error::Result;
use crate::format::{Section, Word};
use crate::index::answers::Fate;
use crate::index::count::ENDLESS;
use crate::index::cursor::{BinarySearch, Cursor};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;
use crate::index::walk::{Arrival, Landing};

impl<B: AsRef<[u8]>> Index<B> {
    /// Where x ends up. Costs about one far query.
    pub fn fate(&self, x: u64) -> Result<Fate> {
        self.reader().fate(x)
    }
}

impl Reader<'_> {
    fn fate(self, x: u64) -> Result<Fate> {
        self.expect_reads(1);
        self.report(with_view!(self, |view| fate(view, x)))
    }
}

fn fate<W: Word, G: Guard>(view: &View<'_, W, G>, x: u64) -> QueryResult<Fate> {
    let landing = landed(view.walk(x, ENDLESS)?)?;
    let (least, basin) = basin_of(view, landing)?;
    let entry = view.id_at(landing.entry)?;
    let cycle = view.id_of(least)?;
    Ok(Fate { depth: landing.depth(), entry, period: landing.period, cycle, basin })
}

/// Only a damaged file stops an endless walk short of a cycle.
#[inline(always)]
pub(in crate::index) fn landed(arrival: Arrival) -> QueryResult<Landing> {
    match arrival {
        Arrival::Landed(landing) => Ok(landing),
        Arrival::At(_) => Err(Fault::Broken),
    }
}

/// The least state and the basin of the cycle that a walk has landed on.
#[inline(always)]
pub(in crate::index) fn basin_of<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    landing: Landing,
) -> QueryResult<(u64, u64)> {
    let mut search = BasinSearch::new(view, landing);
    search.run(view)?;
    Ok((search.least, search.basin))
}

/// Finds the least state and the basin of a cycle.
#[derive(Clone, Copy)]
pub(in crate::index) struct BasinSearch {
    /// The cycle's first position.
    cycle: u64,
    records: BinarySearch,
    next: BasinRead,
    pub least: u64,
    pub basin: u64,
}

#[derive(Clone, Copy)]
enum BasinRead {
    /// A permutation lists no cycles: each starts at its least state, and is its own basin.
    FirstState,
    /// The middle of what is left of `cycles`, and at last the record found.
    Record,
    Basin,
    Nothing,
}

impl BasinSearch {
    #[inline(always)]
    pub fn new<W: Word, G: Guard>(view: &View<'_, W, G>, landing: Landing) -> Self {
        let records = BinarySearch::over(view.section::<[W; 3]>(Section::Cycles).len() as u64);
        let next = if records.len == 0 { BasinRead::FirstState } else { BasinRead::Record };
        Self { cycle: landing.cycle, records, next, least: 0, basin: landing.period }
    }
}

impl Cursor for BasinSearch {
    #[inline(always)]
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize> {
        let words = |section| view.section::<W>(section);
        let number = self.records.found;
        match self.next {
            BasinRead::FirstState => Some(view.offset(view.sigma, self.cycle)),
            BasinRead::Record => {
                let number = self.records.middle().unwrap_or(number);
                Some(view.offset(words(Section::Cycles), 3 * number))
            }
            BasinRead::Basin => Some(view.offset(words(Section::Basins), number)),
            BasinRead::Nothing => None,
        }
    }

    #[inline(always)]
    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        let word = |section, at| view.word(view.section::<W>(section), at);
        match (self.next, self.records.middle()) {
            (BasinRead::FirstState, _) => {
                (self.least, self.next) = (view.word(view.sigma, self.cycle)?, BasinRead::Nothing);
            }
            (BasinRead::Record, Some(middle)) => {
                self.records.narrow(word(Section::Cycles, 3 * middle)? <= self.cycle);
            }
            (BasinRead::Record, None) => {
                self.least = word(Section::Cycles, 3 * self.records.found + 2)?;
                self.next = BasinRead::Basin;
            }
            (BasinRead::Basin, _) => {
                self.basin = word(Section::Basins, self.records.found)?.wrapping_add(1);
                self.next = BasinRead::Nothing;
            }
            (BasinRead::Nothing, _) => {}
        }
        Ok(())
    }
}
