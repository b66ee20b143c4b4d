//! The Parquet types of new columns, and their encoding.
//!
//! A row group stores one column after another, but the new columns are computed side by side. So
//! each is encoded into a buffer of its own, which moves to a scratch file if it grows large.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::column::page::{CompressedPage, PageWriteSpec, PageWriter};
use parquet::column::writer::{ColumnCloseResult, ColumnWriter, get_column_writer};
use parquet::data_type::{ByteArray, FixedLenByteArray};
use parquet::errors::ParquetError;
use parquet::file::properties::WriterPropertiesPtr;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type, TypePtr};
use tempfile::{SpooledData, SpooledTempFile};

use crate::annotate::columns::{Cells, Column};
use crate::error::{Error, ErrorKind, Result};
use crate::table::I256;

/// The type of a new column, or of its items if it holds lists.
#[derive(Clone)]
pub enum NewType {
    /// The type of the ids, which are in this top-level field of the input.
    LikeIds(usize, TypePtr),
    Int64,
    UInt64,
    Float64,
    Text,
    Uuid,
    Decimal {
        precision: u8,
        scale: u8,
    },
}

/// A column that is not copied from a Parquet file.
#[derive(Clone)]
pub struct NewColumn {
    pub name: String,
    pub item_type: NewType,
    pub is_list: bool,
    pub holds_uuids: bool,
}

impl NewColumn {
    /// A column for cells like these. `greatest_id` bounds them if they are ids.
    pub fn new(name: &str, cells: &Cells, is_list: bool, greatest_id: u64) -> Self {
        let item_type = match *cells {
            Cells::Ids(_) if i64::try_from(greatest_id).is_err() => NewType::UInt64,
            Cells::Ids(_) | Cells::Integers(_) => NewType::Int64,
            Cells::Text { .. } => NewType::Text,
            Cells::Uuids(_) => NewType::Uuid,
            Cells::Floats(_) => NewType::Float64,
            Cells::Decimals { precision, scale, .. } => NewType::Decimal { precision, scale },
        };
        Self {
            name: name.into(),
            item_type,
            is_list,
            holds_uuids: matches!(cells, Cells::Uuids(_)),
        }
    }

    /// Its field in the schema. Every new column may hold nulls.
    pub fn field(&self) -> parquet::errors::Result<TypePtr> {
        let name = if self.is_list { "element" } else { &self.name };
        let typed = |physical, logical| {
            Type::primitive_type_builder(name, physical).with_logical_type(logical)
        };
        let item = match &self.item_type {
            NewType::LikeIds(_, ids) => {
                let Type::PrimitiveType {
                    basic_info,
                    physical_type,
                    type_length,
                    scale,
                    precision,
                } = &**ids
                else {
                    unreachable!("ids are in a leaf")
                };
                typed(*physical_type, basic_info.logical_type_ref().cloned())
                    .with_converted_type(basic_info.converted_type())
                    .with_length(*type_length)
                    .with_precision(*precision)
                    .with_scale(*scale)
            }
            NewType::Int64 => typed(Physical::INT64, None),
            NewType::UInt64 => typed(Physical::INT64, Some(LogicalType::integer(64, false))),
            NewType::Float64 => typed(Physical::DOUBLE, None),
            NewType::Text => typed(Physical::BYTE_ARRAY, Some(LogicalType::String)),
            NewType::Uuid => {
                typed(Physical::FIXED_LEN_BYTE_ARRAY, Some(LogicalType::Uuid)).with_length(16)
            }
            &NewType::Decimal { precision, scale } => {
                let logical = LogicalType::decimal(scale.into(), precision.into());
                typed(Physical::FIXED_LEN_BYTE_ARRAY, Some(logical))
                    .with_length(decimal_bits(precision) / 8)
                    .with_precision(precision.into())
                    .with_scale(scale.into())
            }
        };
        let item = Arc::new(item.with_repetition(Repetition::OPTIONAL).build()?);
        if !self.is_list {
            return Ok(item);
        }
        let items = Type::group_type_builder("list").with_repetition(Repetition::REPEATED);
        let list = Type::group_type_builder(&self.name)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(Some(LogicalType::List))
            .with_converted_type(ConvertedType::LIST)
            .with_fields(vec![items.with_fields(vec![item]).build()?.into()]);
        list.build().map(Arc::new)
    }
}

/// The size of a decimal with this precision.
pub fn decimal_bits(precision: u8) -> i32 {
    if precision <= 38 { 128 } else { 256 }
}

/// Recovers the error of this library inside `error`, or else describes it.
pub fn writing_failed(path: &Path, error: ParquetError) -> Error {
    let problem = match error {
        ParquetError::External(inner) => match inner.downcast::<io::Error>() {
            Ok(error) => {
                return error.downcast().unwrap_or_else(|error| Error::io("write to", path, error));
            }
            Err(other) => other.to_string(),
        },
        other => other.to_string(),
    };
    Error::new(ErrorKind::BadTable, format!("{} cannot be written ({problem})", path.display()))
}

/// What the encoders of all row groups share.
pub struct EncoderSettings {
    pub columns: Vec<ColumnDescPtr>,
    pub properties: WriterPropertiesPtr,
    /// The memory for the encoded pages of one column.
    pub max_bytes: usize,
    pub scratch: PathBuf,
}

impl EncoderSettings {
    /// An encoder for each new column of one row group.
    pub fn encoders(&self) -> Vec<ColumnEncoder<'_>> {
        let encoder = |column: &ColumnDescPtr| {
            let buffer = tempfile::spooled_tempfile_in(self.max_bytes, &self.scratch);
            let pages = Pages(Arc::new(Mutex::new(TrackedWrite::new(buffer))));
            let page_writer = Box::new(pages.clone());
            let writer = get_column_writer(column.clone(), self.properties.clone(), page_writer);
            ColumnEncoder { writer, pages, column: column.clone(), scratch: &self.scratch }
        };
        self.columns.iter().map(encoder).collect()
    }
}

/// The pages of one column. They are shared because its writer does not hand them back.
#[derive(Clone)]
struct Pages(Arc<Mutex<TrackedWrite<SpooledTempFile>>>);

impl PageWriter for Pages {
    fn write_page(&mut self, page: CompressedPage) -> parquet::errors::Result<PageWriteSpec> {
        let mut buffer = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        SerializedPageWriter::new(&mut buffer).write_page(page)
    }

    fn close(&mut self) -> parquet::errors::Result<()> {
        Ok(self.0.lock().unwrap_or_else(PoisonError::into_inner).flush()?)
    }
}

/// One column of one row group, ready to be copied into the file.
pub struct EncodedColumn {
    pub pages: SpooledData,
    pub description: ColumnCloseResult,
}

/// Encodes one new column of one row group.
pub struct ColumnEncoder<'a> {
    writer: ColumnWriter<'static>,
    pages: Pages,
    column: ColumnDescPtr,
    scratch: &'a Path,
}

impl ColumnEncoder<'_> {
    /// Appends a column that has no placeholders for its nulls.
    pub fn push(&mut self, column: &Column) -> Result<()> {
        let (definitions, repetitions) = levels(column, self.column.max_def_level());
        let definitions = Some(&definitions[..]);
        let repetitions = repetitions.as_deref();
        let length = self.column.type_length().try_into().unwrap_or(0);
        let written = match (&mut self.writer, &column.cells) {
            (ColumnWriter::Int32ColumnWriter(writer), Cells::Ids(ids)) => {
                let values = Vec::from_iter(ids.iter().map(|&id| id as i32));
                writer.write_batch(&values, definitions, repetitions)
            }
            (ColumnWriter::Int64ColumnWriter(writer), Cells::Ids(ids)) => {
                writer.write_batch(zerocopy::transmute_ref!(&ids[..]), definitions, repetitions)
            }
            (ColumnWriter::Int64ColumnWriter(writer), Cells::Integers(values)) => {
                writer.write_batch(values, definitions, repetitions)
            }
            (ColumnWriter::DoubleColumnWriter(writer), Cells::Ids(ids)) => {
                let values = Vec::from_iter(ids.iter().map(|&id| id as f64));
                writer.write_batch(&values, definitions, repetitions)
            }
            (ColumnWriter::DoubleColumnWriter(writer), Cells::Floats(values)) => {
                writer.write_batch(values, definitions, repetitions)
            }
            (ColumnWriter::ByteArrayColumnWriter(writer), cells) => {
                writer.write_batch(&byte_arrays(cells, length), definitions, repetitions)
            }
            (ColumnWriter::FixedLenByteArrayColumnWriter(writer), cells) => {
                let arrays = byte_arrays(cells, length).into_iter().map(FixedLenByteArray::from);
                writer.write_batch(&Vec::from_iter(arrays), definitions, repetitions)
            }
            _ => unreachable!("the type of a column is chosen for its cells"),
        };
        written.map(drop).map_err(|error| writing_failed(self.scratch, error))
    }

    pub fn finish_all(encoders: Vec<Self>) -> Result<Vec<EncodedColumn>> {
        let finish = |Self { writer, pages, scratch, .. }| {
            let failed = |error| writing_failed(scratch, error);
            let description = writer.close().map_err(failed)?;
            let pages = Arc::into_inner(pages.0).expect("the writer has been dropped");
            let pages = pages.into_inner().unwrap_or_else(PoisonError::into_inner);
            Ok(EncodedColumn {
                pages: pages.into_inner().map_err(failed)?.into_inner(),
                description,
            })
        };
        encoders.into_iter().map(finish).collect()
    }
}

/// The definition levels of `column`, and for lists its repetition levels. No list is empty.
fn levels(column: &Column, present: i16) -> (Vec<i16>, Option<Vec<i16>>) {
    let Some(offsets) = &column.list_offsets else {
        return (column.is_null.iter().map(|&is_null| i16::from(!is_null)).collect(), None);
    };
    let mut definitions = Vec::new();
    let mut repetitions = Vec::new();
    let mut lengths = offsets.windows(2).map(|bounds| bounds[1] - bounds[0]);
    for &is_null in &column.is_null {
        let (slots, level) = if is_null { (1, 0) } else { (lengths.next().unwrap_or(1), present) };
        definitions.resize(definitions.len() + slots, level);
        repetitions.push(0);
        repetitions.resize(definitions.len(), 1);
    }
    (definitions, Some(repetitions))
}

/// The cells as Parquet stores them in bytes. A number is a big-endian decimal of `length` bytes.
///
/// Each value is copied, because the writer's dictionary keeps values, and a slice would keep its
/// whole chunk alive. Equal neighbours share a copy.
fn byte_arrays(cells: &Cells, length: usize) -> Vec<ByteArray> {
    let mut arrays: Vec<ByteArray> = Vec::new();
    let mut push = |bytes: &[u8]| match arrays.last() {
        Some(last) if last.data() == bytes => arrays.push(last.clone()),
        _ => arrays.push(bytes.to_vec().into()),
    };
    let mut push_decimal = |mut digits: [u8; 32]| {
        digits.reverse();
        push(&digits[digits.len().saturating_sub(length)..]);
    };
    match cells {
        Cells::Decimals { digits, .. } => digits.iter().copied().for_each(push_decimal),
        Cells::Ids(ids) => {
            ids.iter().for_each(|&id| push_decimal(I256::from(i128::from(id)).to_le_bytes()));
        }
        Cells::Uuids(uuids) => uuids.iter().for_each(|uuid| push(uuid)),
        Cells::Text { text, offsets } => {
            offsets.windows(2).for_each(|bounds| push(&text.as_bytes()[bounds[0]..bounds[1]]));
        }
        Cells::Integers(_) | Cells::Floats(_) => unreachable!("these are stored as numbers"),
    }
    arrays
}
