//! Tracks whether a connection is waiting for its client, and for how long.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

/// What a connection is doing.
#[derive(Clone, Copy)]
enum Phase {
    /// Since this moment it has been sending a response, or waiting for the head of a request.
    Waiting(Instant),
    /// Since this moment it has been reading the body of a request.
    Receiving(Instant),
    /// The server is computing an answer.
    Answering,
}

/// The state of one connection, which its requests and the accepting task share.
pub struct Activity {
    phase: Mutex<Phase>,
    /// Tells the connection to close, to make room for another.
    pub evicted: Notify,
}

impl Activity {
    pub fn new() -> Self {
        Self { phase: Mutex::new(Phase::Waiting(Instant::now())), evicted: Notify::new() }
    }

    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.phase.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that the head of a request has arrived.
    pub fn begin_receiving(&self) {
        *self.phase() = Phase::Receiving(Instant::now());
    }

    /// Notes that a response is ready to be sent.
    pub fn begin_waiting(&self) {
        *self.phase() = Phase::Waiting(Instant::now());
    }

    /// Notes that the whole request has arrived.
    pub fn begin_answering(&self) {
        *self.phase() = Phase::Answering;
    }

    /// For how long the server has been waiting for the client, if it is.
    pub fn waited(&self) -> Option<Duration> {
        match *self.phase() {
            Phase::Waiting(since) | Phase::Receiving(since) => Some(since.elapsed()),
            Phase::Answering => None,
        }
    }

    /// Ends once the client has taken `timeout` to read a response or to send a head. The timer is
    /// not reset for each request, which would slow quick ones. A request has a timer of its own.
    pub async fn timed_out(&self, timeout: Duration) {
        loop {
            let left = match *self.phase() {
                Phase::Waiting(since) => timeout.saturating_sub(since.elapsed()),
                _ => timeout,
            };
            if left.is_zero() {
                return;
            }
            tokio::time::sleep(left).await;
        }
    }
}
