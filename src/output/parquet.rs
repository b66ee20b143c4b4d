//! Writes an id and an answer for each state as a Parquet file.

use std::path::Path;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::datum::{DataKind, Datum, bad_argument, wrong_type};
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;
use crate::format::NAMES_METADATA_KEY;
use crate::os::AtomicFile;

/// A row group is written once its values take about this much memory.
const ROW_GROUP_BYTES: usize = 4 << 20;

/// The values of one column in the current row group. Only the vector for the column's type is
/// used, and it leaves out the nulls.
#[derive(Debug, Default)]
struct ColumnBuffer {
    /// Parquet's definition levels: 0 for each null, and 1 for each other value.
    levels: Vec<i16>,
    integers: Vec<i64>,
    floats: Vec<f64>,
    names: Vec<ByteArray>,
}

/// Streams rows into a Parquet file with the column `id` and one more. The file replaces `path` on
/// [`commit`](Self::commit), and is deleted if this is dropped before that.
#[derive(Debug)]
pub struct ParquetFile {
    file: AtomicFile,
    /// Encodes into a vector, which is moved to `file` after each row group.
    writer: SerializedFileWriter<Vec<u8>>,
    columns: [(DataKind, ColumnBuffer); 2],
    /// About how much memory the values in `columns` take.
    buffered_bytes: usize,
}

/// The schema of one column that may hold nulls.
fn field(name: &str, kind: DataKind) -> parquet::errors::Result<Arc<Type>> {
    let (physical, logical) = match kind {
        DataKind::Ids { greatest } => {
            let is_signed = i64::try_from(greatest).is_ok();
            (Physical::INT64, Some(LogicalType::integer(64, is_signed)))
        }
        DataKind::Names { .. } => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        DataKind::Integers => (Physical::INT64, None),
        DataKind::Floats => (Physical::DOUBLE, None),
    };
    let builder = Type::primitive_type_builder(name, physical).with_logical_type(logical);
    builder.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
}

fn new_writer(
    column: &str,
    [id_kind, answer_kind]: [DataKind; 2],
) -> parquet::errors::Result<SerializedFileWriter<Vec<u8>>> {
    let fields = vec![field("id", id_kind)?, field(column, answer_kind)?];
    let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
    let has_names = matches!(id_kind, DataKind::Names { .. });
    let metadata =
        has_names.then(|| vec![KeyValue::new(NAMES_METADATA_KEY.into(), "true".to_owned())]);
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(Default::default()))
        .set_key_value_metadata(metadata)
        .set_dictionary_enabled(false)
        .build();
    SerializedFileWriter::new(Vec::new(), schema.into(), properties.into())
}

impl ParquetFile {
    /// `kinds` gives the type of the ids, and then that of `column`. Ids are written as `int64` if
    /// they fit, and as `uint64` otherwise. Fails as [`AtomicFile::create`] does.
    pub fn create(
        path: &Path,
        inputs: &[&Path],
        column: &str,
        kinds: [DataKind; 2],
    ) -> Result<Self> {
        let file = AtomicFile::create(path, inputs)?;
        let writer = new_writer(column, kinds).map_err(|error| encoding_failed(path, &error))?;
        let columns = kinds.map(|kind| (kind, ColumnBuffer::default()));
        Ok(Self { file, writer, columns, buffered_bytes: 0 })
    }

    /// Appends a row. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) for a value that does not have its column's type.
    pub fn push_row(&mut self, id: Datum<'_>, answer: Datum<'_>) -> Result<()> {
        for ((kind, buffer), datum) in self.columns.iter_mut().zip([id, answer]) {
            match (*kind, datum) {
                (_, Datum::None) => {}
                (DataKind::Ids { greatest }, Datum::Id(id)) if id <= greatest => {
                    buffer.integers.push(id.cast_signed())
                }
                (DataKind::Integers, Datum::Integer(number)) => buffer.integers.push(number),
                (DataKind::Floats, Datum::Float(number)) => buffer.floats.push(number),
                (DataKind::Names { .. }, Datum::Name(name)) => {
                    self.buffered_bytes += name.len() + size_of::<ByteArray>();
                    buffer.names.push(name.into());
                }
                _ => return Err(wrong_type(self.file.path(), datum)),
            }
            buffer.levels.push((datum != Datum::None).into());
            self.buffered_bytes += size_of::<i64>() + size_of::<i16>();
        }
        if self.buffered_bytes >= ROW_GROUP_BYTES {
            self.write(Self::encode_row_group)
        } else {
            Ok(())
        }
    }

    /// Syncs the file, and renames it to its path. Fails with [`Io`](ErrorKind::Io).
    pub fn commit(mut self) -> Result<()> {
        if self.buffered_bytes > 0 {
            self.write(Self::encode_row_group)?;
        }
        self.write(|this| this.writer.finish().map(drop))?;
        self.file.commit()
    }

    /// Runs `encode`, and moves the bytes that it produced to the file.
    fn write(&mut self, encode: fn(&mut Self) -> parquet::errors::Result<()>) -> Result<()> {
        let encoded = encode(self).and_then(|()| Ok(self.writer.flush()?));
        encoded.map_err(|error| encoding_failed(self.file.path(), &error))?;
        self.file.write(&std::mem::take(self.writer.inner_mut()))
    }

    fn encode_row_group(&mut self) -> parquet::errors::Result<()> {
        let mut group = self.writer.next_row_group()?;
        let mut columns = self.columns.iter_mut();
        while let Some((mut column, (_, buffer))) = group.next_column()?.zip(columns.next()) {
            let ColumnBuffer { levels, integers, floats, names } = std::mem::take(buffer);
            match column.untyped() {
                ColumnWriter::Int64ColumnWriter(writer) => {
                    writer.write_batch(&integers, Some(&levels), None)
                }
                ColumnWriter::DoubleColumnWriter(writer) => {
                    writer.write_batch(&floats, Some(&levels), None)
                }
                ColumnWriter::ByteArrayColumnWriter(writer) => {
                    writer.write_batch(&names, Some(&levels), None)
                }
                _ => Ok(0),
            }?;
            column.close()?;
        }
        self.buffered_bytes = 0;
        group.close().map(drop)
    }
}

fn encoding_failed(path: &Path, error: &ParquetError) -> crate::error::Error {
    bad_argument(path, &format!("cannot be written ({error})"))
}
