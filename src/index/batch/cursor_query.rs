//! Batches in which each query is one [`Cursor`]: upstream counts and sums.
//!
//! In memory, a group of cursors advance in rotation, and each one's next read is prefetched while
//! the others run. On disk they run in rounds. So such a question needs no batch loop of its own.

use super::cache::CacheDriver;
use super::chunks::ChunkScheduler;
use super::disk::{DiskDriver, READ_BYTES, Rounds, try_collect};
use super::jobs::{Job, find_unknown_id};
use crate::format::Word;
use crate::index::cursor::Cursor;
use crate::index::driver::Driver;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::questions::stored::PrefixSums;
use crate::index::questions::sum::{Sum, SumQuery, SumSteps};
use crate::index::questions::tributaries::UpstreamSearch;
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;

/// The number of cursors whose reads are in flight together in memory.
const GROUP: usize = 64;

/// The job that counts the states upstream of each id, in an index that stores its tributaries.
pub(super) fn upstream_count_job(ids: &[u64]) -> impl Job<Answer = u64> {
    CursorQuery {
        ids,
        start: |_, state| UpstreamSearch::of(state),
        finish: |search: UpstreamSearch| search.count,
    }
}

/// The job that finds the position of each id.
pub(super) fn position_job(ids: &[u64]) -> impl Job<Answer = u64> {
    CursorQuery {
        ids,
        start: |_, state| PositionLookup::Of(state),
        finish: |(PositionLookup::Of(number) | PositionLookup::Found(number))| number,
    }
}

/// A cursor that makes one read of σ⁻¹.
enum PositionLookup {
    /// It holds the state.
    Of(u64),
    /// It holds the position.
    Found(u64),
}

impl Cursor for PositionLookup {
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize> {
        let Self::Of(state) = *self else { return None };
        Some(view.offset(view.sigma_inv, state))
    }

    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        if let Self::Of(state) = *self {
            *self = Self::Found(view.word(view.sigma_inv, state)?);
        }
        Ok(())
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
        start: move |k, state| SumQuery::new(sums, state, length_of(k)),
        finish: |query: SumQuery<'a>| query.total(),
    }
}

/// A job that finds the state of each id, and then runs one cursor from that state.
struct CursorQuery<'a, Start, Finish> {
    ids: &'a [u64],
    /// Creates a query's cursor from its number and its state.
    start: Start,
    /// Takes the answer out of a cursor that has run to its end.
    finish: Finish,
}

impl<C: Cursor, A: Send, Start, Finish> Job for CursorQuery<'_, Start, Finish>
where
    Start: Fn(usize, u64) -> C + Sync,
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
        let mut cursors = Vec::new();
        with_view!(reader, |view| {
            while let Some(chunk) = chunks.next()? {
                let firsts = (first + chunk.start..).step_by(GROUP);
                for (first, out) in firsts.zip(out[chunk].chunks_mut(GROUP)) {
                    let ids = &self.ids[first..][..out.len()];
                    let states = &mut [0; GROUP][..ids.len()];
                    states.copy_from_slice(ids);
                    CacheDriver(view).find_states(states, |id| id)?;
                    cursors.extend((first..).zip(states).map(|(k, state)| (self.start)(k, *state)));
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
        let mut states = try_collect(self.ids[first..][..out.len()].iter().copied())?;
        with_view!(rounds.reader, |view| {
            DiskDriver { view, rounds }.find_states(&mut states, |id| id)
        })?;
        let start = |(k, state)| (self.start)(first + k, state);
        let mut cursors = try_collect(states.into_iter().enumerate().map(start))?;
        rounds.run_cursors(&mut cursors)?;
        for (cursor, out) in cursors.into_iter().zip(out) {
            *out = (self.finish)(cursor);
        }
        Ok(())
    }

    fn memory_per_query(&self) -> usize {
        size_of::<u64>() + size_of::<C>() + READ_BYTES
    }

    fn failed_query(&self, fault: Fault) -> Option<usize> {
        find_unknown_id(self.ids, fault)
    }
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
