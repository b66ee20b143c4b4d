//! What a long job carries along: its number of threads, its progress and its cancellation.
//!
//! Only the thread that started the job calls the progress callback, because a caller such as
//! Python can handle signals only there. The other threads learn of a cancellation the next time
//! that they report progress.

use std::ops::{ControlFlow, Range};
use std::sync::Mutex;
#[cfg(feature = "build")]
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, ThreadId};

#[cfg(feature = "build")]
use super::threads::in_parallel;
use super::threads::thread_count;
use crate::error::{Error, ErrorKind, Result};

/// The number of states that a thread takes at a time. It is a multiple of 64, so that no two
/// threads write to the same word of a bitmap.
pub(crate) const CHUNK: usize = 1 << 16;
/// How many items ahead of the current one a pass prefetches.
#[cfg(feature = "build")]
pub(crate) const PREFETCH_DISTANCE: usize = 64;

/// How far a build, a sweep or a verification has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What the job is doing, for a person to read. The wording may change between releases.
    pub stage: &'static str,
    /// An estimate of the share of all work that is done. It grows from 0 to 1.
    pub fraction: f64,
}

/// Receives the progress of a job, and cancels the job by returning `Break`.
pub(crate) type ProgressCallback<'a> = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a;

/// The state of one job that all its threads share.
pub(crate) struct JobContext<'a> {
    /// The number of threads that the job may use.
    pub threads: usize,
    on_progress: Option<&'a ProgressCallback<'a>>,
    /// The thread that started the job.
    caller: ThreadId,
    stage: Mutex<Stage>,
    cancelled: AtomicBool,
}

/// The stage that a job is in.
struct Stage {
    /// The last progress that was reported.
    progress: Progress,
    /// The fractions of the whole job at which this stage starts and ends.
    fractions: Range<f64>,
}

impl<'a> JobContext<'a> {
    /// `threads` is 0 for one thread per core. A small table gets fewer: at most one for each
    /// [`CHUNK`] of its `states`.
    pub fn new(threads: usize, states: u64, on_progress: Option<&'a ProgressCallback<'a>>) -> Self {
        let progress = Progress { stage: "", fraction: 0.0 };
        Self {
            threads: (thread_count(threads) as u64).min(states.div_ceil(CHUNK as u64)) as usize,
            on_progress,
            caller: thread::current().id(),
            stage: Mutex::new(Stage { progress, fractions: 0.0..0.0 }),
            cancelled: AtomicBool::new(false),
        }
    }

    /// Begins a stage that ends at the fraction `until` of the whole job.
    pub fn begin_stage(&self, name: &'static str, until: f64) {
        let mut stage = self.stage.lock().expect("nothing panics under this lock");
        let from = stage.fractions.end;
        stage.progress = Progress { stage: name, fraction: from };
        stage.fractions = from..until;
    }

    /// Reports that `done` of the stage's `total` items are finished. Fails if the job is
    /// cancelled.
    pub fn report_progress(&self, done: usize, total: usize) -> Result<()> {
        if let Some(on_progress) = self.on_progress
            && thread::current().id() == self.caller
            && !self.cancelled.load(Relaxed)
        {
            let mut stage = self.stage.lock().expect("nothing panics under this lock");
            let Range { start, end } = stage.fractions;
            let reached = start + (end - start) * done as f64 / total as f64;
            stage.progress.fraction = stage.progress.fraction.max(reached.min(end));
            let progress = stage.progress;
            drop(stage);
            self.cancelled.store(on_progress(progress).is_break(), Relaxed);
        }
        self.check_not_cancelled()
    }

    /// Gives the callback a chance to cancel the job, without advancing the progress.
    pub fn poll_cancel(&self) -> Result<()> {
        self.report_progress(0, 1)
    }

    /// Fails if the job has been cancelled. This does not call the callback.
    pub fn check_not_cancelled(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::new(ErrorKind::Cancelled, "the work was cancelled"));
        }
        Ok(())
    }
}

#[cfg(feature = "build")]
impl JobContext<'_> {
    /// Runs `work` on `threads` threads, and returns each thread's result. Each gets an iterator
    /// that takes the next free chunk of `0..len`, so a fast thread does more chunks.
    pub fn run_on_chunks<R: Send>(
        &self,
        threads: usize,
        len: usize,
        work: impl Fn(&mut dyn Iterator<Item = Range<usize>>) -> R + Sync,
    ) -> Result<Vec<R>> {
        let next_start = AtomicUsize::new(0);
        let take_chunk = || {
            let start = next_start.fetch_add(CHUNK, Relaxed);
            if start >= len || self.report_progress(start, len).is_err() {
                return None;
            }
            Some(start..len.min(start + CHUNK))
        };
        let results = in_parallel(0..threads, |_| work(&mut std::iter::from_fn(take_chunk).fuse()));
        self.check_not_cancelled()?;
        Ok(results)
    }

    /// Runs `work` on every chunk of `0..len`, in parallel. If several chunks fail, the error of
    /// the earliest is returned, so the error does not depend on the number of threads.
    pub fn for_chunks(
        &self,
        len: usize,
        work: impl Fn(Range<usize>) -> Result<()> + Sync,
    ) -> Result<()> {
        let earliest_failure = AtomicUsize::new(usize::MAX);
        let failures = self.run_on_chunks(self.threads, len, |chunks| {
            for chunk in chunks.take_while(|chunk| chunk.start < earliest_failure.load(Relaxed)) {
                let start = chunk.start;
                if let Err(error) = work(chunk) {
                    earliest_failure.fetch_min(start, Relaxed);
                    return Some((start, error));
                }
            }
            None
        })?;
        match failures.into_iter().flatten().min_by_key(|&(start, _)| start) {
            Some((_, error)) => Err(error),
            None => Ok(()),
        }
    }
}
