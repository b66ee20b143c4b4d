//! Writes a Parquet file from column chunks that are already encoded.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::writer::{ColumnCloseResult, ColumnWriter};
use parquet::file::metadata::{ColumnChunkMetaData, KeyValue};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use tempfile::SpooledData;

use super::encoder::{EncodedColumn, EncoderSettings, NewColumn, writing_failed};
use super::metadata::extended_metadata;
use crate::annotate::options::AnnotateOptions;
use crate::error::Result;
use crate::format::NAMES_METADATA_KEY;
use crate::input::whole_rows::{ParquetPart, RowGroup, guarded};
use crate::os::AtomicFile;

const BUFFER_BYTES: usize = 1 << 20;
/// After this many bytes, the kernel is asked to start writing them to disk, which then overlaps
/// with the encoding of the next rows.
const WRITE_BEHIND_BYTES: usize = 8 << 20;

/// Wraps the file's errors, so that they can be recovered from those of the `parquet` crate.
struct Sink<'a> {
    file: &'a AtomicFile,
    /// The number of bytes written since the last call of `write_behind`.
    pending: usize,
}

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(io::Error::other)?;
        self.pending += bytes.len();
        if self.pending >= WRITE_BEHIND_BYTES {
            self.file.write_behind();
            self.pending = 0;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A Parquet file whose row groups have the columns of an input, and then new ones.
pub struct ParquetOutput<'a> {
    file: &'a AtomicFile,
    writer: SerializedFileWriter<BufWriter<Sink<'a>>>,
    new_columns: usize,
}

impl<'a> ParquetOutput<'a> {
    /// Starts a file with the columns and the metadata of `input`, if there is one. `has_names`
    /// notes in the metadata that the ids of its table are names, even if they look like numbers.
    pub fn create(
        file: &'a AtomicFile,
        input: Option<&ParquetPart>,
        columns: &[NewColumn],
        has_names: bool,
    ) -> Result<Self> {
        let failed = |error| writing_failed(file.path(), error);
        let old_fields = input.map(|part| part.schema().root_schema().get_fields());
        let mut fields = old_fields.unwrap_or_default().to_vec();
        for column in columns {
            fields.push(column.field().map_err(failed)?);
        }
        let root_name = input.map_or("schema", |part| part.schema().name());
        let schema = Type::group_type_builder(root_name).with_fields(fields).build();
        let mut metadata =
            input.map(|part| extended_metadata(&part.common, columns)).unwrap_or_default();
        if has_names {
            metadata.push(KeyValue::new(NAMES_METADATA_KEY.into(), "true".to_owned()));
        }
        let groups = input.map_or(&[][..], |part| part.metadata.row_groups());
        let mut chunks = groups.iter().take(1).flat_map(|group| group.columns());
        let compression = match chunks.next().map(ColumnChunkMetaData::compression) {
            Some(Compression::SNAPPY | Compression::UNCOMPRESSED) => Compression::SNAPPY,
            _ => Compression::ZSTD(Default::default()),
        };
        // The copied columns have no page indexes, so the new ones get none either.
        let mut properties = WriterProperties::builder()
            .set_compression(compression)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .set_key_value_metadata(Some(metadata).filter(|entries| !entries.is_empty()));
        // The least and the greatest of some UUIDs are slow to find, and rule out no row group.
        for column in columns.iter().filter(|column| column.holds_uuids) {
            let path = column.name.as_str().into();
            properties = properties.set_column_statistics_enabled(path, EnabledStatistics::None);
        }
        let properties = properties.build();
        let sink = BufWriter::with_capacity(BUFFER_BYTES, Sink { file, pending: 0 });
        let writer =
            SerializedFileWriter::new(sink, schema.map_err(failed)?.into(), properties.into());
        Ok(Self { file, writer: writer.map_err(failed)?, new_columns: columns.len() })
    }

    /// The settings for encoding the new columns of `groups` row groups at a time.
    pub fn encoder_settings(
        &self,
        options: &AnnotateOptions<'_>,
        groups: usize,
    ) -> EncoderSettings {
        let all = self.writer.schema_descr().columns();
        let share = options.usable_memory() / 8 / (groups * self.new_columns) as u64;
        EncoderSettings {
            columns: all[all.len() - self.new_columns..].to_vec(),
            properties: self.writer.properties().clone(),
            max_bytes: share.min(256 << 20) as usize,
            scratch: options.scratch_folder(),
        }
    }

    /// Appends a row group: the columns of `old`, which are copied from its open file without being
    /// decoded, and then the `new` ones.
    pub fn append(
        &mut self,
        old: Option<(RowGroup<'_>, &Arc<File>)>,
        new: Vec<EncodedColumn>,
    ) -> Result<()> {
        let failed = |error| writing_failed(self.file.path(), error);
        let mut writer = self.writer.next_row_group().map_err(failed)?;
        if let Some((group, file)) = old {
            let file_bytes = parquet::file::reader::Length::len(&**file);
            for (chunk, common) in
                group.metadata.columns().iter().zip(group.part.schema().columns())
            {
                if chunk.column_descr() != &**common {
                    let column =
                        writer.next_column().map_err(failed)?.expect("it is in the schema");
                    write_nulls(column, group.rows).map_err(failed)?;
                    continue;
                }
                let description = guarded(&group.part.name, || describe(chunk, group, file_bytes))?;
                writer.append_column(&**file, description).map_err(failed)?;
            }
        }
        for EncodedColumn { pages, description } in new {
            let appended = match pages {
                SpooledData::InMemory(pages) => {
                    writer.append_column(&Bytes::from(pages.into_inner()), description)
                }
                SpooledData::OnDisk(pages) => writer.append_column(&pages, description),
            };
            appended.map_err(failed)?;
        }
        writer.close().map(drop).map_err(failed)
    }

    /// Writes the footer.
    pub fn finish(mut self) -> Result<()> {
        let finished = self.writer.finish().and_then(|_| Ok(self.writer.flush()?));
        finished.map_err(|error| writing_failed(self.file.path(), error))
    }
}

/// Writes a column of `rows` nulls, in place of one that had another type.
fn write_nulls(mut column: SerializedColumnWriter<'_>, rows: usize) -> parquet::errors::Result<()> {
    const LEVELS: &[i16] = &[0; 1 << 12];
    for first in (0..rows).step_by(LEVELS.len()) {
        let levels = Some(&LEVELS[..LEVELS.len().min(rows - first)]);
        match column.untyped() {
            ColumnWriter::BoolColumnWriter(writer) => writer.write_batch(&[], levels, None),
            ColumnWriter::Int32ColumnWriter(writer) => writer.write_batch(&[], levels, None),
            ColumnWriter::Int64ColumnWriter(writer) => writer.write_batch(&[], levels, None),
            ColumnWriter::Int96ColumnWriter(writer) => writer.write_batch(&[], levels, None),
            ColumnWriter::FloatColumnWriter(writer) => writer.write_batch(&[], levels, None),
            ColumnWriter::DoubleColumnWriter(writer) => writer.write_batch(&[], levels, None),
            ColumnWriter::ByteArrayColumnWriter(writer) => writer.write_batch(&[], levels, None),
            ColumnWriter::FixedLenByteArrayColumnWriter(writer) => {
                writer.write_batch(&[], levels, None)
            }
        }?;
    }
    column.close()
}

/// Describes a chunk of the input as if it had just been encoded. Fails unless it lies in its file.
fn describe(
    chunk: &ColumnChunkMetaData,
    group: RowGroup<'_>,
    file_bytes: u64,
) -> parquet::errors::Result<ColumnCloseResult> {
    // Some writers give the offset 0 for a dictionary that does not exist.
    let dictionary = chunk.dictionary_page_offset().filter(|&offset| offset > 0);
    let metadata = chunk.clone().into_builder().set_dictionary_page_offset(dictionary).build()?;
    let (start, length) = metadata.byte_range();
    if start.saturating_add(length) > file_bytes {
        return Err(parquet::errors::ParquetError::EOF("a column passes the file's end".into()));
    }
    Ok(ColumnCloseResult {
        bytes_written: length,
        rows_written: group.rows as u64,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    })
}
