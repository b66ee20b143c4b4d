//! Jobs on a Dask cluster: the side that hands tasks to Python, and the side that runs one.

use std::io;
use std::sync::OnceLock;

use pyo3::prelude::*;

use crate::errors::OrRaise;

/// Lets a job run its tasks through a Python function.
pub struct Cluster {
    /// Takes a list of tasks, and returns once all of them have run.
    run_all: Py<PyAny>,
    /// The first exception that `run_all` raised.
    raised: OnceLock<PyErr>,
}

impl Cluster {
    pub fn new(run_all: Py<PyAny>) -> Self {
        Self { run_all, raised: OnceLock::new() }
    }

    /// Runs the tasks. The library takes only an `io::Error`, so the exception itself is kept.
    pub fn run(&self, tasks: &[String]) -> io::Result<()> {
        Python::attach(|py| self.run_all.call1(py, (tasks,)).map(drop))
            .map_err(|error| io::Error::other(self.raised.get_or_init(|| error).to_string()))
    }

    /// Returns the exception of a failed task, which says more than the job's own error.
    pub fn raised(&self, py: Python<'_>) -> Option<PyErr> {
        self.raised.get().map(|error| error.clone_ref(py))
    }
}

/// Runs one task, on a worker and without the GIL.
#[pyfunction]
pub fn run_task(py: Python<'_>, task: &str) -> PyResult<()> {
    py.detach(|| ffidx::run_task(task)).or_raise()
}
