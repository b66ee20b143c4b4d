//! Reads one leaf column of one row group in batches.

use std::fs::File;
use std::sync::Arc;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray, Int96};
use parquet::errors::ParquetError;
use parquet::file::serialized_reader::SerializedPageReader;

use super::parquet::{ColumnSource, RowGroup};
use super::value::{LeafType, Value};
use crate::error::Result;
use crate::input::bytes::parquet::guarded;

/// The values of a batch that are not null, as Parquet stores them.
enum Stored {
    Booleans(Vec<bool>),
    Int32s(Vec<i32>),
    Int64s(Vec<i64>),
    Int96s(Vec<Int96>),
    Floats(Vec<f32>),
    Doubles(Vec<f64>),
    Bytes(Vec<ByteArray>),
    FixedBytes(Vec<FixedLenByteArray>),
}

/// Some rows of a column. A column that is not in a list has one *slot* for each row, and one in a
/// list has a slot for each item and each empty list.
pub struct LeafBatch {
    pub leaf_type: LeafType,
    /// The definition level of a slot that has a value.
    pub(super) max_definition: i16,
    /// For each slot, how many of the optional and repeated fields above it are present.
    pub(super) definitions: Vec<i16>,
    /// For each slot, the depth of the list that it continues. It is empty outside lists.
    pub(super) repetitions: Vec<i16>,
    stored: Stored,
}

impl LeafBatch {
    /// Value number `at` among those that are not null.
    #[inline(always)]
    pub(super) fn value(&self, at: usize) -> Option<Value<'_>> {
        let leaf_type = self.leaf_type;
        Some(match &self.stored {
            Stored::Booleans(values) => Value::Boolean(*values.get(at)?),
            Stored::Int32s(values) => {
                let number = *values.get(at)?;
                leaf_type.number(number.into(), number.cast_unsigned().into())
            }
            Stored::Int64s(values) => {
                let number = *values.get(at)?;
                leaf_type.number(number.into(), number.cast_unsigned())
            }
            Stored::Int96s(values) => Value::Moment(nanoseconds(values.get(at)?), leaf_type),
            Stored::Floats(values) => Value::Float32(*values.get(at)?),
            Stored::Doubles(values) => Value::Float(*values.get(at)?),
            Stored::Bytes(values) => leaf_type.bytes(values.get(at)?.data()),
            Stored::FixedBytes(values) => leaf_type.bytes(values.get(at)?.data()),
        })
    }

    /// The value of each slot.
    #[inline(always)]
    pub fn values(&self) -> impl ExactSizeIterator<Item = Value<'_>> + Clone {
        let mut taken = 0;
        self.definitions.iter().map(
            #[inline(always)]
            move |&level| {
                if level != self.max_definition {
                    return Value::Null;
                }
                taken += 1;
                self.value(taken - 1).unwrap_or(Value::Null)
            },
        )
    }
}

/// The time since 1970 of a timestamp that is stored as nanoseconds and a Julian day.
fn nanoseconds(timestamp: &Int96) -> i128 {
    const JULIAN_DAY_OF_1970: i128 = 2_440_588;
    let &[low, high, day] = timestamp.data() else { return 0 };
    let in_day = i128::from(high.cast_signed()) << 32 | i128::from(low);
    (i128::from(day.cast_signed()) - JULIAN_DAY_OF_1970) * 86_400_000_000_000 + in_day
}

enum Decoder {
    Pages(Box<ColumnReader>),
    /// A column that is not stored, but counts up from `next`.
    Counter {
        next: i64,
        step: i64,
    },
    Constant(Option<ByteArray>),
}

/// Reads one column of one row group.
pub struct LeafReader<'a> {
    /// What messages call the file.
    name: &'a str,
    decoder: Decoder,
    /// The rows that were read last.
    pub batch: LeafBatch,
}

impl<'a> LeafReader<'a> {
    /// `file` comes from [`RowGroup::open`].
    pub fn open(group: RowGroup<'a>, file: &Arc<File>, source: ColumnSource) -> Result<Self> {
        let name = &group.part.name;
        let mut batch = LeafBatch {
            leaf_type: LeafType::Signed,
            max_definition: 0,
            definitions: Vec::new(),
            repetitions: Vec::new(),
            stored: Stored::Int64s(Vec::new()),
        };
        let decoder = match source {
            ColumnSource::Constant(text) => {
                batch.leaf_type = LeafType::Text;
                Decoder::Constant(text.map(ByteArray::from))
            }
            ColumnSource::Counted { start, step } => {
                let passed = step.wrapping_mul(group.first_in_part.cast_signed());
                Decoder::Counter { next: start.wrapping_add(passed), step }
            }
            ColumnSource::Stored(number) => guarded(name, || {
                let chunk = group.metadata.column(number);
                batch.leaf_type = LeafType::of(chunk.column_descr());
                batch.max_definition = chunk.column_descr().max_def_level();
                let pages = SerializedPageReader::new(file.clone(), chunk, group.rows, None)?;
                let reader = get_column_reader(chunk.column_descr_ptr(), Box::new(pages));
                Ok(Decoder::Pages(reader.into()))
            })?,
        };
        Ok(Self { name, decoder, batch })
    }

    /// Reads the next `rows` rows, which the row group must still have.
    pub fn read(&mut self, rows: usize) -> Result<&LeafBatch> {
        let batch = &mut self.batch;
        batch.definitions.clear();
        batch.repetitions.clear();
        batch.stored = match &mut self.decoder {
            Decoder::Counter { next, step } => {
                let count = |_| std::mem::replace(next, next.wrapping_add(*step));
                Stored::Int64s((0..rows).map(count).collect())
            }
            Decoder::Constant(text) => {
                Stored::Bytes(text.iter().cycle().take(rows).cloned().collect())
            }
            Decoder::Pages(reader) => guarded(self.name, || {
                use ColumnReader::*;
                Ok(match &mut **reader {
                    BoolColumnReader(reader) => Stored::Booleans(decode(reader, rows, batch)?),
                    Int32ColumnReader(reader) => Stored::Int32s(decode(reader, rows, batch)?),
                    Int64ColumnReader(reader) => Stored::Int64s(decode(reader, rows, batch)?),
                    Int96ColumnReader(reader) => Stored::Int96s(decode(reader, rows, batch)?),
                    FloatColumnReader(reader) => Stored::Floats(decode(reader, rows, batch)?),
                    DoubleColumnReader(reader) => Stored::Doubles(decode(reader, rows, batch)?),
                    ByteArrayColumnReader(reader) => Stored::Bytes(decode(reader, rows, batch)?),
                    FixedLenByteArrayColumnReader(reader) => {
                        Stored::FixedBytes(decode(reader, rows, batch)?)
                    }
                })
            })?,
        };
        // A column that cannot have nulls has no levels either.
        if batch.max_definition == 0 {
            batch.definitions.resize(rows, 0);
        }
        Ok(batch)
    }
}

/// Returns the values of `rows` rows, and puts their levels into `batch`.
fn decode<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    batch: &mut LeafBatch,
) -> parquet::errors::Result<Vec<T::T>> {
    let LeafBatch { definitions, repetitions, .. } = batch;
    let mut values = Vec::with_capacity(rows);
    let (read, ..) =
        reader.read_records(rows, Some(definitions), Some(repetitions), &mut values)?;
    if read < rows {
        return Err(ParquetError::EOF("a column is shorter than its row group".into()));
    }
    Ok(values)
}
