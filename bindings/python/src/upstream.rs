//! Queries that look upstream, and other queries about a list of states.

use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::errors::spelled;
use crate::reader::{Reader, UInt64Array};

/// Returns the text of the `SweepWarning`, or `None` if the index was built to look upstream.
#[pyfunction]
pub fn upstream_advice(reader: &Reader) -> Option<String> {
    reader.index().upstream_advice().as_ref().map(spelled)
}

#[pyfunction]
pub fn preimages<'py>(py: Python<'py>, reader: &Reader, x: u64) -> PyResult<UInt64Array<'py>> {
    Ok(reader.in_batch(py, 1, |batch| batch.preimages(x))?.into_pyarray(py))
}

#[pyfunction]
pub fn upstream<'py>(py: Python<'py>, reader: &Reader, x: u64) -> PyResult<UInt64Array<'py>> {
    let ids: Vec<u64> = reader.in_batch(py, 1, |batch| batch.upstream(x)?.collect())?;
    Ok(ids.into_pyarray(py))
}

#[pyfunction]
pub fn upstream_count(
    reader: &Reader,
    xs: &UInt64Array<'_>,
    out: &UInt64Array<'_>,
    threads: usize,
) -> PyResult<()> {
    let py = xs.py();
    let xs = xs.try_readonly()?;
    let mut out = out.try_readwrite()?;
    let xs = xs.as_slice()?;
    let out = out.as_slice_mut()?;
    reader.in_batch(py, threads, |batch| batch.upstream_count(xs, out))
}

#[pyfunction]
pub fn meet_all(reader: &Reader, xs: &UInt64Array<'_>, threads: usize) -> PyResult<Option<u64>> {
    let py = xs.py();
    let xs = xs.try_readonly()?;
    let xs = xs.as_slice()?;
    reader.in_batch(py, threads, |batch| batch.meet_all(xs))
}

/// Fills `out` with whether each id is a state.
#[pyfunction]
pub fn are_known(
    reader: &Reader,
    xs: &UInt64Array<'_>,
    out: &Bound<'_, PyArray1<bool>>,
    threads: usize,
) -> PyResult<()> {
    let py = xs.py();
    let xs = xs.try_readonly()?;
    let mut out = out.try_readwrite()?;
    let xs = xs.as_slice()?;
    let out = out.as_slice_mut()?;
    reader.in_batch(py, threads, |batch| {
        batch.in_stretches(xs.len(), |part, states| {
            batch.states_of(&xs[part.clone()], states)?;
            for (known, state) in out[part].iter_mut().zip(states) {
                *known = state.is_some();
            }
            Ok(())
        })
    })
}
