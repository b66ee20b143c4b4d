//! An answer for each state as rows of Parquet, which keep the ids and the types.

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

use super::datum::{DataKind, Datum, misuse, unfit};
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;
use crate::format::NAMES_NOTE;
use crate::os::AtomicFile;

/// About the memory that a row group takes until it is written.
const GROUP_BYTES: usize = 4 << 20;

/// The cells of a column in the row group at hand. Only one of the lists is used.
#[derive(Debug, Default)]
struct Cells {
    /// 0 for each null, and 1 for each other cell.
    levels: Vec<i16>,
    integers: Vec<i64>,
    floats: Vec<f64>,
    names: Vec<ByteArray>,
}

/// A Parquet file with the column `id` and one more. It takes the place of `path` on
/// [`commit`](Self::commit), and vanishes if dropped.
#[derive(Debug)]
pub struct ParquetFile {
    file: AtomicFile,
    /// It writes into memory, which is emptied after each row group.
    writer: SerializedFileWriter<Vec<u8>>,
    columns: [(DataKind, Cells); 2],
    held_bytes: usize,
}

impl ParquetFile {
    /// `kinds` are those of the ids and of the `column`. Ids are `int64` if they fit, and `uint64`
    /// otherwise. Fails as [`AtomicFile::create`] does.
    pub fn create(
        path: &Path,
        inputs: &[&Path],
        column: &str,
        kinds: [DataKind; 2],
    ) -> Result<Self> {
        let field = |(name, kind)| {
            let (physical, logical) = match kind {
                DataKind::Ids { greatest } => (
                    Physical::INT64,
                    Some(LogicalType::integer(64, i64::try_from(greatest).is_ok())),
                ),
                DataKind::Names { .. } => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
                DataKind::Integers => (Physical::INT64, None),
                DataKind::Floats => (Physical::DOUBLE, None),
            };
            let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
            field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
        };
        let open = || {
            let fields = ["id", column]
                .into_iter()
                .zip(kinds)
                .map(field)
                .collect::<parquet::errors::Result<_>>()?;
            let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
            let has_names = matches!(kinds[0], DataKind::Names { .. });
            let notes =
                has_names.then(|| vec![KeyValue::new(NAMES_NOTE.into(), "true".to_owned())]);
            let settings = WriterProperties::builder()
                .set_compression(Compression::ZSTD(Default::default()))
                .set_key_value_metadata(notes);
            SerializedFileWriter::new(
                Vec::new(),
                schema.into(),
                settings.set_dictionary_enabled(false).build().into(),
            )
        };
        let file = AtomicFile::create(path, inputs)?;
        let columns = kinds.map(|kind| (kind, Cells::default()));
        Ok(Self {
            file,
            writer: open().map_err(|error| failed(path, &error))?,
            columns,
            held_bytes: 0,
        })
    }

    /// Appends a row. Fails with [`Io`](ErrorKind::Io), or with
    /// [`BadArgument`](ErrorKind::BadArgument) for a cell of another kind than its column.
    pub fn push_row(&mut self, id: Datum<'_>, answer: Datum<'_>) -> Result<()> {
        for ((kind, cells), datum) in self.columns.iter_mut().zip([id, answer]) {
            match (*kind, datum) {
                (_, Datum::None) => {}
                (DataKind::Ids { greatest }, Datum::Id(id)) if id <= greatest => {
                    cells.integers.push(id.cast_signed())
                }
                (DataKind::Integers, Datum::Integer(number)) => cells.integers.push(number),
                (DataKind::Floats, Datum::Float(number)) => cells.floats.push(number),
                (DataKind::Names { .. }, Datum::Name(name)) => {
                    self.held_bytes += name.len() + size_of::<ByteArray>();
                    cells.names.push(name.into());
                }
                _ => return Err(unfit(self.file.path(), datum)),
            }
            cells.levels.push((datum != Datum::None).into());
            self.held_bytes += 10;
        }
        if self.held_bytes >= GROUP_BYTES { self.write(Self::encode_group) } else { Ok(()) }
    }

    /// Puts the file on the disk, then in its place. Fails with [`Io`](ErrorKind::Io).
    pub fn commit(mut self) -> Result<()> {
        if self.held_bytes > 0 {
            self.write(Self::encode_group)?;
        }
        self.write(|this| this.writer.finish().map(drop))?;
        self.file.commit()
    }

    /// Moves what `encode` makes into the file.
    fn write(&mut self, encode: fn(&mut Self) -> parquet::errors::Result<()>) -> Result<()> {
        let encoded = encode(self).and_then(|()| Ok(self.writer.flush()?));
        encoded.map_err(|error| failed(self.file.path(), &error))?;
        self.file.write(&std::mem::take(self.writer.inner_mut()))
    }

    fn encode_group(&mut self) -> parquet::errors::Result<()> {
        let mut group = self.writer.next_row_group()?;
        let mut columns = self.columns.iter_mut();
        while let Some((mut column, (_, cells))) = group.next_column()?.zip(columns.next()) {
            let Cells { levels, integers, floats, names } = std::mem::take(cells);
            match column.untyped() {
                ColumnWriter::Int64ColumnWriter(it) => {
                    it.write_batch(&integers, Some(&levels), None)
                }
                ColumnWriter::DoubleColumnWriter(it) => {
                    it.write_batch(&floats, Some(&levels), None)
                }
                ColumnWriter::ByteArrayColumnWriter(it) => {
                    it.write_batch(&names, Some(&levels), None)
                }
                _ => Ok(0),
            }?;
            column.close()?;
        }
        self.held_bytes = 0;
        group.close().map(drop)
    }
}

fn failed(path: &Path, error: &ParquetError) -> crate::error::Error {
    misuse(path, &format!("cannot be written ({error})"))
}
