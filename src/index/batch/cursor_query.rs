//! Batches in which each query is one [`Cursor`]: id lookups, upstream counts and sums.
//!
//! In memory, a group of cursors advance in rotation, and each one's next read is prefetched while
//! the others run. On disk they run in rounds. So such a question needs no batch loop of its own.

use super::chunks::ChunkScheduler;
use super::disk::{READ_BYTES, Rounds, try_collect, try_with_capacity};
use super::jobs::{Job, find_unknown_id};
use crate::format::{ID_FANOUT, Word};
use crate::index::cursor::Cursor;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::questions::stored::PrefixSums;
use crate::index::questions::sum::{Sum, SumQuery, SumSteps};
use crate::index::questions::tributaries::UpstreamSearch;
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;

/// The number of cursors whose reads are in flight together in memory.
const GROUP: usize = 64;

/// The job that finds the state of each id, or `None` for an unknown id.
pub(super) fn states_job(ids: &[u64]) -> impl Job<Answer = Option<u64>> {
    CursorQuery {
        ids,
        start: |_, state: QueryResult<u64>| Ok(Finished(state.ok())),
        finish: |Finished(state)| state,
    }
}

/// The job that counts the states upstream of each id, in an index that stores its tributaries.
pub(super) fn upstream_count_job(ids: &[u64]) -> impl Job<Answer = u64> {
    CursorQuery {
        ids,
        start: |_, state: QueryResult<u64>| state.map(UpstreamSearch::of),
        finish: |search: UpstreamSearch| search.count,
    }
}

/// The job that adds up stored values along the path of each id. Query k takes `length_of(k)`
/// steps.
pub(super) fn sum_job<'a>(
    ids: &'a [u64],
    sums: PrefixSums<'a>,
    length_of: &'a (dyn Fn(usize) -> SumSteps<'a> + Sync),
) -> impl Job<Answer = Sum> {
    CursorQuery {
        ids,
        start: move |k, state: QueryResult<u64>| Ok(SumQuery::new(sums, state?, length_of(k))),
        finish: |query: SumQuery<'a>| query.total(),
    }
}

/// A job that finds the state of each id, and then runs one cursor from that state.
struct CursorQuery<'a, Start, Finish> {
    ids: &'a [u64],
    /// Creates a query's cursor from its number, and from its state or the fault of an unknown id.
    start: Start,
    /// Takes the answer out of a cursor that has run to its end.
    finish: Finish,
}

impl<C: Cursor, A: Send, Start, Finish> Job for CursorQuery<'_, Start, Finish>
where
    Start: Fn(usize, QueryResult<u64>) -> QueryResult<C> + Sync,
    Finish: Fn(C) -> A + Sync,
{
    type Answer = A;

    fn in_cache(
        &self,
        reader: Reader<'_>,
        first: usize,
        out: &mut [A],
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<()> {
        let mut searches = Vec::new();
        let mut cursors = Vec::new();
        with_view!(reader, |view| {
            while let Some(chunk) = chunks.next()? {
                let firsts = (first + chunk.start..).step_by(GROUP);
                for (first, out) in firsts.zip(out[chunk].chunks_mut(GROUP)) {
                    let ids = &self.ids[first..][..out.len()];
                    searches.extend(ids.iter().map(|&id| IdSearch::new(view, id)));
                    run_interleaved(view, &mut searches)?;
                    for (search, k) in searches.drain(..).zip(first..) {
                        cursors.push((self.start)(k, search.state())?);
                    }
                    run_interleaved(view, &mut cursors)?;
                    for (cursor, out) in cursors.drain(..).zip(out) {
                        *out = (self.finish)(cursor);
                    }
                }
            }
        });
        Ok(())
    }

    fn on_disk(&self, rounds: Rounds<'_>, first: usize, out: &mut [A]) -> QueryResult<()> {
        let searches = search_on_disk(rounds, &self.ids[first..][..out.len()])?;
        let mut cursors = try_with_capacity(out.len())?;
        for (search, k) in searches.into_iter().zip(first..) {
            cursors.push((self.start)(k, search.state())?);
        }
        rounds.run_cursors(&mut cursors)?;
        for (cursor, out) in cursors.into_iter().zip(out) {
            *out = (self.finish)(cursor);
        }
        Ok(())
    }

    fn memory_per_query(&self) -> usize {
        size_of::<IdSearch>() + size_of::<C>() + READ_BYTES
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        find_unknown_id(self.ids, fault)
    }
}

/// Runs a search for each of `ids` to its end.
fn search_on_disk(rounds: Rounds<'_>, ids: &[u64]) -> QueryResult<Vec<IdSearch>> {
    let mut searches = with_view!(rounds.reader, |view| {
        try_collect(ids.iter().map(|&id| IdSearch::new(view, id)))
    })?;
    rounds.run_cursors(&mut searches)?;
    Ok(searches)
}

/// Runs at most [`GROUP`] cursors to their ends, advancing each by one read in rotation.
#[inline(never)]
fn run_interleaved<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    cursors: &mut [impl Cursor],
) -> QueryResult<()> {
    // The first `count` entries are the numbers of the unfinished cursors. Each pass compacts them.
    let mut active = [0; GROUP];
    let mut count = 0;
    for (at, cursor) in cursors.iter().enumerate() {
        active[count] = at;
        count += usize::from(prefetch_next_read(view, cursor));
    }
    while count > 0 {
        for at in 0..std::mem::take(&mut count) {
            let cursor = &mut cursors[active[at]];
            cursor.advance(view)?;
            active[count] = active[at];
            count += usize::from(prefetch_next_read(view, cursor));
        }
    }
    Ok(())
}

/// Prefetches the cursor's next read. Returns false if the cursor is finished.
#[inline(always)]
fn prefetch_next_read<W: Word, G: Guard>(view: &View<'_, W, G>, cursor: &impl Cursor) -> bool {
    let Some(offset) = cursor.next_read(view) else { return false };
    view.prefetch(offset);
    true
}

/// A cursor that finds the state of an id. An unknown id is a result here, and not a failure.
struct IdSearch {
    id: u64,
    /// The level of the search tree to read next, or `None` once the search is finished. The cells
    /// of a raster count as a single level.
    level: Option<u8>,
    /// The entry found in the level above. At the end it is the state, or `None` for an unknown id.
    node: Option<u64>,
}

impl IdSearch {
    #[inline(always)]
    fn new<W: Word, G: Guard>(view: &View<'_, W, G>, id: u64) -> Self {
        if view.has_gaps {
            Self { id, level: Some(0), node: Some(0) }
        } else {
            Self { id, level: None, node: view.dense_state(id, view.id_base).ok() }
        }
    }

    /// The result of a finished search.
    #[inline]
    fn state(&self) -> QueryResult<u64> {
        self.node.ok_or(Fault::UnknownId(self.id))
    }
}

impl Cursor for IdSearch {
    #[inline(always)]
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize> {
        let level = usize::from(self.level?);
        if view.has_cells() {
            return Some(view.offset_of_cell(self.id));
        }
        // The middle child of the node is probed first.
        Some(view.offset(view.id_levels().nth(level)?, self.node? * ID_FANOUT + ID_FANOUT / 2))
    }

    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        if view.has_cells() {
            self.node = match view.state_of_cell(self.id) {
                Err(Fault::UnknownId(_)) => None,
                state => Some(state?),
            };
            self.level = None;
            return Ok(());
        }
        let (number, node) = self.level.zip(self.node).ok_or(Fault::Inconsistent)?;
        let level = view.id_levels().nth(number.into()).ok_or(Fault::Inconsistent)?;
        let child = view.search_node(level, self.id, node)?;
        if std::ptr::eq(level, view.ids) {
            self.node = (view.word(level, child)? == self.id).then_some(child);
            self.level = None;
        } else {
            self.node = Some(child);
            self.level = Some(number + 1);
        }
        Ok(())
    }
}

/// A cursor that already holds its answer, and makes no reads.
struct Finished(Option<u64>);

impl Cursor for Finished {
    fn next_read<W: Word, G: Guard>(&self, _: &View<'_, W, G>) -> Option<usize> {
        None
    }

    fn advance<W: Word, G: Guard>(&mut self, _: &View<'_, W, G>) -> QueryResult<()> {
        Ok(())
    }
}
