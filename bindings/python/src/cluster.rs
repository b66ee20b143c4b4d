//! Both ends of a build on a cluster: handing its tasks to Python, and running one.

use std::io;
use std::sync::OnceLock;

use pyo3::prelude::*;

use crate::errors::OrRaise;

/// A Python function that has a list of tasks run, and the exception that it raised, if any.
pub struct Cluster {
    run_all: Py<PyAny>,
    raised: OnceLock<PyErr>,
}

impl Cluster {
    pub fn new(run_all: Py<PyAny>) -> Self {
        Self { run_all, raised: OnceLock::new() }
    }

    pub fn run(&self, tasks: &[String]) -> io::Result<()> {
        Python::attach(|py| self.run_all.call1(py, (tasks,)).map(drop))
            .map_err(|error| io::Error::other(self.raised.get_or_init(|| error).to_string()))
    }

    /// It says more than the error that the build made of it.
    pub fn into_raised(self) -> Option<PyErr> {
        self.raised.into_inner()
    }
}

#[pyfunction]
pub fn run_task(py: Python<'_>, task: &str) -> PyResult<()> {
    py.detach(|| ffidx::run_task(task)).or_raise()
}
