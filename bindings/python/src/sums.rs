//! Sums of stored values over m steps.

use ffidx::Sum;
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyInt};

use crate::errors::OrRaise;
use crate::reader::{Reader, UInt64Array, steps};

/// Converts a sum to an int of any size, or to a float.
pub fn sum_to_python(py: Python<'_>, sum: Sum) -> PyResult<Bound<'_, PyAny>> {
    match sum {
        Sum::Integer(sum) => sum.into_bound_py_any(py),
        Sum::Large(sum) => {
            let bytes = PyBytes::new(py, &sum.to_le_bytes());
            let magnitude = py.get_type::<PyInt>().call_method1("from_bytes", (bytes, "little"))?;
            if sum.is_negative() { magnitude.neg() } else { Ok(magnitude) }
        }
        sum => sum.to_f64().or_raise()?.into_bound_py_any(py),
    }
}

/// Fills `out`, an array of `int64` or `float64`, with the sum for each of `xs`. `m` is an int, or
/// an array of `uint64`.
#[pyfunction]
pub fn sum(
    reader: &Reader,
    name: &str,
    xs: &UInt64Array<'_>,
    m: &Bound<'_, PyAny>,
    out: &Bound<'_, PyAny>,
    threads: usize,
) -> PyResult<()> {
    match out.cast::<PyArray1<i64>>() {
        Ok(out) => fill(reader, name, xs, m, out, threads, Sum::all_to_i64),
        Err(_) => fill(reader, name, xs, m, out.cast()?, threads, Sum::all_to_f64),
    }
}

/// Does the work of `sum` for one type of `out`, to which `convert` rounds or narrows exact sums.
fn fill<T: Element>(
    reader: &Reader,
    name: &str,
    xs: &UInt64Array<'_>,
    m: &Bound<'_, PyAny>,
    out: &Bound<'_, PyArray1<T>>,
    threads: usize,
    convert: fn(&[Sum], &mut [T]) -> ffidx::Result<()>,
) -> PyResult<()> {
    let xs = xs.try_readonly()?;
    let mut out = out.try_readwrite()?;
    let xs = xs.as_slice()?;
    let out = out.as_slice_mut()?;
    // Either all states share one m, or each has its own.
    let shared = m.cast::<PyInt>().ok().map(steps).transpose()?;
    let each = m.cast::<PyArray1<u64>>().ok().map(|ms| ms.try_readonly()).transpose()?;
    let each = each.as_ref().map_or(Ok(&[][..]), |ms| ms.as_slice())?;
    reader.in_batch(m.py(), threads, |batch| {
        // This empty batch reports an unknown name even if `xs` is empty.
        batch.sum_each(name, &[], &[], &mut [])?;
        batch.in_stretches(xs.len(), |part, sums| {
            match &shared {
                Some(m) => batch.sum(name, &xs[part.clone()], m, sums),
                None => batch.sum_each(name, &xs[part.clone()], &each[part.clone()], sums),
            }?;
            convert(sums, &mut out[part])
        })
    })
}
