//! [`Column`], which reads numbers of any width, decimals, text and UUIDs from an Arrow column.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::types::{ArrowPrimitiveType, Float16Type};
use arrow_buffer::{BooleanBuffer, Buffer, i256};
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType};
use ffidx::query::{NameType, format_uuid};
use numpy::PyArrayMethods;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::arrays::{BoolArray, empty_array};
use crate::arrow::ids::{Entry, IdColumn};
use crate::arrow::import::ArrowColumn;
use crate::errors::{arrow_exception, at_entry};
use crate::reader::UInt64Array;
use crate::workers::BLOCK_LEN;

type Float16 = <Float16Type as ArrowPrimitiveType>::Native;

/// What the entries of a column are, whatever their encoding.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Null,
    /// Booleans count as integers up to 1.
    Integer {
        max: u64,
    },
    /// Whole numbers are exact below 2 to the power of `mantissa_bits`.
    Float {
        mantissa_bits: u32,
    },
    Decimal {
        precision: u8,
        scale: i8,
    },
    Text,
    /// Bytes, which can be ids only if there are 16 in each entry.
    Binary(NameType),
    /// Anything that is neither an id nor a value, such as dates or lists.
    Other,
}

/// One entry of a column.
#[derive(Clone, Copy)]
pub enum Cell<'a> {
    /// A null, or NaN.
    Null,
    Integer(i128),
    Float(f64),
    /// The number `digits` / 10^`scale`.
    Decimal {
        digits: i256,
        scale: i8,
    },
    /// Text that has not been checked to be UTF-8.
    Text(&'a [u8]),
    Binary(&'a [u8]),
}

/// A column of a frame, or one that the caller gave by itself.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Column {
    /// The chunks, in types that `IdColumn` reads. The field keeps the original type.
    pub(super) arrow: ArrowColumn,
    pub kind: Kind,
    /// What messages call the column.
    label: String,
}

#[pymethods]
impl Column {
    #[new]
    pub fn new(source: &ArrowColumn, label: String) -> PyResult<Self> {
        let field = Arc::clone(&source.field);
        let kind = kind_of(field.data_type(), field.extension_type_name());
        let chunks = source.chunks.iter().map(readable).collect::<Result<_, _>>();
        let arrow = ArrowColumn { field, chunks: chunks.map_err(arrow_exception)? };
        Ok(Self { arrow, kind, label })
    }

    fn __len__(&self) -> usize {
        self.rows()
    }

    #[getter]
    pub fn holds_names(&self) -> bool {
        matches!(self.kind, Kind::Text | Kind::Binary(_))
    }

    /// Whether the entries are one array of numbers without nulls, which NumPy views in place.
    #[getter]
    fn is_plain(&self) -> bool {
        let data_type = self.arrow.field.data_type();
        (data_type.is_integer() || matches!(data_type, DataType::Float32 | DataType::Float64))
            && self.arrow.field.extension_type_name().is_none()
            && matches!(&self.arrow.chunks[..], [chunk] if chunk.null_count() == 0)
    }

    /// Returns up to `limit` of the first entries, as a CSV file would have them.
    pub fn texts(&self, limit: usize) -> PyResult<Vec<String>> {
        let rows = 0..self.rows().min(limit);
        if self.kind == Kind::Other {
            // The placeholder is a word, so that detection does not take this for a column of
            // numbers.
            return Ok(vec!["?".into(); rows.len()]);
        }
        self.convert(rows, |cell| Ok(cell.text()))
    }

    /// Returns the entries as successors, with a mask of the rows that have none.
    fn to_successors<'py>(&self, py: Python<'py>) -> PyResult<(UInt64Array<'py>, BoolArray<'py>)> {
        let successors = empty_array(py, self.rows())?;
        let mask = empty_array(py, self.rows())?;
        let mut out = successors.try_readwrite()?;
        let mut is_none = mask.try_readwrite()?;
        let out = out.as_slice_mut()?;
        let is_none = is_none.as_slice_mut()?;
        py.detach(|| self.fill_successors(out, is_none))?;
        Ok((successors, mask))
    }

    /// Returns the entries as text or as UUIDs, in which a whole number is written as its digits.
    fn to_names(&self, py: Python<'_>) -> PyResult<ArrowColumn> {
        py.detach(|| self.name_column())
    }
}

impl Column {
    pub fn rows(&self) -> usize {
        self.arrow.rows()
    }

    pub fn holds_text(&self) -> bool {
        self.kind == Kind::Text
    }

    /// The ranges in which all rows are read, a few thousand at a time.
    pub fn blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        blocks(self.rows(), BLOCK_LEN)
    }

    /// Converts each of `rows`. If `convert` describes a problem, that becomes a `ValueError` which
    /// names the column and the entry. Needs no GIL.
    #[inline]
    pub fn convert<'a, T>(
        &'a self,
        rows: Range<usize>,
        mut convert: impl FnMut(Cell<'a>) -> Result<T, String>,
    ) -> PyResult<Vec<T>> {
        if self.kind == Kind::Other {
            return Err(self.wrong_type("numbers or text"));
        }
        let mut converted = Vec::with_capacity(rows.len());
        IdColumn::new(&self.arrow)?.for_each(rows, |row, entry| {
            let value = convert(self.cell(entry));
            converted.push(value.map_err(|problem| self.bad_entry(row, &problem))?);
            Ok(())
        })?;
        Ok(converted)
    }

    /// Whether the column's type holds every whole number from 0 to `id` exactly.
    pub fn can_hold(&self, id: u64) -> bool {
        match self.kind {
            Kind::Integer { max } => id <= max,
            Kind::Float { mantissa_bits } => id < 1 << mantissa_bits,
            Kind::Decimal { precision, scale: scale @ 0.. } => {
                let digits = id.checked_ilog10().unwrap_or(0) + 1;
                digits + scale.cast_unsigned() as u32 <= u32::from(precision)
            }
            _ => false,
        }
    }

    pub fn label(&self) -> &str {
        &self.label
    }

    /// Returns a `TypeError` that says what the column must hold instead.
    #[cold]
    pub fn wrong_type(&self, expected: &str) -> PyErr {
        let found = if self.holds_text() { "text".into() } else { self.arrow.type_name() };
        PyTypeError::new_err(format!("{} must hold {expected}, not {found}", self.label))
    }

    #[cold]
    fn bad_entry(&self, row: usize, problem: &dyn Display) -> PyErr {
        let error = PyValueError::new_err(format!("{}, entry {row}: {problem}", self.label));
        Python::attach(|py| {
            for name in ["id", "line"] {
                // This cannot fail, because every exception accepts new attributes.
                let _ = error.value(py).setattr(name, py.None());
            }
        });
        at_entry(error, row)
    }

    #[inline]
    fn cell<'a>(&self, entry: Entry<'a>) -> Cell<'a> {
        let float = |number: f64| if number.is_nan() { Cell::Null } else { Cell::Float(number) };
        match (entry, self.kind) {
            (Entry::Null, _) => Cell::Null,
            (Entry::Integer(number), _) => Cell::Integer(number),
            (Entry::Float(number), _) => float(number),
            (Entry::Bytes(text), Kind::Text) => Cell::Text(text),
            (Entry::Bytes(&[a, b]), Kind::Float { .. }) => {
                float(Float16::from_ne_bytes([a, b]).to_f64())
            }
            (Entry::Bytes(bytes), Kind::Decimal { scale, .. }) => {
                Cell::Decimal { digits: sign_extended(bytes), scale }
            }
            (Entry::Bytes(bytes), _) => Cell::Binary(bytes),
        }
    }
}

impl Cell<'_> {
    /// The cell as a CSV file would have it. A whole number has no point, and a null is empty.
    pub fn text(self) -> String {
        match self {
            Self::Null => String::new(),
            Self::Integer(number) => number.to_string(),
            Self::Float(number) => number.to_string(),
            Self::Decimal { digits, scale } => match whole_decimal(digits, scale) {
                Some(whole) => whole.to_string(),
                None => format!("{digits}e{}", -i32::from(scale)),
            },
            Self::Text(text) => String::from_utf8_lossy(text).into(),
            Self::Binary(bytes) => match bytes.try_into() {
                Ok(uuid) => String::from_utf8_lossy(&format_uuid(uuid)).into(),
                Err(_) => format!("b'{}'", bytes.escape_ascii()),
            },
        }
    }
}

/// Cuts `rows` into ranges of at most `len`.
pub fn blocks(rows: usize, len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows).step_by(len).map(move |first| first..rows.min(first + len))
}

/// The number `digits` / 10^`scale`, if it is whole and fits.
pub fn whole_decimal(digits: i256, scale: i8) -> Option<i256> {
    if scale == 0 {
        return Some(digits);
    }
    let power = i256::from_i128(10).checked_pow(scale.unsigned_abs().into())?;
    if scale < 0 {
        return digits.checked_mul(power);
    }
    (digits % power == i256::ZERO).then(|| digits / power)
}

/// Reads a little-endian integer of up to 32 bytes.
fn sign_extended(bytes: &[u8]) -> i256 {
    let is_negative = bytes.last().is_some_and(|&byte| byte >= 0x80);
    let mut wide = [if is_negative { 0xff } else { 0 }; 32];
    wide[..bytes.len()].copy_from_slice(bytes);
    i256::from_le_bytes(wide)
}

fn kind_of(data_type: &DataType, extension: Option<&str>) -> Kind {
    use DataType::*;
    match *data_type {
        // The bytes of an opaque type mean something only to the program that made it.
        _ if extension == Some("arrow.opaque") => Kind::Other,
        Dictionary(_, ref values) => kind_of(values, extension),
        Null => Kind::Null,
        Boolean => Kind::Integer { max: 1 },
        _ if data_type.is_integer() => {
            let bits = 8 * data_type.primitive_width().unwrap_or(8);
            let value_bits = bits - usize::from(data_type.is_signed_integer());
            Kind::Integer { max: u64::MAX >> (64 - value_bits) }
        }
        Float16 => Kind::Float { mantissa_bits: 11 },
        Float32 => Kind::Float { mantissa_bits: f32::MANTISSA_DIGITS },
        Float64 => Kind::Float { mantissa_bits: f64::MANTISSA_DIGITS },
        Decimal32(precision, scale)
        | Decimal64(precision, scale)
        | Decimal128(precision, scale)
        | Decimal256(precision, scale) => Kind::Decimal { precision, scale },
        Utf8 | LargeUtf8 | Utf8View => Kind::Text,
        FixedSizeBinary(16) if extension == Some("arrow.uuid") => Kind::Binary(NameType::Uuid),
        FixedSizeBinary(16) => Kind::Binary(NameType::FixedBinary),
        Binary | LargeBinary | BinaryView => Kind::Binary(NameType::Binary),
        _ => Kind::Other,
    }
}

/// Presents 16-bit floats and decimals as their bytes, and copies booleans to a byte each.
fn readable(chunk: &ArrayData) -> Result<ArrayData, ArrowError> {
    use DataType::*;
    let builder = || chunk.clone().into_builder();
    match chunk.data_type() {
        Boolean => {
            let bits = BooleanBuffer::new(chunk.buffers()[0].clone(), chunk.offset(), chunk.len());
            let bytes = Buffer::from_vec(Vec::from_iter(bits.iter().map(u8::from)));
            builder().data_type(UInt8).offset(0).buffers(vec![bytes]).build()
        }
        wide @ (Float16 | Decimal32(..) | Decimal64(..) | Decimal128(..) | Decimal256(..)) => {
            let width = wide.primitive_width().unwrap_or_default();
            builder().data_type(FixedSizeBinary(width as i32)).build()
        }
        Dictionary(keys, values) if values.is_numeric() || **values == Boolean => {
            let values = readable(&chunk.child_data()[0])?;
            let data_type = Dictionary(keys.clone(), values.data_type().clone().into());
            builder().data_type(data_type).child_data(vec![values]).build()
        }
        _ => Ok(chunk.clone()),
    }
}
