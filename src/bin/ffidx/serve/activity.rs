//! Tracks whether a connection is waiting for its client, and for how long.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// What a connection is doing.
#[derive(Clone, Copy)]
pub enum Phase {
    /// Since this moment it has been sending a response, or waiting for the head of a request.
    Waiting(Instant),
    /// Since this moment it has been reading the body of a request.
    Receiving(Instant),
    /// The server is computing an answer.
    Answering,
}

/// The phase of one connection, which its requests set and the accepting task watches.
pub struct Activity(Mutex<Phase>);

impl Activity {
    pub fn new() -> Self {
        Self(Mutex::new(Phase::Waiting(Instant::now())))
    }

    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enter(&self, phase: Phase) {
        *self.phase() = phase;
    }

    /// Since when the server has been waiting for the client, if it is.
    pub fn waiting_since(&self) -> Option<Instant> {
        match *self.phase() {
            Phase::Waiting(since) | Phase::Receiving(since) => Some(since),
            Phase::Answering => None,
        }
    }

    /// Whether the client has taken `timeout` to read a response and to send the next head. In the
    /// other phases a request is running, which has a timer of its own.
    pub fn has_timed_out(&self, now: Instant, timeout: Duration) -> bool {
        matches!(*self.phase(), Phase::Waiting(since) if now.duration_since(since) >= timeout)
    }
}
