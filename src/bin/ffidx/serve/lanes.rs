//! Chooses the thread that answers a request, and counts the memory that the answer takes.
//!
//! | Lane | Runs on | For |
//! |---|---|---|
//! | inline | the network thread | a single query on an index that is in memory |
//! | small | many threads, which may wait for a disk | other requests that need up to 1 MiB |
//! | large | one thread per core | the rest |
//!
//! So no small request waits for a large one to end. The work of a request is roughly proportional
//! to its memory, which is not known beforehand. A request therefore starts in the lowest lane that
//! may suit it, and starts again in the next if it outgrows that one.
//!
//! Each URL has a small and a large lane of its own, so that a store which does not respond cannot
//! take the threads that other indexes need.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use ffidx::human::Size;
use ffidx::service::{Reservation, SharedMemory, ThreadPool};
use tokio::sync::oneshot;

use super::refusal::Refusal;

/// The memory that a request may take on a network thread. It is not reserved, since each thread
/// answers one such request at a time.
const INLINE_BYTES: u64 = 8 << 10;
const SMALL_BYTES: u64 = 1 << 20;
/// The threads of the small lane. This many reads of a disk can be in flight for single queries.
const SMALL_THREADS: usize = 32;
/// A query on an index in memory takes less than this, and one that reads a disk takes more.
const MAX_WARM_TIME: Duration = Duration::from_micros(80);
/// An index counts as warm after this many quick queries in a row.
const WARM_QUERIES: u32 = 128;
/// A slow query cancels [`WARM_QUERIES`] quick ones, of which this many are remembered. So a thread
/// that is descheduled now and then does not make its index count as cold.
const MAX_QUICK_QUERIES: u32 = 3 * WARM_QUERIES;

/// Whether single queries on an index have lately been answered without waiting for a disk.
pub struct Residency {
    is_in_memory: bool,
    /// Any query on a URL may have to wait for the network, however quick the last ones were.
    is_remote: bool,
    quick_queries: AtomicU32,
}

impl Residency {
    pub fn new(is_in_memory: bool, is_remote: bool) -> Self {
        Self { is_in_memory, is_remote, quick_queries: 0.into() }
    }

    /// Whether the index is a copy in the process's own memory.
    pub fn is_in_memory(&self) -> bool {
        self.is_in_memory
    }

    pub fn is_remote(&self) -> bool {
        self.is_remote
    }

    pub fn is_warm(&self) -> bool {
        self.is_in_memory || self.quick_queries.load(Relaxed) >= WARM_QUERIES
    }

    /// Runs a single query, and notes whether it was quick.
    pub fn time<T>(&self, query: impl FnOnce() -> T) -> T {
        if self.is_in_memory || self.is_remote {
            return query();
        }
        let began = Instant::now();
        let result = query();
        if began.elapsed() > MAX_WARM_TIME {
            let fewer = self.quick_queries.load(Relaxed).saturating_sub(WARM_QUERIES);
            self.quick_queries.store(fewer, Relaxed);
        } else if self.quick_queries.load(Relaxed) < MAX_QUICK_QUERIES {
            self.quick_queries.fetch_add(1, Relaxed);
        }
        result
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Lane {
    Inline,
    Small,
    Large,
}

/// Why an attempt at a request ended without an answer.
pub enum NoAnswer {
    Refused(Refusal),
    /// It must start again in the next lane.
    Outgrown,
}

impl<E: Into<Refusal>> From<E> for NoAnswer {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}

/// The memory of one attempt at a request.
pub struct Allowance<'a> {
    lane: Lane,
    pub memory: &'a SharedMemory,
    reservation: Reservation,
    taken: u64,
    /// The memory of the request's body, which has a reservation of its own.
    body_bytes: u64,
    /// Returns true once nobody waits for the answer.
    pub is_abandoned: &'a (dyn Fn() -> bool + Sync),
}

impl Allowance<'_> {
    /// Accounts for `bytes` that are about to be allocated.
    pub fn take(&mut self, bytes: usize) -> Result<(), NoAnswer> {
        self.taken = self.taken.saturating_add(bytes as u64);
        match self.lane {
            Lane::Inline if self.taken <= INLINE_BYTES => Ok(()),
            Lane::Inline => Err(NoAnswer::Outgrown),
            Lane::Small if self.taken > SMALL_BYTES => Err(NoAnswer::Outgrown),
            _ => Ok(grow(&mut self.reservation, self.memory, bytes as u64, self.body_bytes)?),
        }
    }

    /// Gives back all that has been taken, for work that has freed it and starts again.
    pub fn release(&mut self) {
        self.taken = 0;
        self.reservation.shrink_to(0);
    }

    /// Moves work of unknown length off the network thread.
    pub fn expect_other_thread(&self) -> Result<(), NoAnswer> {
        if self.lane == Lane::Inline { Err(NoAnswer::Outgrown) } else { Ok(()) }
    }

    /// Moves work that takes a pass over the index to the large lane, whatever its memory.
    pub fn expect_long_work(&self) -> Result<(), NoAnswer> {
        if self.lane == Lane::Large { Ok(()) } else { Err(NoAnswer::Outgrown) }
    }
}

/// Grows a reservation, or refuses the request: with 413 if it could never fit, and otherwise with
/// 503. The same request has reserved `beside` bytes elsewhere.
pub fn grow(
    reservation: &mut Reservation,
    memory: &SharedMemory,
    more: u64,
    beside: u64,
) -> Result<(), Refusal> {
    if reservation.grow(more) {
        return Ok(());
    }
    let largest = memory.largest_reservation();
    if (reservation.bytes() + beside).saturating_add(more) > largest {
        let message = format!(
            "the request needs more than the {} that --memory allows for one; ask less at a time",
            Size(largest)
        );
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
    }
    let message = "other requests are using all that --memory allows; try again";
    Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message))
}

/// The body of a response. It holds its memory until the client has taken it.
pub struct Answer {
    body: Vec<u8>,
    _reservation: Reservation,
}

impl AsRef<[u8]> for Answer {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}

/// Computes the body of a response. It may be called once in each lane.
pub trait Work: Send + Sync + 'static {
    fn attempt(&self, allowance: &mut Allowance<'_>) -> Result<Vec<u8>, NoAnswer>;

    /// The memory that is reserved for the body of the request.
    fn body_bytes(&self) -> u64;

    /// The name of its index, if reading that may have to wait for the network.
    fn remote_index(&self) -> Option<&'static str>;
}

pub struct Lanes {
    pub memory: SharedMemory,
    large_threads: usize,
    for_files: Arc<Pools>,
    /// By the name of the index. The threads start with the first request that needs them.
    for_urls: Mutex<HashMap<&'static str, Arc<Pools>>>,
}

struct Pools {
    small: ThreadPool,
    large: ThreadPool,
}

impl Pools {
    fn new(threads: usize) -> io::Result<Self> {
        Ok(Self {
            small: ThreadPool::new("small", SMALL_THREADS)?,
            large: ThreadPool::new("large", threads)?,
        })
    }
}

/// Sets its flag when it is dropped, which happens if the client leaves or the time runs out.
struct AbandonOnDrop(Arc<AtomicBool>);

impl Drop for AbandonOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

impl Lanes {
    pub fn new(threads: usize, memory: u64) -> io::Result<Self> {
        Ok(Self {
            memory: SharedMemory::new(memory),
            large_threads: threads,
            for_files: Arc::new(Pools::new(threads)?),
            for_urls: Mutex::default(),
        })
    }

    fn pools_for(&self, work: &dyn Work) -> Result<Arc<Pools>, Refusal> {
        let Some(name) = work.remote_index() else { return Ok(Arc::clone(&self.for_files)) };
        let mut for_urls = self.for_urls.lock().unwrap_or_else(PoisonError::into_inner);
        if !for_urls.contains_key(name) {
            let pools = Pools::new(self.large_threads).map_err(|error| {
                let message = format!("the server cannot start threads: {error}; try again");
                Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message)
            })?;
            for_urls.insert(name, Arc::new(pools));
        }
        Ok(Arc::clone(&for_urls[name]))
    }

    /// Tries `work` on this thread. Returns `None` if it needs another lane.
    pub fn run_inline(&self, work: &dyn Work) -> Option<Result<Answer, Refusal>> {
        attempt(work, Lane::Inline, &self.memory, &|| false)
    }

    /// Runs `work` in the small lane, and if necessary in the large one. Dropping the future
    /// cancels it.
    pub async fn run(&self, work: Arc<dyn Work>) -> Result<Answer, Refusal> {
        let abandon = AbandonOnDrop(Arc::default());
        let pools = self.pools_for(&*work)?;
        for (lane, pool) in [(Lane::Small, &pools.small), (Lane::Large, &pools.large)] {
            let (sender, outcome) = oneshot::channel();
            let work = Arc::clone(&work);
            let memory = self.memory.clone();
            let abandoned = Arc::clone(&abandon.0);
            pool.spawn(move || {
                if !abandoned.load(Relaxed) {
                    let _ =
                        sender.send(attempt(&*work, lane, &memory, &|| abandoned.load(Relaxed)));
                }
            });
            match outcome.await {
                Ok(Some(result)) => return result,
                Ok(None) => {}
                // The job has panicked.
                Err(_) => break,
            }
        }
        Err(Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed; see its log"))
    }
}

/// Runs `work` once. Returns `None` if it has outgrown the lane.
fn attempt(
    work: &dyn Work,
    lane: Lane,
    memory: &SharedMemory,
    is_abandoned: &(dyn Fn() -> bool + Sync),
) -> Option<Result<Answer, Refusal>> {
    let mut allowance = Allowance {
        lane,
        memory,
        reservation: memory.reserve(),
        taken: 0,
        body_bytes: work.body_bytes(),
        is_abandoned,
    };
    match work.attempt(&mut allowance) {
        Ok(body) => {
            allowance.reservation.shrink_to(body.capacity() as u64);
            Some(Ok(Answer { body, _reservation: allowance.reservation }))
        }
        Err(NoAnswer::Refused(refusal)) => Some(Err(refusal)),
        Err(NoAnswer::Outgrown) => None,
    }
}
