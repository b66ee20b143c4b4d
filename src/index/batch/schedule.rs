//! Sharing a batch among threads, and between the cache path and the disk path.
//!
//! Threads serve the cache path alone. One thread keeps a disk's queue full, and several would
//! each sweep the same section.

use super::chunks::ChunkScheduler;
use super::disk::{DiskDriver, MAX_READS};
use super::jobs::Job;
use crate::index::cancel::CancelCheck;
use crate::index::fault::QueryResult;
use crate::index::reader::{Reader, with_view};
use crate::os::{available_memory, in_parallel, thread_count};

/// With fewer queries than this, a thread costs more than it saves.
const MIN_QUERIES_PER_THREAD: usize = 1 << 14;
/// Queries that one thread tries before more start on a file that may be cold.
const TRIAL: usize = 1 << 10;
/// So many are sorted together whatever memory is said to be free.
const MIN_QUERIES_ON_DISK: usize = 1 << 14;

pub(super) struct Schedule<'a, J> {
    pub reader: Reader<'a>,
    pub job: &'a J,
    pub threads: usize,
    pub cancel: &'a CancelCheck<'a>,
}

impl<J: Job> Schedule<'_, J> {
    /// Answers the queries from number `first` on. Tells whether any went by the disk path.
    pub fn answer(&self, mut first: usize, mut out: &mut [J::Answer]) -> QueryResult<bool> {
        let most = out.len() / MIN_QUERIES_PER_THREAD;
        let threads = if most < 2 { 1 } else { thread_count(self.threads).min(most) };
        let mut was_cold = false;
        while !out.is_empty() {
            let is_known_warm =
                self.reader.pager.is_none_or(|pager| pager.residency.is_known_warm());
            let alone = match (threads, is_known_warm && !was_cold) {
                (1, _) => out.len(),
                (_, true) => 0,
                (_, false) => out.len().min(TRIAL),
            };
            let mut done = self.in_cache(first, &mut out[..alone])?;
            if done < alone {
                done += self.on_disk(first + done, &mut out[done..])?;
                was_cold = true;
            } else if done < out.len() {
                return Ok(self.on_threads(threads, first + done, &mut out[done..])? | was_cold);
            }
            (first, out) = (first + done, &mut out[done..]);
        }
        Ok(was_cold)
    }

    fn on_threads(&self, threads: usize, first: usize, out: &mut [J::Answer]) -> QueryResult<bool> {
        let share = out.len().div_ceil(threads);
        let parts = (first..).step_by(share).zip(out.chunks_mut(share));
        let rests = in_parallel(parts, |(first, out)| {
            self.in_cache(first, out).map(|done| (first + done, &mut out[done..]))
        });
        let rests = rests.into_iter().collect::<QueryResult<Vec<_>>>()?;
        rests.into_iter().try_fold(false, |cold, (first, out)| Ok(self.answer(first, out)? | cold))
    }

    /// Answers until the file shows itself cold, and returns how many.
    fn in_cache(&self, first: usize, out: &mut [J::Answer]) -> QueryResult<usize> {
        let residency = self.reader.pager.map(|pager| &pager.residency);
        let mut chunks = ChunkScheduler::new(out.len(), residency, self.cancel);
        with_view!(self.reader, |view| self.job.in_cache(view, first, out, &mut chunks))?;
        Ok(chunks.done())
    }

    /// Answers as many as fit in memory, and returns how many.
    pub fn on_disk(&self, first: usize, out: &mut [J::Answer]) -> QueryResult<usize> {
        let free = (out.len() > MIN_QUERIES_ON_DISK).then(available_memory).flatten();
        // A third is left to the page cache.
        let fitting = free.map_or(MAX_READS / 8, |free| (free / 3 * 2) as usize / J::BYTES_ON_DISK);
        let parts = out.len().div_ceil(fitting.clamp(MIN_QUERIES_ON_DISK, MAX_READS));
        let count = out.len().div_ceil(parts);
        let reader = self.reader;
        let cancel = self.cancel;
        with_view!(reader, |view| {
            self.job.on_disk(&DiskDriver { view, reader, cancel }, first, &mut out[..count])
        })?;
        Ok(count)
    }
}
