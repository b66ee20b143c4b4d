//! Threads that outlive the jobs that they run.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};

type Job = Box<dyn FnOnce() + Send>;

/// A fixed number of threads that run jobs in the order in which they arrive.
///
/// A service gives it the batches that may take long or wait for a disk, so that they do not hold
/// up its network threads. Once the pool is dropped, its threads finish all jobs and then end. They
/// do not exist in the child of a fork.
///
/// ```
/// let pool = ffidx::service::ThreadPool::new("batches", 2)?;
/// let (sender, answer) = std::sync::mpsc::channel();
/// pool.spawn(move || sender.send(6 * 7).unwrap());
/// assert_eq!(answer.recv(), Ok(42));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct ThreadPool {
    queue: Sender<Job>,
}

impl ThreadPool {
    /// Starts this many threads, or for 0 one per core, with `name` as their name. Fails if the
    /// system refuses a thread.
    pub fn new(name: &str, threads: usize) -> io::Result<Self> {
        let (queue, jobs) = mpsc::channel();
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..super::threads::thread_count(threads) {
            let jobs = Arc::clone(&jobs);
            std::thread::Builder::new().name(name.into()).spawn(move || run_jobs(&jobs))?;
        }
        Ok(Self { queue })
    }

    /// Queues `job`, and returns at once. If the job panics, its thread goes on with the next.
    pub fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        self.queue.send(Box::new(job)).expect("the threads live as long as the queue");
    }
}

fn run_jobs(jobs: &Mutex<Receiver<Job>>) {
    let next_job = || jobs.lock().unwrap_or_else(PoisonError::into_inner).recv();
    while let Ok(job) = next_job() {
        // The panic has been reported by its hook, and the job's owner sees that no result came.
        let _ = catch_unwind(AssertUnwindSafe(job));
    }
}
