//! Reads for a whole slice of queries, in an order that the caller chooses.
//!
//! Code that is written against [`Driver`] says which reads it needs for all of its items, one kind
//! of read at a time. The driver decides when to make each. The table in the [parent module](super)
//! compares these traits with the others.

use super::fault::QueryResult;
use super::guard::Guard;
use super::view::View;
use crate::format::{CellGroup, Span, Word};

/// A query that follows a path from orbit to orbit, and reads nothing else from the file.
///
/// Unlike a `Cursor`, it makes no reads itself. A [`Driver`] looks up each orbit for it, and so
/// can look up those of many queries in one tight loop.
pub(super) trait Descent {
    /// The position whose orbit the query needs next.
    fn position(&self) -> u64;

    /// Gives the query that orbit, and returns whether it needs another. A descent always leads to
    /// an earlier position, so the query ends even on a damaged file.
    fn visit_orbit(&mut self, span: Span) -> bool;
}

/// Makes one kind of read for every item of a slice, in an order that suits where the file is.
///
/// There is a driver for single queries, one for batches in memory and one for batches on disk. In
/// every method, `part` selects the field of an item that is read and then overwritten.
pub(super) trait Driver<W: Word, G: Guard> {
    fn view(&self) -> &View<'_, W, G>;

    /// Replaces each id by its state, for a file that lists its ids in section `ids`.
    fn find_listed<T>(&self, items: &mut [T], part: impl Fn(&mut T) -> &mut u64)
    -> QueryResult<()>;

    /// Replaces each number n by `words[n]`.
    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()>;

    /// Replaces each number n by `lookup(n)`. `first_read(n)` is the file offset that the lookup
    /// reads first, which the driver may fetch ahead of time.
    fn replace<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
        first_read: &dyn Fn(u64) -> usize,
        lookup: &dyn Fn(u64) -> QueryResult<u64>,
    ) -> QueryResult<()>;

    /// Gives each descent one orbit after another, until it needs no more.
    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> QueryResult<()>;

    /// Replaces each id by its state, for any kind of id.
    #[inline(always)]
    fn find_states<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        let view = self.view();
        if view.has_cells() {
            let first_read = &|id| view.offset_of_cell(id);
            return self.replace(items, part, first_read, &|id| view.state_of_cell(id));
        }
        if view.has_gaps {
            return self.find_listed(items, part);
        }
        for id in items.iter_mut().map(part) {
            *id = view.dense_state(*id, view.id_base)?;
        }
        Ok(())
    }

    /// Replaces each state by its id, for any kind of id.
    #[inline(always)]
    fn find_ids<T>(&self, items: &mut [T], part: impl Fn(&mut T) -> &mut u64) -> QueryResult<()> {
        let view = self.view();
        if view.has_cells() {
            // Section `cell_samples` is small, so it is read directly and not through the driver.
            let group = |state| view.groups_around(state).map_or(0, |(first, _)| first);
            let first_read =
                &|state| view.offset_of_cell(group(state).wrapping_mul(CellGroup::CELLS));
            return self.replace(items, part, first_read, &|state| view.cell_of_state(state));
        }
        if view.has_gaps {
            return self.gather(view.ids, items, part);
        }
        items.iter_mut().map(part).for_each(|state| *state = state.wrapping_add(view.id_base));
        Ok(())
    }
}

/// The driver for a single query. It makes each read immediately.
pub(super) struct DirectDriver<'a, W, G>(pub &'a View<'a, W, G>);

impl<W: Word, G: Guard> Driver<W, G> for DirectDriver<'_, W, G> {
    fn view(&self) -> &View<'_, W, G> {
        self.0
    }

    fn find_listed<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        for id in items.iter_mut().map(part) {
            *id = self.0.state_of(*id)?;
        }
        Ok(())
    }

    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        for number in items.iter_mut().map(part) {
            *number = self.0.word(words, *number)?;
        }
        Ok(())
    }

    fn replace<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
        _: &dyn Fn(u64) -> usize,
        lookup: &dyn Fn(u64) -> QueryResult<u64>,
    ) -> QueryResult<()> {
        for number in items.iter_mut().map(part) {
            *number = lookup(*number)?;
        }
        Ok(())
    }

    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> QueryResult<()> {
        for descent in items.iter_mut().map(part) {
            while descent.visit_orbit(self.0.span_at(descent.position())?) {}
        }
        Ok(())
    }
}
