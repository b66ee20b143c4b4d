//! Joins the chunks of a new column, and hands it to Python as an Arrow array or as objects.

use arrow_buffer::{Buffer, i256};
use arrow_data::{ArrayData, ArrayDataBuilder};
use arrow_schema::DataType;
use ffidx::annotate::{self, Cells};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrow::export::{ArrowArray, nulls_where};
use crate::arrow::lists::list_array;
use crate::frames::column::{Cell, Column, Kind};
use crate::frames::wrap::{column_of, text_array};

/// One new column for all rows of a frame.
#[pyclass(frozen, module = "ffidx._native")]
pub struct NewColumn {
    #[pyo3(get)]
    name: String,
    /// Whether the entries, or the items of the lists, are states.
    #[pyo3(get)]
    holds_ids: bool,
    /// Whether those are to be converted to the type of the id column, which holds them exactly.
    #[pyo3(get)]
    takes_id_type: bool,
    /// Whether each row has a list.
    #[pyo3(get)]
    holds_lists: bool,
    /// Whether the entries are decimals.
    #[pyo3(get)]
    holds_decimals: bool,
    data: ArrayData,
}

#[pymethods]
impl NewColumn {
    /// The column, with ids as 64-bit integers, large strings or 16 bytes.
    #[getter]
    fn array(&self) -> ArrowArray {
        ArrowArray::from_data(self.data.clone())
    }

    /// Returns the entries as objects, and calls `convert` on each number, string or UUID.
    ///
    /// A UUID is passed as its bytes, and a decimal as its text.
    #[pyo3(signature = (convert=None))]
    fn to_list(&self, py: Python<'_>, convert: Option<Py<PyAny>>) -> PyResult<Vec<Py<PyAny>>> {
        let data = &self.data;
        if !self.holds_lists {
            return to_objects(py, data, convert.as_ref());
        }
        let items = to_objects(py, &data.child_data()[0], convert.as_ref())?;
        let offset = |row: usize| match data.data_type() {
            DataType::List(_) => data.buffer::<i32>(0)[row] as usize,
            _ => data.buffer::<i64>(0)[row] as usize,
        };
        let list = |row| data.is_valid(row).then(|| &items[offset(row)..offset(row + 1)]);
        (0..data.len()).map(|row| list(row).into_py_any(py)).collect()
    }
}

impl NewColumn {
    /// `id_column` has the type that new ids should get. `last_id` is the greatest id of a kept
    /// index. It makes the type the same for any rows, which the parts of a lazy frame need.
    pub fn new(
        name: &str,
        column: annotate::Column,
        id_column: &Column,
        last_id: Option<u64>,
    ) -> PyResult<Self> {
        let annotate::Column { cells, is_null, list_offsets, .. } = column;
        let last_id = match &cells {
            Cells::Ids(ids) => last_id.or_else(|| ids.iter().copied().max()).unwrap_or(0),
            _ => 0,
        };
        let takes_id_type = match cells {
            Cells::Ids(_) => id_column.can_hold(last_id),
            Cells::Text { .. } => id_column.kind == Kind::Text,
            Cells::Uuids(_) => true,
            _ => false,
        };
        let holds_ids = matches!(cells, Cells::Ids(_) | Cells::Text { .. } | Cells::Uuids(_));
        let holds_decimals = matches!(cells, Cells::Decimals { .. });
        let holds_lists = list_offsets.is_some();
        let mut builder = flat_array(cells, last_id)?;
        if let Some(offsets) = list_offsets {
            builder = list_array(&ArrowArray::new(builder)?, &offsets);
        }
        let data = ArrowArray::new(builder.nulls(nulls_where(&is_null)))?.data;
        Ok(Self { name: name.into(), holds_ids, takes_id_type, holds_lists, holds_decimals, data })
    }
}

/// Appends the rows of `chunk` to `column`.
pub fn append(column: &mut annotate::Column, chunk: annotate::Column) -> PyResult<()> {
    column.is_null.extend(chunk.is_null);
    if let (Some(offsets), Some(more)) = (&mut column.list_offsets, chunk.list_offsets) {
        append_offsets(offsets, &more);
    }
    match (&mut column.cells, chunk.cells) {
        (Cells::Ids(all), Cells::Ids(more)) => all.extend(more),
        (Cells::Uuids(all), Cells::Uuids(more)) => all.extend(more),
        (Cells::Integers(all), Cells::Integers(more)) => all.extend(more),
        (Cells::Floats(all), Cells::Floats(more)) => all.extend(more),
        (Cells::Decimals { digits, .. }, Cells::Decimals { digits: more, .. }) => {
            digits.extend(more);
        }
        (Cells::Text { text, offsets }, Cells::Text { text: more, offsets: more_offsets }) => {
            *text += &more;
            append_offsets(offsets, &more_offsets);
        }
        _ => return Err(unknown_cells()),
    }
    Ok(())
}

fn append_offsets(offsets: &mut Vec<usize>, more: &[usize]) {
    let end = offsets.last().copied().unwrap_or(0);
    offsets.extend(more[1..].iter().map(|offset| end + offset));
}

fn flat_array(cells: Cells, last_id: u64) -> PyResult<ArrayDataBuilder> {
    let array =
        |data_type, rows, buffer| ArrayData::builder(data_type).len(rows).add_buffer(buffer);
    Ok(match cells {
        Cells::Ids(ids) => {
            let fits_signed = i64::try_from(last_id).is_ok();
            let data_type = if fits_signed { DataType::Int64 } else { DataType::UInt64 };
            array(data_type, ids.len(), Buffer::from_vec(ids))
        }
        Cells::Integers(sums) => array(DataType::Int64, sums.len(), Buffer::from_vec(sums)),
        Cells::Floats(sums) => array(DataType::Float64, sums.len(), Buffer::from_vec(sums)),
        Cells::Uuids(uuids) => {
            let rows = uuids.len();
            array(DataType::FixedSizeBinary(16), rows, Buffer::from_vec(uuids.into_flattened()))
        }
        Cells::Text { text, offsets } => {
            text_array(text, offsets.into_iter().map(|offset| offset as i64).collect())
        }
        Cells::Decimals { digits, precision, scale } => {
            let rows = digits.len();
            let wide = digits.into_iter().map(i256::from_le_bytes);
            if precision <= 38 {
                let buffer = Buffer::from_vec(Vec::from_iter(wide.map(i256::as_i128)));
                array(DataType::Decimal128(precision, scale.cast_signed()), rows, buffer)
            } else {
                let buffer = Buffer::from_vec(Vec::from_iter(wide));
                array(DataType::Decimal256(precision, scale.cast_signed()), rows, buffer)
            }
        }
        _ => return Err(unknown_cells()),
    })
}

fn to_objects(
    py: Python<'_>,
    data: &ArrayData,
    convert: Option<&Py<PyAny>>,
) -> PyResult<Vec<Py<PyAny>>> {
    let column = Column::new(&column_of(ArrowArray::from_data(data.clone())), String::new())?;
    let mut objects = Vec::with_capacity(column.rows());
    for rows in column.blocks() {
        py.check_signals()?;
        for cell in column.convert(rows, Ok)? {
            let object = match cell {
                Cell::Null => {
                    objects.push(py.None());
                    continue;
                }
                Cell::Integer(number) => number.into_py_any(py)?,
                Cell::Float(number) => number.into_py_any(py)?,
                Cell::Decimal { digits, scale } => format!("{digits}e-{scale}").into_py_any(py)?,
                Cell::Text(text) => String::from_utf8_lossy(text).into_py_any(py)?,
                Cell::Binary(bytes) => PyBytes::new(py, bytes).into_py_any(py)?,
            };
            objects.push(match convert {
                Some(convert) => convert.call1(py, (object,))?,
                None => object,
            });
        }
    }
    Ok(objects)
}

/// The error for a type of cell that the library has gained, and this module has not.
fn unknown_cells() -> PyErr {
    PyRuntimeError::new_err("a new column has a type that the Python module cannot convert")
}
