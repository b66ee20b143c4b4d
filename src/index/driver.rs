//! Reads for a whole slice of queries, in an order that the caller chooses.
//!
//! Code that is written against [`Driver`] says which reads it needs for all of its items, one kind
//! of read at a time. The driver decides when to make each. The table in the [parent module](super)
//! compares these traits with the others.

use super::dictionary::{Immediate, Lookup, ReadOrder};
use super::fault::QueryResult;
use super::guard::Guard;
use super::view::View;
use crate::format::{Span, Word};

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

    /// The order in which the dictionary makes its reads for this driver.
    fn order(&self) -> impl ReadOrder;

    /// Replaces each number n by `words[n]`.
    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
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
        if view.has_gaps {
            let order = self.order();
            return order.in_groups(items.len(), &mut |group, lookups| {
                let items = &mut items[group];
                for (lookup, item) in lookups.iter_mut().zip(&mut *items) {
                    *lookup = Lookup::of(*part(item));
                }
                view.dictionary().find_states(order, lookups)?;
                for (lookup, item) in lookups.iter().zip(items) {
                    *part(item) = lookup.state()?;
                }
                Ok(())
            });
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
        if view.has_gaps {
            let order = self.order();
            return order.in_groups(items.len(), &mut |group, numbers| {
                let items = &mut items[group];
                numbers.iter_mut().zip(&mut *items).for_each(|(state, item)| *state = *part(item));
                view.dictionary().find_ids(order, numbers)?;
                numbers.iter().zip(items).for_each(|(&id, item)| *part(item) = id);
                Ok(())
            });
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

    fn order(&self) -> impl ReadOrder {
        Immediate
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
