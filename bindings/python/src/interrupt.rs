//! Lets Ctrl-C stop work that runs without the GIL.
//!
//! Python only records a signal when it arrives, and runs the handler when it next has control.
//! So long work must take the GIL from time to time and let the handlers run.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use ffidx::Progress;
use pyo3::exceptions::PyRuntimeError;
use pyo3::{PyErr, PyResult, Python};

use crate::errors::{OrRaise, STOPPED_BY};

/// The time between two checks for signals. Taking the GIL from a busy thread costs milliseconds.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Checks for signals during one call from Python, and keeps the exception of their handler.
pub struct Interrupt {
    /// The thread that Python called from. Handlers run only on Python's main thread, which a
    /// worker thread of the library never is, so only this thread checks.
    caller: ThreadId,
    last_poll: Mutex<Instant>,
    /// The exception that a handler raised, usually `KeyboardInterrupt`.
    raised: OnceLock<PyErr>,
}

impl Interrupt {
    pub fn new() -> Self {
        let caller = thread::current().id();
        let last_poll = Mutex::new(Instant::now());
        Self { caller, last_poll, raised: OnceLock::new() }
    }

    /// Runs `work` without the GIL. If a signal handler raises, its exception replaces the result.
    pub fn run<T: Send>(
        py: Python<'_>,
        work: impl FnOnce(&Self) -> ffidx::Result<T> + Send,
    ) -> PyResult<T> {
        let interrupt = Self::new();
        interrupt.check_result(py, py.detach(|| work(&interrupt)))
    }

    /// Runs the signal handlers at most once per `POLL_INTERVAL`, and breaks once one has raised.
    pub fn poll(&self) -> ControlFlow<()> {
        self.poll_if(self.start_interval())
    }

    /// As `poll`, but always checks at the end of a build, just before the old index is replaced.
    /// The same Ctrl-C may have ended a pipe's writer, and so have truncated the table.
    pub fn poll_build(&self, progress: Progress) -> ControlFlow<()> {
        self.poll_if(progress.fraction >= 1.0 || self.start_interval())
    }

    /// Returns the exception of a signal handler if one raised, and otherwise `result`.
    pub fn check_result<T>(&self, py: Python<'_>, result: ffidx::Result<T>) -> PyResult<T> {
        match self.raised.get() {
            Some(error) => Err(error.clone_ref(py)),
            None => result.or_raise(),
        }
    }

    fn poll_if(&self, runs_handlers: bool) -> ControlFlow<()> {
        if runs_handlers && let Err(error) = Python::attach(|py| py.check_signals()) {
            self.raised.get_or_init(|| error);
        }
        if self.raised.get().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Starts a new interval and returns true, if the last has elapsed and this is the caller.
    fn start_interval(&self) -> bool {
        if thread::current().id() != self.caller {
            return false;
        }
        let mut last_poll = self.last_poll.lock().unwrap_or_else(PoisonError::into_inner);
        let has_elapsed = last_poll.elapsed() >= POLL_INTERVAL;
        if has_elapsed {
            *last_poll = Instant::now();
        }
        has_elapsed
    }
}

/// Runs the signal handlers for a thread that waits for the network, and returns whether one has
/// raised. The error of the cancelled call is then converted to that exception.
pub fn has_signal_raised() -> bool {
    let Some(Err(raised)) = Python::try_attach(|py| py.check_signals()) else { return false };
    STOPPED_BY.set(Some(raised));
    true
}

/// Runs read-only work that cannot be cancelled, such as opening a pipe, on a thread of its own.
///
/// After Ctrl-C this returns at once, and the thread finishes in the background. If no thread can
/// be started, the work runs on the caller's.
pub fn run_on_own_thread<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> ffidx::Result<T> + Clone + Send + 'static,
) -> PyResult<T> {
    let (send, mut result) = mpsc::channel();
    let on_thread = work.clone();
    if thread::Builder::new().spawn(move || drop(send.send(on_thread()))).is_err() {
        return py.detach(work).or_raise();
    }
    loop {
        let result = &mut result;
        match py.detach(move || result.recv_timeout(POLL_INTERVAL)) {
            Ok(result) => return result.or_raise(),
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("a fault in ffidx ended its thread"));
            }
        }
    }
}
