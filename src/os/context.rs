//! The threads of a long job, its progress and its cancelling.
//!
//! Only the thread that started the job calls the watcher. The others see that it has cancelled
//! the next time that they report.

use std::ops::{ControlFlow, Range};
use std::sync::Mutex;
#[cfg(feature = "build")]
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, ThreadId};

use super::threads::thread_count;
#[cfg(feature = "build")]
use super::threads::{in_parallel, run_both};
use crate::error::{Error, ErrorKind, Result};

/// The states that a thread takes at a time. A multiple of 64, so none shares a bitmap's word.
pub(crate) const CHUNK: usize = 1 << 16;
/// How many items ahead a pass prefetches.
#[cfg(feature = "build")]
pub(crate) const AHEAD: usize = 64;

/// How far a build or a verification has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing, for a person to read. The wording may change.
    pub stage: &'static str,
    /// An estimate of the share of all work done. It rises from 0 to 1.
    pub fraction: f64,
}

pub(crate) type ProgressCallback<'a> = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync + 'a;

pub(crate) struct JobContext<'a> {
    pub threads: usize,
    on_progress: Option<&'a ProgressCallback<'a>>,
    caller: ThreadId,
    /// The last report, and the fractions that its stage spans.
    latest: Mutex<(Progress, Range<f64>)>,
    cancelled: AtomicBool,
}

impl<'a> JobContext<'a> {
    pub fn new(threads: usize, states: u64, on_progress: Option<&'a ProgressCallback<'a>>) -> Self {
        Self {
            threads: (thread_count(threads) as u64).min(states.div_ceil(CHUNK as u64)) as usize,
            on_progress,
            caller: thread::current().id(),
            latest: Mutex::new((Progress { stage: "", fraction: 0.0 }, 0.0..0.0)),
            cancelled: AtomicBool::new(false),
        }
    }

    /// Begins a stage that ends at the fraction `until` of the whole job.
    pub fn stage(&self, stage: &'static str, until: f64) {
        let mut latest = self.latest.lock().expect("nothing panics under this lock");
        let from = latest.1.end;
        *latest = (Progress { stage, fraction: from }, from..until);
    }

    /// Reports that `done` of the stage's `total` is behind, and fails once cancelled.
    pub fn report_progress(&self, done: usize, total: usize) -> Result<()> {
        if let Some(on_progress) = self.on_progress
            && thread::current().id() == self.caller
            && !self.cancelled.load(Relaxed)
        {
            let mut latest = self.latest.lock().expect("nothing panics under this lock");
            let (progress, span) = &mut *latest;
            let reached = span.start + (span.end - span.start) * done as f64 / total as f64;
            progress.fraction = progress.fraction.max(reached.min(span.end));
            let progress = *progress;
            drop(latest);
            self.cancelled.store(on_progress(progress).is_break(), Relaxed);
        }
        self.check()
    }

    /// A `report_progress` for work whose share is not known.
    #[cfg(feature = "build")]
    pub fn poll_cancel(&self) -> Result<()> {
        self.report_progress(0, 1)
    }

    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::new(ErrorKind::Cancelled, "the work was cancelled"));
        }
        Ok(())
    }
}

#[cfg(feature = "build")]
impl JobContext<'_> {
    /// Runs `work` on `threads` threads, which draw the chunks of `0..len` from one supply.
    pub fn share<R: Send>(
        &self,
        threads: usize,
        len: usize,
        work: impl Fn(&mut dyn Iterator<Item = Range<usize>>) -> R + Sync,
    ) -> Result<Vec<R>> {
        let taken = AtomicUsize::new(0);
        let draw = || {
            let start = taken.fetch_add(CHUNK, Relaxed);
            (start < len && self.report_progress(start, len).is_ok())
                .then(|| start..len.min(start + CHUNK))
        };
        let results = in_parallel(0..threads, |_| work(&mut std::iter::from_fn(draw).fuse()));
        self.check().map(|()| results)
    }

    /// Runs `work` on every chunk of `0..len`. Of several errors, the earliest chunk's is given.
    pub fn for_chunks(
        &self,
        len: usize,
        work: impl Fn(Range<usize>) -> Result<()> + Sync,
    ) -> Result<()> {
        let failed = AtomicUsize::new(usize::MAX);
        let errors = self.share(self.threads, len, |chunks| {
            let mut chunks = chunks.take_while(|chunk| chunk.start < failed.load(Relaxed));
            let error = chunks.find_map(|chunk| Some((chunk.start, work(chunk).err()?)))?;
            failed.fetch_min(error.0, Relaxed);
            Some(error)
        })?;
        errors
            .into_iter()
            .flatten()
            .min_by_key(|error| error.0)
            .map_or(Ok(()), |error| Err(error.1))
    }

    /// Runs two jobs at once, if there is a thread to spare.
    pub fn join<R: Send>(
        &self,
        here: impl FnOnce() -> Result<()>,
        beside: impl FnOnce() -> Result<R> + Send,
    ) -> Result<R> {
        if self.threads == 1 {
            return here().and_then(|()| beside());
        }
        let (here, beside) = run_both(here, beside);
        here.and(beside)
    }
}
