//! Finds where a state ends up: it walks to the cycle, and then looks up that cycle's record.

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
    /// Where x ends up. Costs about as much as one query with a large m.
    pub fn fate(&self, x: u64) -> Result<Fate> {
        self.reader().fate(x)
    }
}

impl Reader<'_> {
    fn fate(self, x: u64) -> Result<Fate> {
        self.expect_reads(1);
        self.report(self.leased(|reader| with_view!(reader, |view| fate(view, x))))
    }
}

fn fate<W: Word, G: Guard>(view: &View<'_, W, G>, x: u64) -> QueryResult<Fate> {
    let landing = expect_landing(view.walk(x, ENDLESS)?)?;
    let (least, basin) = basin_of(view, landing)?;
    let entry = view.id_at(landing.entry)?;
    let cycle = view.id_of(least)?;
    Ok(Fate { depth: landing.depth(), entry, period: landing.period, cycle, basin })
}

/// Unwraps the end of a walk with an endless budget. Only in a damaged file does such a walk end
/// before a cycle.
#[inline(always)]
pub(in crate::index) fn expect_landing(arrival: Arrival) -> QueryResult<Landing> {
    match arrival {
        Arrival::Landed(landing) => Ok(landing),
        Arrival::At(_) => Err(Fault::Inconsistent),
    }
}

/// Returns the least state and the basin size of the cycle that a walk has reached.
#[inline(always)]
pub(in crate::index) fn basin_of<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    landing: Landing,
) -> QueryResult<(u64, u64)> {
    let mut search = BasinSearch::new(view, landing);
    search.run(view)?;
    Ok((search.least, search.basin))
}

/// A cursor that finds the least state and the basin size of a cycle, by a binary search of
/// section `cycles`.
#[derive(Clone, Copy)]
pub(in crate::index) struct BasinSearch {
    /// The cycle's first position.
    cycle: u64,
    records: BinarySearch,
    next: BasinRead,
    /// The least state of the cycle, once the search is done.
    pub least: u64,
    /// The number of states in its basin, once the search is done.
    pub basin: u64,
}

/// What a [`BasinSearch`] reads next.
#[derive(Clone, Copy)]
enum BasinRead {
    /// The cycle's first state, in σ. A permutation has no section `cycles`: each cycle starts at
    /// its least state, and is its own basin.
    FirstState,
    /// The record of `cycles` that the search probes, or at the end the one that it found.
    Record,
    /// That cycle's entry of `basins`.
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
                self.least = view.word(view.sigma, self.cycle)?;
                self.next = BasinRead::Nothing;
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
