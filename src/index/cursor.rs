//! Work on the index as a series of single reads.
//!
//! A [`Cursor`] names the read that it needs next, and makes it when told to. Whoever drives it
//! decides when: a single query at once, a cold batch once the page has come from the disk. So the
//! logic of a query is written once, and the order of the reads is the driver's business.

use std::hint::select_unpredictable;

use super::fault::QueryResult;
use super::guard::Guard;
use super::view::{Bounds, View};
use crate::format::{CellGroup, Ends, Span, Word};

pub(super) trait Cursor {
    /// Where in the file its next read is, or `None` once it is done.
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize>;

    /// Makes that read.
    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()>;

    /// Makes all its reads, one after the other.
    #[inline(always)]
    fn run<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        while self.next_read(view).is_some() {
            self.advance(view)?;
        }
        Ok(())
    }
}

/// A binary search for the last of `len` candidates that passes, where the first does and
/// passing is monotone.
#[derive(Clone, Copy, Default)]
pub(super) struct BinarySearch {
    /// The last candidate known to pass.
    pub found: u64,
    pub len: u64,
}

impl BinarySearch {
    #[inline(always)]
    pub fn over(len: u64) -> Self {
        Self { found: 0, len }
    }

    /// The candidate to try next, if any is left.
    #[inline(always)]
    pub fn middle(self) -> Option<u64> {
        (self.len > 1).then_some(self.found + self.len / 2)
    }

    /// Takes in whether the middle has passed.
    #[inline(always)]
    pub fn narrow(&mut self, passes: bool) {
        let half = self.len / 2;
        self.found = select_unpredictable(passes, self.found + half, self.found);
        self.len -= half;
    }

    #[inline(always)]
    pub fn run<E>(mut self, mut passes: impl FnMut(u64) -> Result<bool, E>) -> Result<u64, E> {
        while let Some(middle) = self.middle() {
            self.narrow(passes(middle)?);
        }
        Ok(self.found)
    }
}

/// Finds the orbit that holds a position, by the best means that the file has. Each variant is
/// named for what it reads next.
#[derive(Clone, Copy)]
pub(super) enum OrbitSearch {
    Ends,
    I,
    /// The middle of what is left of `s`.
    Middle(BinarySearch),
    /// The start and the end of this orbit.
    S(u64),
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

    #[inline(always)]
    fn searching(search: BinarySearch) -> Self {
        if search.middle().is_some() { Self::Middle(search) } else { Self::S(search.found) }
    }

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

    /// Makes that read, and gives the orbit if it was the last.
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
            Self::P(bounds) => return view.span_within(bounds).map(Some),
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

    /// As `span_at`, with the orbit's number.
    #[inline(always)]
    pub fn orbit_at(&self, position: u64) -> QueryResult<(u64, Span)> {
        let mut search = OrbitSearch::new(self);
        loop {
            if let OrbitSearch::P(bounds) = search {
                return Ok((bounds.orbit, self.span_within(bounds)?));
            }
            search.advance(self, position)?;
        }
    }
}

/// Work that follows a way from orbit to orbit. It needs nothing from the file but those orbits.
pub(super) trait Descent {
    /// The position whose orbit it needs next.
    fn position(&self) -> u64;

    /// Takes that orbit, and tells whether it needs another. A descent always lands on an earlier
    /// position, so this ends even on a damaged file.
    fn visit_orbit(&mut self, span: Span) -> bool;
}

/// Does one kind of read for every item of a slice, in the order that suits where the file is.
/// `part` picks what the read is about from each item.
pub(super) trait Driver<W: Word, G: Guard> {
    fn view(&self) -> &View<'_, W, G>;

    /// Turns listed ids into states.
    fn find_listed<T>(&self, items: &mut [T], part: impl Fn(&mut T) -> &mut u64)
    -> QueryResult<()>;

    /// Replaces each number by the entry of `words` that it names.
    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()>;

    /// Replaces each number by what `lookup` finds for it, which starts with a read at `place`.
    fn replace<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
        place: &dyn Fn(u64) -> usize,
        lookup: &dyn Fn(u64) -> QueryResult<u64>,
    ) -> QueryResult<()>;

    /// Follows each descent to its end.
    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> QueryResult<()>;

    /// Turns ids into states.
    #[inline(always)]
    fn find_states<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        let view = self.view();
        if view.has_cells() {
            let place = &|id| view.offset_of_cell(id);
            return self.replace(items, part, place, &|id| view.state_of_cell(id));
        }
        if view.has_gaps {
            return self.find_listed(items, part);
        }
        for id in items.iter_mut().map(part) {
            *id = view.dense_state(*id, view.id_base)?;
        }
        Ok(())
    }

    /// Turns states into ids.
    #[inline(always)]
    fn find_ids<T>(&self, items: &mut [T], part: impl Fn(&mut T) -> &mut u64) -> QueryResult<()> {
        let view = self.view();
        if view.has_cells() {
            // The samples are small enough to be read as they come.
            let group = |state| view.groups_around(state).map_or(0, |(first, _)| first);
            let place = &|state| view.offset_of_cell(group(state).wrapping_mul(CellGroup::CELLS));
            return self.replace(items, part, place, &|state| view.cell_of_state(state));
        }
        if view.has_gaps {
            return self.gather(view.ids, items, part);
        }
        items.iter_mut().map(part).for_each(|state| *state = state.wrapping_add(view.id_base));
        Ok(())
    }
}
