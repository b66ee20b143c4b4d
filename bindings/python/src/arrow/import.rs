//! Imports a column or a frame from any object that has the Arrow PyCapsule interface.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::arrow_exception;

/// A column in any number of chunks, whose buffers belong to the library that made it.
///
/// A frame or a record batch is a column of structs, and `columns` takes it apart.
#[pyclass(frozen, module = "ffidx._native")]
pub struct ArrowColumn {
    pub field: FieldRef,
    /// The layout of each chunk has been validated, but not its offsets, keys or UTF-8.
    pub chunks: Vec<ArrayData>,
}

#[pymethods]
impl ArrowColumn {
    /// Imports an object with `__arrow_c_array__` or `__arrow_c_stream__`, and reads it to its end.
    #[new]
    pub fn import(source: &Bound<'_, PyAny>) -> PyResult<Self> {
        if let Some(export) = source.getattr_opt("__arrow_c_array__")? {
            let (schema, array) = export.call0()?.extract()?;
            Self::from_array(&schema, &array)
        } else if let Some(export) = source.getattr_opt("__arrow_c_stream__")? {
            Self::from_stream(export.call0()?.cast()?)
        } else {
            let type_name = source.get_type().name()?;
            Err(PyTypeError::new_err(format!("{type_name} does not export Arrow data")))
        }
    }

    fn __len__(&self) -> usize {
        self.rows()
    }

    #[getter]
    pub fn name(&self) -> &str {
        self.field.name()
    }

    /// The Arrow type, for error messages.
    #[getter]
    pub fn type_name(&self) -> String {
        self.field.data_type().to_string()
    }

    /// What the entries are, whatever their width or encoding: `integer`, `float`, `text`, `bytes`,
    /// `null`, `list`, `struct` or `other`.
    #[getter]
    pub fn kind(&self) -> &'static str {
        let entry_type = match self.field.data_type() {
            DataType::Dictionary(_, values) => values,
            plain => plain,
        };
        match entry_type {
            integer if integer.is_integer() => "integer",
            // DuckDB exports its widest integers as decimals.
            DataType::Decimal128(_, 0) => "integer",
            DataType::Float32 | DataType::Float64 => "float",
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => "text",
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView => "bytes",
            DataType::FixedSizeBinary(_) => "bytes",
            DataType::Null => "null",
            DataType::List(_) | DataType::LargeList(_) | DataType::FixedSizeList(..) => "list",
            DataType::ListView(_) | DataType::LargeListView(_) => "list",
            DataType::Struct(_) => "struct",
            _ => "other",
        }
    }

    /// Returns the columns of a frame.
    pub fn columns(&self) -> PyResult<Vec<Self>> {
        let DataType::Struct(fields) = self.field.data_type() else {
            let problem = format!("a column of {} is not a frame", self.type_name());
            return Err(PyTypeError::new_err(problem));
        };
        if self.chunks.iter().any(|chunk| chunk.null_count() > 0) {
            return Err(PyValueError::new_err("a whole row of the frame is null; leave it out"));
        }
        let column = |(number, field): (usize, &FieldRef)| {
            let part_of =
                |chunk: &ArrayData| chunk.child_data()[number].slice(chunk.offset(), chunk.len());
            Self { field: Arc::clone(field), chunks: self.chunks.iter().map(part_of).collect() }
        };
        Ok(fields.iter().enumerate().map(column).collect())
    }
}

impl ArrowColumn {
    pub fn rows(&self) -> usize {
        self.chunks.iter().map(ArrayData::len).sum()
    }

    fn from_array(schema: &Bound<'_, PyCapsule>, array: &Bound<'_, PyCapsule>) -> PyResult<Self> {
        let schema = schema.pointer_checked(Some(c"arrow_schema"))?.cast::<FFI_ArrowSchema>();
        let array = array.pointer_checked(Some(c"arrow_array"))?.cast::<FFI_ArrowArray>();
        // SAFETY: a capsule of this name holds an `ArrowSchema`, and outlives the reference.
        let schema = unsafe { schema.as_ref() };
        // SAFETY: a capsule of this name holds an `ArrowArray`, which its consumer may move out.
        let array = unsafe { FFI_ArrowArray::from_raw(array.as_ptr()) };
        if schema.release().is_none() || array.is_released() {
            return Err(arrow_exception(already_consumed()));
        }
        let field = Field::try_from(schema).map_err(arrow_exception)?;
        let chunk = import_chunk(array, field.data_type()).map_err(arrow_exception)?;
        Ok(Self { field: Arc::new(field), chunks: vec![chunk] })
    }

    fn from_stream(capsule: &Bound<'_, PyCapsule>) -> PyResult<Self> {
        let py = capsule.py();
        let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
        // SAFETY: a capsule of this name holds an `ArrowArrayStream`, which may be moved out.
        let mut stream = Stream(unsafe { FFI_ArrowArrayStream::from_raw(stream.cast().as_ptr()) });
        // The producer may run a query to make each chunk, and may need the GIL on other threads.
        let field = py.detach(|| stream.field()).map_err(arrow_exception)?;
        let mut chunks = Vec::new();
        while let Some(chunk) =
            py.detach(|| stream.next_chunk(field.data_type())).map_err(arrow_exception)?
        {
            chunks.push(chunk);
            py.check_signals()?;
        }
        Ok(Self { field: Arc::new(field), chunks })
    }
}

/// A stream of chunks. The reader in `arrow_array` does not validate them, and rejects the columns
/// of nulls that Polars exports.
struct Stream(FFI_ArrowArrayStream);

impl Stream {
    fn field(&mut self) -> Result<Field, ArrowError> {
        let (Some(get_schema), Some(_)) = (self.0.get_schema(), self.0.release()) else {
            return Err(already_consumed());
        };
        let mut schema = FFI_ArrowSchema::empty();
        // SAFETY: the callback belongs to this stream, which has not been released.
        let status = unsafe { get_schema(&raw mut self.0, &raw mut schema) };
        self.check(status)?;
        Field::try_from(&schema)
    }

    fn next_chunk(&mut self, data_type: &DataType) -> Result<Option<ArrayData>, ArrowError> {
        let get_next = self.0.get_next().ok_or_else(already_consumed)?;
        let mut array = FFI_ArrowArray::empty();
        // SAFETY: the callback belongs to this stream, which `field` found not to be released.
        let status = unsafe { get_next(&raw mut self.0, &raw mut array) };
        self.check(status)?;
        if array.is_released() { Ok(None) } else { import_chunk(array, data_type).map(Some) }
    }

    /// Returns the producer's message as an error, if its last call failed.
    fn check(&mut self, status: c_int) -> Result<(), ArrowError> {
        if status == 0 {
            return Ok(());
        }
        // SAFETY: the callback belongs to this stream, and may be called after a failure.
        let message = self.0.get_last_error().map(|get| unsafe { get(&raw mut self.0) });
        let message = match message.filter(|text| !text.is_null()) {
            // SAFETY: the pointer is to a C string that lasts until the next call on the stream.
            Some(text) => unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned(),
            None => format!("the stream failed with the code {status}"),
        };
        Err(ArrowError::CDataInterface(message))
    }
}

fn already_consumed() -> ArrowError {
    ArrowError::CDataInterface("it has been read already; export it again".into())
}

fn import_chunk(array: FFI_ArrowArray, data_type: &DataType) -> Result<ArrayData, ArrowError> {
    // SAFETY: the producer promises that the array follows the C data interface for this type.
    let chunk = unsafe { from_ffi_and_data_type(array, nulls_as_structs(data_type)) }?;
    chunk.validate()?;
    Ok(restore_nulls(chunk, data_type))
}

/// Replaces the type `Null` by a struct without fields, also within frames and lists.
///
/// Polars exports an array of that type with one buffer, where the specification has none. Such a
/// struct can be imported with either number.
fn nulls_as_structs(data_type: &DataType) -> DataType {
    let replace = |field: &FieldRef| {
        Arc::new(Field::clone(field).with_data_type(nulls_as_structs(field.data_type())))
    };
    match data_type {
        DataType::Null => DataType::Struct(Fields::empty()),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(replace).collect()),
        DataType::List(item) => DataType::List(replace(item)),
        DataType::LargeList(item) => DataType::LargeList(replace(item)),
        DataType::FixedSizeList(item, size) => DataType::FixedSizeList(replace(item), *size),
        other => other.clone(),
    }
}

/// Undoes `nulls_as_structs` on an imported chunk, whose true type is `data_type`.
fn restore_nulls(chunk: ArrayData, data_type: &DataType) -> ArrayData {
    if chunk.data_type() == data_type {
        return chunk;
    }
    let fields = match data_type {
        DataType::Struct(fields) => &fields[..],
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            std::slice::from_ref(item)
        }
        _ => return ArrayData::new_null(data_type, chunk.len()),
    };
    let children = (chunk.child_data().iter().zip(fields))
        .map(|(child, field)| restore_nulls(child.clone(), field.data_type()))
        .collect();
    let restored = chunk.into_builder().data_type(data_type.clone()).child_data(children);
    // SAFETY: the layout was valid, and each child keeps its length and has its field's type.
    unsafe { restored.build_unchecked() }
}
