//! Allocates NumPy arrays for results whose size only the native module knows.

use numpy::{Element, PyArray1};
use pyo3::intern;
use pyo3::prelude::*;

pub type BoolArray<'py> = Bound<'py, PyArray1<bool>>;

/// Returns an array whose entries are all still to be written.
///
/// NumPy asks the kernel for huge pages, so filling a large array takes far fewer page faults than
/// filling a `Vec`. It also raises `MemoryError` where a `Vec` would abort.
pub fn empty_array<T: Element>(py: Python<'_>, len: usize) -> PyResult<Bound<'_, PyArray1<T>>> {
    let numpy = py.import(intern!(py, "numpy"))?;
    Ok(numpy.call_method1(intern!(py, "empty"), (len, T::get_dtype(py)))?.cast_into()?)
}
