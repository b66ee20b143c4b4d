//! Converts the statistics of an index to the Python values that `Index.info` returns.

use ffidx::Figure;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Converts a figure to a bool, a number, a string, a list or a dict.
pub fn to_python(py: Python<'_>, figure: Figure) -> PyResult<Py<PyAny>> {
    match figure {
        Figure::Flag(flag) => flag.into_py_any(py),
        Figure::Count(number) | Figure::Id(number) => number.into_py_any(py),
        Figure::Fraction(mean) => mean.into_py_any(py),
        Figure::Text(text) => text.into_py_any(py),
        Figure::List(items) => {
            let items = items.into_iter().map(|item| to_python(py, item));
            items.collect::<PyResult<Vec<_>>>()?.into_py_any(py)
        }
        Figure::Record(fields) => {
            let dict = PyDict::new(py);
            for (key, value) in fields {
                dict.set_item(key, to_python(py, value)?)?;
            }
            dict.into_py_any(py)
        }
        _ => Ok(py.None()),
    }
}
