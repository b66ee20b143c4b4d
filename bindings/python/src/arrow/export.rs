//! Arrays and record batches that other libraries can take through the Arrow PyCapsule interface.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::ptr::NonNull;
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_data::{ArrayData, ArrayDataBuilder};
use arrow_schema::{DataType, Field};
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::arrow_exception;

/// One Arrow array. `pyarrow.array` and `polars.Series` take it without a copy.
#[pyclass(frozen, module = "ffidx._native")]
pub struct ArrowArray {
    pub field: Field,
    pub data: ArrayData,
}

#[pymethods]
impl ArrowArray {
    /// Wraps a flat NumPy array of `int64`, `uint64`, `float64` or `bool`, which must not change
    /// afterwards. An entry is null where `mask` is true.
    #[staticmethod]
    pub fn from_numpy(
        values: &Bound<'_, PyAny>,
        mask: Option<PyReadonlyArray1<'_, bool>>,
    ) -> PyResult<Self> {
        let py = values.py();
        let (data_type, buffer) = if let Ok(numbers) = values.cast::<PyArray1<i64>>() {
            (DataType::Int64, share(numbers)?)
        } else if let Ok(numbers) = values.cast::<PyArray1<u64>>() {
            (DataType::UInt64, share(numbers)?)
        } else if let Ok(numbers) = values.cast::<PyArray1<f64>>() {
            (DataType::Float64, share(numbers)?)
        } else if let Ok(flags) = values.extract::<PyReadonlyArray1<'_, bool>>() {
            let flags = flags.as_slice()?;
            let bits = py.detach(|| BooleanBuffer::collect_bool(flags.len(), |row| flags[row]));
            (DataType::Boolean, bits.into_inner())
        } else {
            return Err(PyTypeError::new_err("values must be a flat array of 64-bit numbers"));
        };
        let mask = mask.as_ref().map(|mask| mask.as_slice()).transpose()?;
        let nulls = py.detach(|| mask.and_then(nulls_where));
        Self::new(ArrayData::builder(data_type).len(values.len()?).add_buffer(buffer).nulls(nulls))
    }

    /// Joins named arrays of one length, for `pyarrow.record_batch` or `polars.DataFrame`.
    #[staticmethod]
    pub fn record_batch(columns: Vec<(String, PyRef<'_, Self>)>) -> PyResult<Self> {
        let rows = columns.first().map_or(0, |(_, array)| array.data.len());
        if columns.iter().any(|(_, array)| array.data.len() != rows) {
            return Err(PyValueError::new_err("the columns of a record batch differ in length"));
        }
        let fields = columns.iter().map(|(name, array)| array.field.clone().with_name(name));
        let children = columns.iter().map(|(_, array)| array.data.clone()).collect();
        let batch = ArrayData::builder(DataType::Struct(fields.collect()));
        Self::new(batch.len(rows).child_data(children))
    }

    fn __len__(&self) -> usize {
        self.data.len()
    }

    /// Returns the capsules of the schema and the array. The interface lets a producer ignore
    /// `requested_schema`, and the consumer then converts the array itself.
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        drop(requested_schema);
        let schema = FFI_ArrowSchema::try_from(&self.field).map_err(arrow_exception)?;
        // Dropping either struct releases it, unless the consumer has moved it out of the capsule.
        let schema = PyCapsule::new_with_value(py, schema, c"arrow_schema")?;
        let array = PyCapsule::new_with_value(py, FFI_ArrowArray::new(&self.data), c"arrow_array")?;
        Ok((schema, array))
    }
}

impl ArrowArray {
    /// Builds and validates an array.
    pub fn new(builder: ArrayDataBuilder) -> PyResult<Self> {
        Ok(Self::from_data(builder.build().map_err(arrow_exception)?))
    }

    pub fn from_data(data: ArrayData) -> Self {
        Self { field: Field::new("", data.data_type().clone(), true), data }
    }

    /// Gives an array of 16-byte entries the extension type `arrow.uuid`.
    pub fn into_uuids(self) -> Self {
        let metadata = HashMap::from([
            ("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned()),
            ("ARROW:extension:metadata".to_owned(), String::new()),
        ]);
        Self { field: self.field.with_metadata(metadata), data: self.data }
    }
}

/// Returns the validity bitmap for a NumPy mask, or `None` if nothing is masked.
pub fn nulls_where(mask: &[bool]) -> Option<NullBuffer> {
    let nulls = NullBuffer::new(BooleanBuffer::collect_bool(mask.len(), |row| !mask[row]));
    (nulls.null_count() > 0).then_some(nulls)
}

/// Returns a buffer that shares the memory of a contiguous NumPy array, and keeps the array alive.
#[allow(unsafe_code)]
pub fn share<T: Element>(array: &Bound<'_, PyArray1<T>>) -> PyResult<Buffer> {
    let borrowed = array.try_readonly()?;
    let entries = borrowed.as_slice()?;
    let owner = Arc::new(AssertUnwindSafe(Owner(Some(array.clone().into_any().unbind()))));
    let start = NonNull::from(entries).cast();
    // SAFETY: the bytes are those of the array, which NumPy keeps in place while `owner` refers
    // to it.
    Ok(unsafe { Buffer::from_custom_allocation(start, size_of_val(entries), owner) })
}

/// A reference to a NumPy array, which another library may drop on any thread.
struct Owner(Option<Py<PyAny>>);

impl Drop for Owner {
    fn drop(&mut self) {
        // PyO3 would otherwise keep the array until this module is next called.
        Python::try_attach(|_| drop(self.0.take()));
    }
}
