//! Cursors, which separate what a query reads from when it reads it.
//!
//! The logic of a query is written once, as a state machine that stops before each read of the
//! file. The code that runs it chooses the order of the reads: a single query reads at once, a
//! batch in memory prefetches first, and a batch on disk sorts the reads by page. The table in the
//! [parent module](super) compares this trait with the others.

use std::hint::select_unpredictable;

use super::fault::QueryResult;
use super::guard::Guard;
use super::view::{Bounds, View};
use crate::format::{Ends, Span, Word};

/// A query in progress, which can say where its next read is before it makes it.
pub(super) trait Cursor {
    /// The file offset of the next read, or `None` once the query is finished.
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize>;

    /// Makes the read that `next_read` names, and moves on to the next.
    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()>;

    /// Runs the query to its end.
    #[inline(always)]
    fn run<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        while self.next_read(view).is_some() {
            self.advance(view)?;
        }
        Ok(())
    }
}

/// A binary search that can be paused between probes, so that a cursor can hold it.
///
/// It finds the last candidate that passes a test. The first candidate must pass, and all those
/// that pass must come before all those that fail.
#[derive(Clone, Copy, Default)]
pub(super) struct BinarySearch {
    /// The last candidate known to pass.
    pub found: u64,
    /// The number of candidates left, counting from `found`.
    pub len: u64,
}

impl BinarySearch {
    /// Starts a search of the candidates `0..len`.
    #[inline(always)]
    pub fn over(len: u64) -> Self {
        Self { found: 0, len }
    }

    /// The candidate to test next, or `None` once `found` is the result.
    #[inline(always)]
    pub fn middle(self) -> Option<u64> {
        (self.len > 1).then_some(self.found + self.len / 2)
    }

    /// Halves the range, given whether the middle candidate passed. The outcome cannot be
    /// predicted, so this uses a conditional move and no branch.
    #[inline(always)]
    pub fn narrow(&mut self, passes: bool) {
        let half = self.len / 2;
        self.found = select_unpredictable(passes, self.found + half, self.found);
        self.len -= half;
    }

    /// Runs the search to its end with the test `passes`.
    #[inline(always)]
    pub fn run<E>(mut self, mut passes: impl FnMut(u64) -> Result<bool, E>) -> Result<u64, E> {
        while let Some(middle) = self.middle() {
            self.narrow(passes(middle)?);
        }
        Ok(self.found)
    }
}

/// A search for the orbit that holds a position, one read at a time.
///
/// It starts with the fastest section that the file has: `ends`, else `i`, else a binary search of
/// `s`. Each variant is named for what it reads next.
#[derive(Clone, Copy)]
pub(super) enum OrbitSearch {
    /// The position's record in `ends`, which usually gives both the orbit and its bounds.
    Ends,
    /// The position's entry in `i`, which is the number of its orbit.
    I,
    /// The next probe of a binary search in `s`.
    Middle(BinarySearch),
    /// The entries of `s` that give the start and the end of the orbit with this number.
    S(u64),
    /// The orbit's entry in `p`, which says where its end leads. This is the last read.
    P(Bounds),
}

impl OrbitSearch {
    #[inline(always)]
    pub fn new<W: Word, G: Guard>(view: &View<'_, W, G>) -> Self {
        match (view.ends.is_empty(), view.i.is_empty()) {
            (false, _) => Self::Ends,
            (true, false) => Self::I,
            (true, true) => Self::searching(BinarySearch::over(view.s.len() as u64)),
        }
    }

    /// Continues the binary search of `s`, or moves on if it has found the orbit.
    #[inline(always)]
    fn searching(search: BinarySearch) -> Self {
        if search.middle().is_some() { Self::Middle(search) } else { Self::S(search.found) }
    }

    /// The file offset of the next read.
    #[inline(always)]
    pub fn next_read<W: Word, G: Guard>(self, view: &View<'_, W, G>, position: u64) -> usize {
        match self {
            Self::Ends => view.offset(view.ends, position / Ends::GROUP),
            Self::I => view.offset(view.i, position),
            Self::Middle(search) => view.offset(view.s, search.middle().unwrap_or(0)),
            Self::S(orbit) => view.offset(view.s, orbit),
            Self::P(bounds) => view.offset(view.p, bounds.orbit),
        }
    }

    /// Makes the next read. Returns the orbit if that read was the last.
    #[inline(always)]
    pub fn advance<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        position: u64,
    ) -> QueryResult<Option<Span>> {
        *self = match *self {
            Self::Ends => view.bounds_in_group(position)?.map_or_else(Self::S, Self::P),
            Self::I => Self::S(view.word(view.i, position)?),
            Self::Middle(mut search) => {
                search.narrow(view.word(view.s, search.middle().unwrap_or(0))? <= position);
                Self::searching(search)
            }
            Self::S(orbit) => Self::P(view.bounds_holding(orbit, position)?),
            Self::P(bounds) => return view.complete_span(bounds).map(Some),
        };
        Ok(None)
    }
}

impl<W: Word, G: Guard> View<'_, W, G> {
    /// The orbit that holds `position`.
    #[inline(always)]
    pub fn span_at(&self, position: u64) -> QueryResult<Span> {
        self.orbit_at(position).map(|(_, span)| span)
    }

    /// The number and the span of the orbit that holds `position`.
    #[inline(always)]
    pub fn orbit_at(&self, position: u64) -> QueryResult<(u64, Span)> {
        let mut search = OrbitSearch::new(self);
        loop {
            if let OrbitSearch::P(bounds) = search {
                return Ok((bounds.orbit, self.complete_span(bounds)?));
            }
            search.advance(self, position)?;
        }
    }
}
