//! Converts an imported column of numbers to a NumPy array and a mask, without rounding.

use std::sync::{Mutex, PoisonError};

use arrow_buffer::ArrowNativeType;
use arrow_data::ArrayData;
use arrow_schema::DataType;
use numpy::ndarray::ArrayView1;
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{BoolArray, empty_array};
use crate::arrow::ids::{Entry, IdColumn};
use crate::arrow::import::ArrowColumn;
use crate::workers::{BLOCK_LEN, Workers};

/// Returns the entries of a column of numbers, and a mask of its nulls if it has any.
///
/// Floats give `float64`. Integers give `int64`, or else `uint64`, or if neither holds them all,
/// Python ints. A single chunk of 64-bit integers is not copied.
#[pyfunction]
pub fn arrow_numbers<'py>(
    column: &Bound<'py, ArrowColumn>,
    threads: usize,
) -> PyResult<(Bound<'py, PyAny>, Option<BoolArray<'py>>)> {
    match &column.get().chunks[..] {
        [chunk] if chunk.data_type() == &DataType::Int64 => {
            Ok((view::<i64>(column, chunk)?, mask_of(column.py(), chunk)?))
        }
        [chunk] if chunk.data_type() == &DataType::UInt64 => {
            Ok((view::<u64>(column, chunk)?, mask_of(column.py(), chunk)?))
        }
        _ => copy(column.py(), column.get(), threads),
    }
}

/// Returns a read-only array over the values of `chunk`, which belongs to `column`.
#[allow(unsafe_code)]
fn view<'py, T: Element + ArrowNativeType>(
    column: &Bound<'py, ArrowColumn>,
    chunk: &ArrayData,
) -> PyResult<Bound<'py, PyAny>> {
    let numbers = ArrayView1::from(&chunk.buffer::<T>(0)[..chunk.len()]);
    // SAFETY: the array holds `column`, which is frozen and so keeps its buffers until it is freed.
    let view = unsafe { PyArray1::borrow_from_array(&numbers, column.clone().into_any()) };
    view.getattr("flags")?.setattr("writeable", false)?;
    Ok(view.into_any())
}

fn mask_of<'py>(py: Python<'py>, chunk: &ArrayData) -> PyResult<Option<BoolArray<'py>>> {
    let Some(nulls) = chunk.nulls().filter(|nulls| nulls.null_count() > 0) else { return Ok(None) };
    let mask = empty_array(py, chunk.len())?;
    let mut flags = mask.try_readwrite()?;
    let flags = flags.as_slice_mut()?;
    py.detach(|| {
        for (is_null, is_valid) in flags.iter_mut().zip(nulls) {
            *is_null = !is_valid;
        }
    });
    Ok(Some(mask))
}

/// Whether any entry that has been copied so far is null, or is out of the range of a type.
#[derive(Clone, Copy, Default)]
struct Summary {
    has_nulls: bool,
    exceeds_int64: bool,
    exceeds_uint64: bool,
}

fn copy<'py>(
    py: Python<'py>,
    column: &ArrowColumn,
    threads: usize,
) -> PyResult<(Bound<'py, PyAny>, Option<BoolArray<'py>>)> {
    let entries = IdColumn::new(column)?;
    let values = empty_array::<u64>(py, column.rows())?;
    let mask = empty_array::<bool>(py, column.rows())?;
    let total = Mutex::new(Summary::default());
    {
        let mut values = values.try_readwrite()?;
        let mut mask = mask.try_readwrite()?;
        let value_blocks = values.as_slice_mut()?.chunks_mut(BLOCK_LEN);
        let blocks = value_blocks.zip(mask.as_slice_mut()?.chunks_mut(BLOCK_LEN)).enumerate();
        Workers::detach(py, threads, |workers| {
            workers.run(blocks, |(number, (values, mask))| {
                let summary = copy_block(&entries, number * BLOCK_LEN, values, mask)?;
                let mut total = total.lock().unwrap_or_else(PoisonError::into_inner);
                total.has_nulls |= summary.has_nulls;
                total.exceeds_int64 |= summary.exceeds_int64;
                total.exceeds_uint64 |= summary.exceeds_uint64;
                Ok(())
            })
        })?;
    }
    let total = total.into_inner().unwrap_or_else(PoisonError::into_inner);
    let values = if column.kind() == "float" {
        values.call_method1("view", ("float64",))?
    } else if !total.exceeds_int64 {
        values.call_method1("view", ("int64",))?
    } else if !total.exceeds_uint64 {
        values.into_any()
    } else {
        python_ints(py, &entries, column.rows())?
    };
    Ok((values, total.has_nulls.then_some(mask)))
}

/// Writes the low 64 bits of each entry from `first` on, with 0 for a null.
fn copy_block(
    entries: &IdColumn<'_>,
    first: usize,
    values: &mut [u64],
    mask: &mut [bool],
) -> PyResult<Summary> {
    let mut summary = Summary::default();
    mask.fill(false);
    entries.for_each(first..first + values.len(), |row, entry| {
        values[row - first] = match entry {
            Entry::Integer(number) => {
                summary.exceeds_int64 |= i64::try_from(number).is_err();
                summary.exceeds_uint64 |= u64::try_from(number).is_err();
                number as u64
            }
            Entry::Float(number) => number.to_bits(),
            Entry::Null | Entry::Bytes(_) => {
                summary.has_nulls = true;
                mask[row - first] = true;
                0
            }
        };
        Ok(())
    })?;
    Ok(summary)
}

/// Returns an array of objects, for integers that no NumPy type holds.
fn python_ints<'py>(
    py: Python<'py>,
    entries: &IdColumn<'_>,
    rows: usize,
) -> PyResult<Bound<'py, PyAny>> {
    let mut numbers = Vec::new();
    entries.for_each(0..rows, |_, entry| {
        numbers.push(if let Entry::Integer(number) = entry { number } else { 0 });
        Ok(())
    })?;
    py.import("numpy")?.call_method1("array", (numbers, "object"))
}
