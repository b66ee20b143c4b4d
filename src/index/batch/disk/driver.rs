//! The [`Driver`] for batches on disk, which makes each kind of read in rounds.

use super::rounds::{Rounds, try_collect};
use crate::format::Word;
use crate::index::cursor::OrbitSearch;
use crate::index::dictionary::ReadOrder;
use crate::index::driver::{Descent, Driver};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::View;

/// Passes the reads of `view` to `rounds`, which sorts them by page.
pub(in crate::index::batch) struct DiskDriver<'a, W, G> {
    pub view: &'a View<'a, W, G>,
    pub rounds: Rounds<'a>,
}

impl<W: Word, G: Guard> Driver<W, G> for DiskDriver<'_, W, G> {
    fn view(&self) -> &View<'_, W, G> {
        self.view
    }

    fn order(&self) -> impl ReadOrder {
        self.rounds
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

    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> QueryResult<()> {
        let view = self.view;
        // Each item has a search for its current orbit, which restarts after each descent.
        let fresh = OrbitSearch::new(view);
        let mut searches = try_collect(std::iter::repeat_n(fresh, items.len()))?;
        let first_read = |_, item: &mut T| Some(fresh.next_read(view, part(item).position()));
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
