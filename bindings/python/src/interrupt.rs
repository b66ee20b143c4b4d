//! Letting Ctrl-C stop work that runs without the GIL.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use ffidx::Progress;
use pyo3::exceptions::PyRuntimeError;
use pyo3::{PyErr, PyResult, Python};

use crate::errors::OrRaise;

/// Taking the GIL from a busy thread costs milliseconds, so it is done no more often than this.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub struct Interrupt {
    /// Python runs its handlers on the main thread alone, which can only be this one.
    caller: ThreadId,
    last_poll: Mutex<Instant>,
    raised: OnceLock<PyErr>,
}

impl Interrupt {
    pub fn new() -> Self {
        let caller = thread::current().id();
        let last_poll = Mutex::new(Instant::now());
        Self { caller, last_poll, raised: OnceLock::new() }
    }

    /// Runs `work` without the GIL. A handler's exception takes the place of its result.
    pub fn run<T: Send>(
        py: Python<'_>,
        work: impl FnOnce(&Self) -> ffidx::Result<T> + Send,
    ) -> PyResult<T> {
        let interrupt = Self::new();
        interrupt.check_result(py, py.detach(|| work(&interrupt)))
    }

    /// Now and then runs Python's signal handlers, and breaks if one has raised.
    pub fn poll(&self) -> ControlFlow<()> {
        self.poll_if(self.is_due())
    }

    /// The end is always polled: the signal may have cut the input short, and nothing is replaced
    /// until after this.
    pub fn poll_build(&self, progress: Progress) -> ControlFlow<()> {
        self.poll_if(progress.fraction >= 1.0 || self.is_due())
    }

    /// The handler's own exception, if there was one, or else the result of the work.
    pub fn check_result<T>(&self, py: Python<'_>, result: ffidx::Result<T>) -> PyResult<T> {
        self.raised.get().map_or_else(|| result.or_raise(), |error| Err(error.clone_ref(py)))
    }

    fn poll_if(&self, is_due: bool) -> ControlFlow<()> {
        if is_due && let Err(error) = Python::attach(|py| py.check_signals()) {
            self.raised.get_or_init(|| error);
        }
        self.raised.get().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
    }

    fn is_due(&self) -> bool {
        if thread::current().id() != self.caller {
            return false;
        }
        let mut last_poll = self.last_poll.lock().unwrap_or_else(PoisonError::into_inner);
        let due = last_poll.elapsed() >= POLL_INTERVAL;
        if due {
            *last_poll = Instant::now();
        }
        due
    }
}

/// For work that only reads and cannot be told to stop: it runs on a thread of its own, which
/// Ctrl-C leaves to finish alone.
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
