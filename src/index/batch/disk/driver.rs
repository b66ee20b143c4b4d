//! Driving cursors, and the other kinds of read, round by round.

use super::rounds::{PageRead, Round};
use crate::format::{ID_FANOUT, Word};
use crate::index::cancel::CancelCheck;
use crate::index::cursor::{Cursor, Descent, Driver, OrbitSearch};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::reader::Reader;
use crate::index::view::View;
use crate::os::{PAGE_BYTES, prefetch};

/// Items come in the order of the file, which is no order in memory.
const ITEMS_AHEAD: usize = 16;

pub(in crate::index::batch) struct DiskDriver<'a, W, G> {
    pub view: &'a View<'a, W, G>,
    pub reader: Reader<'a>,
    pub cancel: &'a CancelCheck<'a>,
}

impl<W: Word, G: Guard> DiskDriver<'_, W, G> {
    /// An empty vector, or a fault where the system refuses the memory.
    pub fn try_with_capacity<T>(&self, count: usize) -> QueryResult<Vec<T>> {
        let mut items = Vec::new();
        let bytes = (count * size_of::<T>()) as u64;
        items.try_reserve_exact(count).map(|()| items).map_err(|_| Fault::NoMemory(bytes))
    }

    pub fn collect<T>(&self, items: impl ExactSizeIterator<Item = T>) -> QueryResult<Vec<T>> {
        let mut all = self.try_with_capacity(items.len())?;
        all.extend(items);
        Ok(all)
    }

    /// Runs every cursor to its end.
    pub fn run<C: Cursor>(&self, cursors: &mut [C]) -> QueryResult<()> {
        let view = self.view;
        let advance = |cursor: &mut C| cursor.advance(view).map(|()| cursor.next_read(view));
        self.in_rounds(cursors, |cursor| cursor.next_read(view), |_, cursor| advance(cursor))
    }

    /// `first` names each item's first read. `step` makes one, and names the next.
    fn in_rounds<T>(
        &self,
        items: &mut [T],
        first: impl Fn(&mut T) -> Option<usize>,
        mut step: impl FnMut(usize, &mut T) -> QueryResult<Option<usize>>,
    ) -> QueryResult<()> {
        let firsts = items.iter_mut().enumerate();
        let mut reads = self.collect(firsts.map(|(k, item)| PageRead::new(first(item), k)))?;
        let would_verify = |offset| self.view.guard.would_verify(offset);
        let round = Round { reader: self.reader, would_verify: &would_verify };
        loop {
            reads.retain(|&read| read != PageRead::NONE);
            if reads.is_empty() {
                return Ok(());
            }
            round.make(&mut reads, &mut |run| {
                for at in 0..run.len() {
                    run.get(at + ITEMS_AHEAD).inspect(|coming| prefetch(items, coming.item()));
                    let k = run[at].item();
                    let page = run[at].offset() / PAGE_BYTES;
                    let mut next = step(k, &mut items[k])?;
                    // The end of a search, say, needs no further round.
                    while next.is_some_and(|offset| offset / PAGE_BYTES == page) {
                        next = step(k, &mut items[k])?;
                    }
                    run[at] = PageRead::new(next, k);
                }
                self.cancel.check()
            })?;
        }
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
        let view = self.view;
        // Each id with its node in the level above.
        let mut searches = self.collect(items.iter_mut().map(|item| (*part(item), 0)))?;
        for level in view.id_levels() {
            // The children of a node may lie on two pages; the first probe is of the middle one.
            let first =
                |&mut (_, node): &mut _| Some(view.offset(level, node * ID_FANOUT + ID_FANOUT / 2));
            self.in_rounds(&mut searches, first, |_, (id, node)| {
                *node = view.search_node(level, *id, *node)?;
                if std::ptr::eq(level, view.ids) {
                    view.state_if_listed(*id, *node)?;
                }
                Ok(None)
            })?;
        }
        items.iter_mut().zip(searches).for_each(|(item, (_, state))| *part(item) = state);
        Ok(())
    }

    fn gather<T>(
        &self,
        words: &[impl Word],
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
    ) -> QueryResult<()> {
        let first = |item: &mut T| Some(self.view.offset(words, *part(item)));
        self.in_rounds(items, first, |_, item| {
            *part(item) = self.view.word(words, *part(item))?;
            Ok(None)
        })
    }

    fn replace<T>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut u64,
        place: &dyn Fn(u64) -> usize,
        lookup: &dyn Fn(u64) -> QueryResult<u64>,
    ) -> QueryResult<()> {
        let first = |item: &mut T| Some(place(*part(item)));
        self.in_rounds(items, first, |_, item| {
            *part(item) = lookup(*part(item))?;
            Ok(None)
        })
    }

    fn descend<T, D: Descent>(
        &self,
        items: &mut [T],
        part: impl Fn(&mut T) -> &mut D,
    ) -> QueryResult<()> {
        let view = self.view;
        let fresh = OrbitSearch::new(self.view);
        let mut searches = self.collect(std::iter::repeat_n(fresh, items.len()))?;
        let first = |item: &mut T| Some(fresh.next_read(view, part(item).position()));
        self.in_rounds(items, first, |k, item| {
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
