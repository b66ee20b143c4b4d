//! Reads the entries of an imported column as numbers or bytes, whatever their Arrow type.

use std::ops::Range;

use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_schema::DataType;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::{PyErr, PyResult};

use crate::arrow::import::ArrowColumn;

/// One entry of a column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry<'a> {
    Null,
    Integer(i128),
    Float(f64),
    /// Text or binary data, as `ArrowColumn::kind` says. Text has not been checked to be UTF-8.
    Bytes(&'a [u8]),
}

/// A view of a column of integers, floats, text, bytes or nulls. Threads may share it.
pub struct IdColumn<'a> {
    chunks: Vec<Chunk<'a>>,
}

impl<'a> IdColumn<'a> {
    /// Raises `TypeError` if the column has any other type.
    pub fn new(column: &'a ArrowColumn) -> PyResult<Self> {
        let mut chunks = Vec::new();
        let mut start = 0;
        for data in column.chunks.iter().filter(|data| !data.is_empty()) {
            let Some(chunk) = Chunk::new(data, start) else {
                let problem = format!("a column of {} cannot hold ids", column.type_name());
                return Err(PyTypeError::new_err(problem));
            };
            start = chunk.rows.end;
            chunks.push(chunk);
        }
        Ok(Self { chunks })
    }

    /// Calls `visit` with the position and the entry of each of `rows`, in order. Needs no GIL.
    ///
    /// Raises `ValueError` at an entry whose offset or key points outside the column's buffers.
    #[inline]
    pub fn for_each(
        &self,
        rows: Range<usize>,
        mut visit: impl FnMut(usize, Entry<'a>) -> PyResult<()>,
    ) -> PyResult<()> {
        let first = self.chunks.partition_point(|chunk| chunk.rows.end <= rows.start);
        for chunk in self.chunks[first..].iter().take_while(|chunk| chunk.rows.start < rows.end) {
            for row in rows.start.max(chunk.rows.start)..rows.end.min(chunk.rows.end) {
                visit(row, chunk.get(row - chunk.rows.start).ok_or_else(|| malformed(row))?)?;
            }
        }
        Ok(())
    }
}

#[cold]
pub fn malformed(row: usize) -> PyErr {
    PyValueError::new_err(format!("entry {row} of the Arrow array points outside its buffers"))
}

struct Chunk<'a> {
    /// The positions of its entries in the whole column.
    rows: Range<usize>,
    /// For a dictionary, the position of each entry among `values`.
    keys: Option<FlatArray<'a>>,
    values: FlatArray<'a>,
}

impl<'a> Chunk<'a> {
    fn new(data: &'a ArrayData, start: usize) -> Option<Self> {
        let rows = start..start + data.len();
        let DataType::Dictionary(key_type, value_type) = data.data_type() else {
            let values = FlatArray::new(data, data.data_type())?;
            return Some(Self { rows, keys: None, values });
        };
        let keys = FlatArray::new(data, key_type)?;
        let values = FlatArray::new(data.child_data().first()?, value_type)?;
        Some(Self { rows, keys: Some(keys), values })
    }

    /// Returns `None` if the entry is malformed.
    #[inline(always)]
    fn get(&self, row: usize) -> Option<Entry<'a>> {
        let position = match &self.keys {
            None => row,
            Some(keys) => match keys.get(row)? {
                Entry::Integer(key) => usize::try_from(key).ok()?,
                _ => return Some(Entry::Null),
            },
        };
        self.values.get(position)
    }
}

/// An array that is not a dictionary.
struct FlatArray<'a> {
    len: usize,
    nulls: Option<&'a NullBuffer>,
    layout: Layout<'a>,
}

/// The buffers of an array, from its first entry on.
enum Layout<'a> {
    Nulls,
    I8(&'a [i8]),
    I16(&'a [i16]),
    I32(&'a [i32]),
    I64(&'a [i64]),
    I128(&'a [i128]),
    U8(&'a [u8]),
    U16(&'a [u16]),
    U32(&'a [u32]),
    U64(&'a [u64]),
    F32(&'a [f32]),
    F64(&'a [f64]),
    Offsets { offsets: &'a [i32], bytes: &'a [u8] },
    LargeOffsets { offsets: &'a [i64], bytes: &'a [u8] },
    Views { views: &'a [[u8; 16]], buffers: &'a [Buffer] },
    Fixed { width: usize, bytes: &'a [u8] },
}

impl<'a> FlatArray<'a> {
    fn new(data: &'a ArrayData, data_type: &DataType) -> Option<Self> {
        let buffers = data.buffers();
        let layout = match data_type {
            DataType::Null => Layout::Nulls,
            DataType::Int8 => Layout::I8(data.buffer(0)),
            DataType::Int16 => Layout::I16(data.buffer(0)),
            DataType::Int32 => Layout::I32(data.buffer(0)),
            DataType::Int64 => Layout::I64(data.buffer(0)),
            DataType::Decimal128(_, 0) => Layout::I128(data.buffer(0)),
            DataType::UInt8 => Layout::U8(data.buffer(0)),
            DataType::UInt16 => Layout::U16(data.buffer(0)),
            DataType::UInt32 => Layout::U32(data.buffer(0)),
            DataType::UInt64 => Layout::U64(data.buffer(0)),
            DataType::Float32 => Layout::F32(data.buffer(0)),
            DataType::Float64 => Layout::F64(data.buffer(0)),
            DataType::Utf8 | DataType::Binary => {
                Layout::Offsets { offsets: data.buffer(0), bytes: &buffers[1] }
            }
            DataType::LargeUtf8 | DataType::LargeBinary => {
                Layout::LargeOffsets { offsets: data.buffer(0), bytes: &buffers[1] }
            }
            DataType::Utf8View | DataType::BinaryView => {
                let views = &buffers[0].as_chunks().0[data.offset()..];
                Layout::Views { views, buffers: &buffers[1..] }
            }
            DataType::FixedSizeBinary(width) => {
                let width = usize::try_from(*width).ok()?;
                Layout::Fixed { width, bytes: &buffers[0].as_slice()[data.offset() * width..] }
            }
            _ => return None,
        };
        Some(Self { len: data.len(), nulls: data.nulls(), layout })
    }

    /// Returns `None` if there is no such entry, or it is malformed.
    #[inline(always)]
    fn get(&self, row: usize) -> Option<Entry<'a>> {
        if row >= self.len {
            return None;
        }
        if self.nulls.is_some_and(|nulls| nulls.is_null(row)) {
            return Some(Entry::Null);
        }
        Some(match self.layout {
            Layout::Nulls => Entry::Null,
            Layout::I8(numbers) => Entry::Integer(numbers[row].into()),
            Layout::I16(numbers) => Entry::Integer(numbers[row].into()),
            Layout::I32(numbers) => Entry::Integer(numbers[row].into()),
            Layout::I64(numbers) => Entry::Integer(numbers[row].into()),
            Layout::I128(numbers) => Entry::Integer(numbers[row]),
            Layout::U8(numbers) => Entry::Integer(numbers[row].into()),
            Layout::U16(numbers) => Entry::Integer(numbers[row].into()),
            Layout::U32(numbers) => Entry::Integer(numbers[row].into()),
            Layout::U64(numbers) => Entry::Integer(numbers[row].into()),
            Layout::F32(numbers) => Entry::Float(numbers[row].into()),
            Layout::F64(numbers) => Entry::Float(numbers[row]),
            Layout::Offsets { offsets, bytes } => Entry::Bytes(bytes.get(span(offsets, row)?)?),
            Layout::LargeOffsets { offsets, bytes } => {
                Entry::Bytes(bytes.get(span(offsets, row)?)?)
            }
            Layout::Views { views, buffers } => Entry::Bytes(viewed(&views[row], buffers)?),
            Layout::Fixed { width, bytes } => Entry::Bytes(&bytes[row * width..][..width]),
        })
    }
}

/// Returns the range between a row's offset and the next, or `None` if either is negative.
#[inline]
pub fn span<T: ArrowNativeType>(offsets: &[T], row: usize) -> Option<Range<usize>> {
    Some(offsets.get(row)?.to_usize()?..offsets.get(row + 1)?.to_usize()?)
}

/// Returns the bytes that a view stands for.
///
/// A view starts with their length. Up to 12 bytes follow in the view itself. For more, it has four
/// words: the length, a prefix, the number of a buffer and an offset in that buffer.
#[inline]
fn viewed<'a>(view: &'a [u8; 16], buffers: &'a [Buffer]) -> Option<&'a [u8]> {
    let word = |number: usize| u32::from_ne_bytes(view.as_chunks().0[number]) as usize;
    let length = word(0);
    if length <= 12 {
        return Some(&view[4..4 + length]);
    }
    buffers.get(word(2))?.as_slice().get(word(3)..)?.get(..length)
}
