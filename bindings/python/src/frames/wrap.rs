//! Makes Arrow columns from NumPy arrays and from text, for callers who have no Arrow library.

use std::sync::Arc;

use arrow_buffer::{Buffer, NullBufferBuilder};
use arrow_data::{ArrayData, ArrayDataBuilder};
use arrow_schema::{DataType, Field};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrow::export::{ArrowArray, nulls_where, share};
use crate::arrow::import::ArrowColumn;
use crate::errors::arrow_exception;

/// Presents `bytes` as entries of a fixed width, without a copy. An entry is null where `mask` is
/// true. `type_name` is the name of an Arrow type, such as `Int32` or `Decimal256(76, 2)`, or
/// `Uuid`.
#[pyfunction]
pub fn wrap_bytes(
    bytes: &Bound<'_, PyArray1<u8>>,
    type_name: &str,
    mask: Option<PyReadonlyArray1<'_, bool>>,
) -> PyResult<ArrowColumn> {
    let is_uuid = type_name == "Uuid";
    let data_type = match type_name.parse() {
        _ if is_uuid => DataType::FixedSizeBinary(16),
        parsed => parsed.map_err(arrow_exception)?,
    };
    let buffer = share(bytes)?;
    let rows = buffer.len() / data_type.primitive_width().unwrap_or(16);
    let nulls = mask.as_ref().map(|mask| mask.as_slice()).transpose()?.and_then(nulls_where);
    let builder = ArrayData::builder(data_type).len(rows).add_buffer(buffer).nulls(nulls);
    let array = ArrowArray::new(builder.align_buffers(true))?;
    Ok(column_of(if is_uuid { array.into_uuids() } else { array }))
}

/// Returns the JSON that pandas keeps in the metadata of a frame, if there is any.
#[pyfunction]
pub fn pandas_metadata(frame: &ArrowColumn) -> Option<&str> {
    frame.field.metadata().get("pandas").map(String::as_str)
}

pub fn column_of(array: ArrowArray) -> ArrowColumn {
    let field: Arc<Field> = array.field.into();
    ArrowColumn { field, chunks: vec![array.data] }
}

/// Collects strings and nulls into one array.
pub struct TextBuilder {
    text: String,
    offsets: Vec<i64>,
    nulls: NullBufferBuilder,
}

impl Default for TextBuilder {
    fn default() -> Self {
        Self { text: String::new(), offsets: vec![0], nulls: NullBufferBuilder::new(0) }
    }
}

impl TextBuilder {
    pub fn push(&mut self, text: Option<&str>) {
        self.text += text.unwrap_or_default();
        self.offsets.push(self.text.len() as i64);
        self.nulls.append(text.is_some());
    }

    pub fn finish(mut self) -> PyResult<ArrowColumn> {
        let builder = text_array(self.text, self.offsets).nulls(self.nulls.finish());
        ArrowArray::new(builder).map(column_of)
    }
}

/// An array of the strings in `text`. `offsets` is 0, followed by the end of each.
pub fn text_array(text: String, offsets: Vec<i64>) -> ArrayDataBuilder {
    ArrayData::builder(DataType::LargeUtf8)
        .len(offsets.len() - 1)
        .buffers(vec![Buffer::from_vec(offsets), Buffer::from_vec(text.into_bytes())])
}
