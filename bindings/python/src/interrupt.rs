//! Letting Ctrl-C stop work that runs without the GIL.

use std::ops::ControlFlow;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use pyo3::{PyErr, PyResult, Python};

use crate::errors::OrRaise;

/// Taking the GIL from a busy thread costs milliseconds, so it is done no more often than this.
const PAUSE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Interrupt {
    last_poll: Mutex<Option<Instant>>,
    raised: OnceLock<PyErr>,
}

impl Interrupt {
    /// Runs Python's signal handlers, and breaks if one has raised.
    pub fn poll(&self) -> ControlFlow<()> {
        if self.is_due()
            && let Err(error) = Python::attach(|py| py.check_signals())
        {
            self.raised.get_or_init(|| error);
        }
        self.raised.get().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
    }

    /// The handler's own exception, if there was one, or else the result of the work.
    pub fn outcome(&self, py: Python<'_>, result: ffidx::Result<()>) -> PyResult<()> {
        self.raised.get().map_or_else(|| result.or_raise(), |error| Err(error.clone_ref(py)))
    }

    fn is_due(&self) -> bool {
        let mut last_poll = self.last_poll.lock().unwrap_or_else(PoisonError::into_inner);
        let due = last_poll.is_none_or(|last| last.elapsed() >= PAUSE);
        if due {
            *last_poll = Some(Instant::now());
        }
        due
    }
}
