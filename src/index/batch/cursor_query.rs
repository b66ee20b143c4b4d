//! Batches whose every query is one cursor: ids that may be unknown, counts upstream, and sums.
//!
//! In the cache a group of cursors take their steps in turn, each prefetched a turn ahead. On disk
//! they run in rounds. So such a question needs no loop of its own.

use super::chunks::ChunkScheduler;
use super::disk::{DiskDriver, READ_BYTES};
use super::jobs::Job;
use crate::format::{ID_FANOUT, Word};
use crate::index::cursor::Cursor;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::questions::stored::RunningSums;
use crate::index::questions::sum::{Length, Sum, SumQuery};
use crate::index::questions::tributaries::UpstreamSearch;
use crate::index::view::View;

/// Cursors whose reads are in flight together.
const GROUP: usize = 64;

pub(super) trait Inquiry: Sync {
    type Work: Cursor;
    type Answer: Send;

    /// For query `k`. `state` is its state, or the fault of an id that is none.
    fn start(&self, k: usize, state: QueryResult<u64>) -> QueryResult<Self::Work>;

    fn write_answers(work: Self::Work) -> Self::Answer;
}

/// An inquiry about each of these ids.
pub(super) struct Inquiries<'a, I>(pub &'a [u64], pub I);

impl<I: Inquiry> Job for Inquiries<'_, I> {
    type Answer = I::Answer;
    const BYTES_ON_DISK: usize = size_of::<IdSearch>() + size_of::<I::Work>() + READ_BYTES;

    fn in_cache<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        first: usize,
        out: &mut [I::Answer],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        let mut searches = Vec::new();
        let mut works = Vec::new();
        while let Some(chunk) = chunks.next()? {
            let firsts = (first + chunk.start..).step_by(GROUP);
            for (first, out) in firsts.zip(out[chunk].chunks_mut(GROUP)) {
                searches
                    .extend(self.0[first..][..out.len()].iter().map(|&id| IdSearch::new(view, id)));
                run_interleaved(view, &mut searches)?;
                for (search, k) in searches.drain(..).zip(first..) {
                    works.push(self.1.start(k, search.state())?);
                }
                run_interleaved(view, &mut works)?;
                works.drain(..).zip(out).for_each(|(work, out)| *out = I::write_answers(work));
            }
        }
        Ok(())
    }

    fn on_disk<W: Word, G: Guard>(
        &self,
        disk: &DiskDriver<'_, W, G>,
        first: usize,
        out: &mut [I::Answer],
    ) -> QueryResult<()> {
        let ids = self.0[first..][..out.len()].iter();
        let mut searches = disk.collect(ids.map(|&id| IdSearch::new(disk.view, id)))?;
        disk.run(&mut searches)?;
        let mut works = disk.try_with_capacity(out.len())?;
        for (search, k) in searches.into_iter().zip(first..) {
            works.push(self.1.start(k, search.state())?);
        }
        disk.run(&mut works)?;
        works.into_iter().zip(out).for_each(|(work, out)| *out = I::write_answers(work));
        Ok(())
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        self.0.iter().position(|&x| matches!(fault, Fault::Unknown(id) if id == x))
    }
}

/// Runs at most [`GROUP`] cursors to their ends.
#[inline(never)]
fn run_interleaved<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    cursors: &mut [impl Cursor],
) -> QueryResult<()> {
    let mut open = [0; GROUP];
    let mut count = 0;
    for (at, cursor) in cursors.iter().enumerate() {
        open[count] = at;
        count += usize::from(cursor.next_read(view).map(|it| view.prefetch(it)).is_some());
    }
    while count > 0 {
        for turn in 0..std::mem::take(&mut count) {
            let cursor = &mut cursors[open[turn]];
            cursor.advance(view)?;
            open[count] = open[turn];
            count += usize::from(cursor.next_read(view).map(|it| view.prefetch(it)).is_some());
        }
    }
    Ok(())
}

/// Looks for an id, a level of the tree at a time.
struct IdSearch {
    id: u64,
    /// The level to read next, and the node in the one above it. At the end, the state.
    level: Option<u8>,
    node: Option<u64>,
}

impl IdSearch {
    #[inline(always)]
    fn new<W: Word, G: Guard>(view: &View<'_, W, G>, id: u64) -> Self {
        match view.has_gaps {
            false => Self { id, level: None, node: view.dense_state(id, view.id_base).ok() },
            true => Self { id, level: Some(0), node: Some(0) },
        }
    }

    fn state(&self) -> QueryResult<u64> {
        self.node.ok_or(Fault::Unknown(self.id))
    }
}

impl Cursor for IdSearch {
    #[inline(always)]
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize> {
        let level = usize::from(self.level?);
        if view.has_cells() {
            return Some(view.offset_of_cell(self.id));
        }
        Some(view.offset(view.id_levels().nth(level)?, self.node? * ID_FANOUT + ID_FANOUT / 2))
    }

    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        if view.has_cells() {
            (self.level, self.node) = match view.state_of_cell(self.id) {
                Err(Fault::Unknown(_)) => (None, None),
                state => (None, Some(state?)),
            };
            return Ok(());
        }
        let (number, node) = self.level.zip(self.node).ok_or(Fault::Broken)?;
        let level = view.id_levels().nth(number.into()).ok_or(Fault::Broken)?;
        let child = view.search_node(level, self.id, node)?;
        (self.level, self.node) = match std::ptr::eq(level, view.ids) {
            true => (None, (view.word(level, child)? == self.id).then_some(child)),
            false => (Some(number + 1), Some(child)),
        };
        Ok(())
    }
}

/// The state of each id, where it has one.
pub(super) struct States;

/// Work that needs no read.
pub(super) struct Known(Option<u64>);

impl Cursor for Known {
    fn next_read<W: Word, G: Guard>(&self, _: &View<'_, W, G>) -> Option<usize> {
        None
    }

    fn advance<W: Word, G: Guard>(&mut self, _: &View<'_, W, G>) -> QueryResult<()> {
        Ok(())
    }
}

impl Inquiry for States {
    type Work = Known;
    type Answer = Option<u64>;

    fn start(&self, _: usize, state: QueryResult<u64>) -> QueryResult<Known> {
        Ok(Known(state.ok()))
    }

    fn write_answers(Known(state): Known) -> Option<u64> {
        state
    }
}

pub(super) struct UpstreamCounts;

impl Inquiry for UpstreamCounts {
    type Work = UpstreamSearch;
    type Answer = u64;

    fn start(&self, _: usize, state: QueryResult<u64>) -> QueryResult<UpstreamSearch> {
        state.map(UpstreamSearch::of)
    }

    fn write_answers(catchment: UpstreamSearch) -> u64 {
        catchment.count
    }
}

/// With the steps of each query.
pub(super) struct Sums<'a>(pub RunningSums<'a>, pub &'a (dyn Fn(usize) -> Length<'a> + Sync));

impl<'a> Inquiry for Sums<'a> {
    type Work = SumQuery<'a>;
    type Answer = Sum;

    fn start(&self, k: usize, state: QueryResult<u64>) -> QueryResult<SumQuery<'a>> {
        Ok(SumQuery::new(self.0, state?, self.1(k)))
    }

    fn write_answers(summing: SumQuery<'a>) -> Sum {
        summing.total()
    }
}
