//! The [`Driver`] for batches on disk, which makes each kind of read in rounds.

use super::rounds::{Rounds, try_collect};
use crate::format::{ID_FANOUT, Word};
use crate::index::cursor::OrbitSearch;
use crate::index::driver::{Descent, Driver};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::View;

/// Passes the reads of `view` to `rounds`, which sorts them by page.
pub(in crate::index::batch) struct DiskDriver<'a, W, G> {
    pub view: &'a View<'a, W, G>,
    pub rounds: Rounds<'a>,
}

/// An id on its way down the search tree.
struct TreeSearch {
    id: u64,
    /// The entry found in the last level searched. After the lowest level, it is the id's state.
    node: u64,
}

impl<W: Word, G: Guard> DiskDriver<'_, W, G> {
    /// Takes the searches down the tree, with one round for each level.
    #[inline(never)]
    fn search_tree(&self, searches: &mut [TreeSearch]) -> QueryResult<()> {
        let view = self.view;
        for level in view.id_levels() {
            // A node's children may lie on two pages. The middle one is probed first.
            let first_read = |search: &mut TreeSearch| {
                Some(view.offset(level, search.node * ID_FANOUT + ID_FANOUT / 2))
            };
            self.rounds.run(searches, &first_read, &mut |_, TreeSearch { id, node }| {
                *node = view.search_node(level, *id, *node)?;
                if std::ptr::eq(level, view.ids) {
                    view.state_if_listed(*id, *node)?;
                }
                Ok(None)
            })?;
        }
        Ok(())
    }
}

impl<W: Word, G: Guard> Driver<W, G> for DiskDriver<'_, W, G> {
    fn view(&self) -> &View<'_, W, G> {
        self.view
    }

    fn find_listed<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        let start = |item| TreeSearch { id: *part(item), node: 0 };
        let mut searches = try_collect(items.iter_mut().map(start))?;
        self.search_tree(&mut searches)?;
        for (item, search) in items.iter_mut().zip(searches) {
            *part(item) = search.node;
        }
        Ok(())
    }

    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        let view = self.view;
        self.rounds.replace(items, &part, &|at| view.offset(words, at), &|at| view.word(words, at))
    }

    fn replace<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
        first_read: &dyn Fn(u64) -> usize,
        lookup: &dyn Fn(u64) -> QueryResult<u64>,
    ) -> QueryResult<()> {
        self.rounds.replace(items, &part, first_read, lookup)
    }

    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> QueryResult<()> {
        let view = self.view;
        // Each item has a search for its current orbit, which restarts after each descent.
        let fresh = OrbitSearch::new(view);
        let mut searches = try_collect(std::iter::repeat_n(fresh, items.len()))?;
        let first_read = |item: &mut T| Some(fresh.next_read(view, part(item).position()));
        self.rounds.run(items, &first_read, &mut |k, item| {
            let descent = part(item);
            let search = &mut searches[k];
            if let Some(span) = search.advance(view, descent.position())? {
                if !descent.visit_orbit(span) {
                    return Ok(None);
                }
                *search = fresh;
            }
            Ok(Some(search.next_read(view, descent.position())))
        })
    }
}
