//! Divides a batch among threads, and between the cache path and the disk path.
//!
//! Only the cache path gives queries to several threads. On the disk path each of those would make
//! its own pass over the same section, so there the other threads only sort and read ahead.

use super::chunks::ChunkScheduler;
use super::disk::{MAX_READS, Rounds};
use super::jobs::Job;
use crate::index::cancel::CancelCheck;
use crate::index::dictionary::NUMBER_SEARCH_BYTES;
use crate::index::fault::{Fault, QueryResult};
use crate::index::reader::Reader;
use crate::os::{in_parallel, thread_count};
use crate::storage::{BlockCache, CacheResidency, OnMiss};

/// With fewer queries than this, starting a thread costs more than it saves.
const MIN_QUERIES_PER_THREAD: usize = 1 << 14;
/// If the file may be cold, one thread answers this many queries before other threads start.
const TRIAL_QUERIES: usize = 1 << 10;
/// The disk path may take this many queries at once, however little memory is reported free.
const MIN_QUERIES_ON_DISK: usize = 1 << 14;

/// Runs one batch, whose answers have the type `A`.
pub(super) struct Schedule<'a, A> {
    pub reader: Reader<'a>,
    pub job: &'a dyn Job<Answer = A>,
    /// The most threads to use, or 0 for one per core.
    pub threads: usize,
    pub cancel: &'a CancelCheck<'a>,
}

impl<A: Send> Schedule<'_, A> {
    /// Answers the queries from number `first` on. Returns whether any of them took the disk path.
    pub fn answer(&self, mut first: usize, mut out: &mut [A]) -> QueryResult<bool> {
        let max_threads = out.len() / MIN_QUERIES_PER_THREAD;
        let threads = if max_threads < 2 { 1 } else { thread_count(self.threads).min(max_threads) };
        let mut was_cold = false;
        while !out.is_empty() {
            let is_warm = self.reader.storage.residency().is_none_or(CacheResidency::is_known_warm);
            // The number of queries to try on this thread alone.
            let alone = if threads == 1 {
                out.len()
            } else if is_warm && !was_cold {
                0
            } else {
                out.len().min(TRIAL_QUERIES)
            };
            let mut done = self.in_cache(first, &mut out[..alone])?;
            if done < alone {
                done += self.on_disk(first + done, &mut out[done..])?;
                was_cold = true;
            } else if done < out.len() {
                return Ok(self.on_threads(threads, first + done, &mut out[done..])? | was_cold);
            }
            first += done;
            out = &mut out[done..];
        }
        Ok(was_cold)
    }

    /// Gives each thread an equal share. A thread stops if it finds the file cold, and what it
    /// leaves is scheduled again afterwards. Returns whether any query took the disk path.
    fn on_threads(&self, threads: usize, first: usize, out: &mut [A]) -> QueryResult<bool> {
        let share = out.len().div_ceil(threads);
        let firsts = (first..).step_by(share);
        let mut tasks: Vec<Task<'_>> = Vec::new();
        for (first, out) in firsts.clone().zip(out.chunks_mut(share)) {
            tasks.push(Box::new(move || self.in_cache(first, out)));
        }
        let answered = run_in_parallel(tasks)?;
        let mut was_cold = false;
        for ((first, out), done) in firsts.zip(out.chunks_mut(share)).zip(answered) {
            was_cold |= self.answer(first + done, &mut out[done..])?;
        }
        Ok(was_cold)
    }

    /// Answers queries on the cache path until the file proves to be cold. Returns how many.
    fn in_cache(&self, first: usize, out: &mut [A]) -> QueryResult<usize> {
        if let Some(cache) = self.reader.storage.cache() {
            return self.in_block_cache(cache, first, out);
        }
        let mut chunks =
            ChunkScheduler::new(out.len(), self.reader.storage.residency(), self.cancel);
        self.job.in_cache(self.reader, first, out, &mut chunks)?;
        Ok(chunks.done())
    }

    /// As `in_cache`, for a URL. Waiting for even one block would cost more than the disk path, so
    /// this gives up at the first that is missing, and leaves its whole chunk to that path.
    fn in_block_cache(
        &self,
        cache: &BlockCache,
        first: usize,
        out: &mut [A],
    ) -> QueryResult<usize> {
        let mut chunks = ChunkScheduler::new(out.len(), None, self.cancel);
        let attempt = |reader: Reader<'_>| self.job.in_cache(reader, first, out, &mut chunks);
        let answered = if self.job.can_restart() {
            self.reader.with_lease(OnMiss::Fail, attempt)
        } else {
            Err(Fault::NotCached)
        };
        if let Err(Fault::NotCached) = answered {
            cache.residency.reset_confidence();
            return Ok(chunks.before_current());
        }
        answered.map(|()| chunks.done())
    }

    /// Answers as many queries on the disk path as fit in memory. Returns how many.
    pub fn on_disk(&self, first: usize, out: &mut [A]) -> QueryResult<usize> {
        let has_gaps = self.reader.contents.info.sparse_ids;
        let search_bytes = if has_gaps { NUMBER_SEARCH_BYTES } else { 0 };
        let bytes_per_query = self.job.memory_per_query() + search_bytes;
        let count = queries_that_fit(self.reader, out.len(), bytes_per_query);
        let _reserved = self.reader.reserve((count * bytes_per_query) as u64)?;
        let cancel = self.cancel;
        self.reader.leased_until(cancel, |reader| {
            self.job.on_disk(
                Rounds { reader, threads: self.threads, cancel },
                first,
                &mut out[..count],
            )
        })?;
        Ok(count)
    }
}

/// One thread's share of a batch. It returns the number of queries that it answered.
type Task<'a> = Box<dyn FnOnce() -> QueryResult<usize> + Send + 'a>;

/// Runs the tasks at once. It is not generic, so the code that starts threads is compiled once.
#[inline(never)]
fn run_in_parallel(tasks: Vec<Task<'_>>) -> QueryResult<Vec<usize>> {
    in_parallel(tasks, |task| task()).into_iter().collect()
}

/// How many of the remaining `queries` the disk path should take now. If they do not all fit in
/// memory, they are cut into equal parts.
fn queries_that_fit(reader: Reader<'_>, queries: usize, bytes_per_query: usize) -> usize {
    let free = if queries > MIN_QUERIES_ON_DISK { reader.free_memory() } else { None };
    // A third of the free memory is left for the page cache.
    let fitting = free.map_or(MAX_READS / 8, |free| (free / 3 * 2) as usize / bytes_per_query);
    let parts = queries.div_ceil(fitting.clamp(MIN_QUERIES_ON_DISK, MAX_READS));
    queries.div_ceil(parts)
}
