//! Spreads the conversion of a large array over threads, without the GIL.

use std::sync::{Mutex, PoisonError};
use std::thread;

use ffidx::{Batch, Index};
use pyo3::{PyErr, PyResult, Python};

use crate::interrupt::Interrupt;

/// The number of entries in one task. The temporary arrays of a task then stay in the L2 cache.
pub const BLOCK_LEN: usize = 1 << 13;
/// With fewer tasks than this, starting a thread costs more than it saves.
const MIN_TASKS_PER_THREAD: usize = 2;
/// What `Batch::best_len` returns while the index is in memory.
const WARM_LEN: usize = 1 << 18;

/// Work on the entries from a position on. It gets a batch for one thread and their part of `out`.
type BatchWork<'a, T> = &'a (dyn Fn(Batch<'_>, usize, &mut [T]) -> PyResult<()> + Sync);

/// The threads of one call. Ctrl-C stops them between two tasks.
pub struct Workers<'a> {
    /// The most threads to use, or 0 for one per core.
    threads: usize,
    interrupt: &'a Interrupt,
}

impl Workers<'_> {
    /// Runs `work` without the GIL. If a signal handler raises, its exception replaces the result.
    pub fn detach<T: Send>(
        py: Python<'_>,
        threads: usize,
        work: impl FnOnce(Workers<'_>) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        Interrupt::run(py, |interrupt| Ok(work(Workers { threads, interrupt })))?
    }

    /// Runs `work` on each task. If several fail, it returns the error of the earliest.
    pub fn run<T>(
        &self,
        tasks: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T) -> PyResult<()> + Sync,
    ) -> PyResult<()> {
        let threads = self.thread_count(tasks.len());
        let queue = Mutex::new(Queue { tasks: tasks.enumerate(), failure: None });
        let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
        let next_task = || lock().next_task();
        run_on_threads(threads, &|| {
            while self.interrupt.poll().is_continue()
                && let Some((number, task)) = next_task()
            {
                if let Err(error) = work(task) {
                    lock().fail(number, error);
                }
            }
        });
        match lock().failure.take() {
            Some((_, error)) => Err(error),
            None => Ok(()),
        }
    }

    /// Cuts `out` into parts, and runs `work` on each with a batch on `index`.
    ///
    /// While the index may be on disk, the parts are as long as the library asks for and run one at
    /// a time, since each makes its own pass over the file. Once it is in memory, they have
    /// `BLOCK_LEN` entries each and run in parallel.
    pub fn run_batches<T: Send>(
        &self,
        index: &Index,
        mut out: &mut [T],
        work: BatchWork<'_, T>,
    ) -> PyResult<()> {
        let is_interrupted = || self.interrupt.poll().is_break();
        let batch = index.batch().stop_when(&is_interrupted);
        let mut first = 0;
        while !out.is_empty() && !is_interrupted() {
            let len = batch.best_len();
            if len == WARM_LEN {
                let blocks = out.chunks_mut(BLOCK_LEN).enumerate();
                return self
                    .run(blocks, |(number, block)| work(batch, first + number * BLOCK_LEN, block));
            }
            let (part, rest) = out.split_at_mut(len.min(out.len()));
            work(batch, first, part)?;
            first += part.len();
            out = rest;
        }
        Ok(())
    }

    fn thread_count(&self, tasks: usize) -> usize {
        let useful = tasks / MIN_TASKS_PER_THREAD;
        match self.threads {
            _ if useful < 2 => 1,
            0 => thread::available_parallelism().map_or(1, usize::from).min(useful),
            threads => threads.min(useful),
        }
    }
}

/// The numbered tasks that no thread has taken yet, and the earliest task that has failed.
struct Queue<I> {
    tasks: I,
    failure: Option<(usize, PyErr)>,
}

impl<I: Iterator> Queue<I> {
    fn next_task(&mut self) -> Option<I::Item> {
        if self.failure.is_some() { None } else { self.tasks.next() }
    }

    fn fail(&mut self, number: usize, error: PyErr) {
        if self.failure.as_ref().is_none_or(|(earliest, _)| number < *earliest) {
            self.failure = Some((number, error));
        }
    }
}

/// Runs `work` on this thread and on others, or on fewer if the system refuses to start them.
fn run_on_threads(threads: usize, work: &(dyn Fn() + Sync)) {
    thread::scope(|scope| {
        for _ in 1..threads {
            if thread::Builder::new().spawn_scoped(scope, work).is_err() {
                break;
            }
        }
        work();
    });
}
