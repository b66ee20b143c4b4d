//! The parts and the row groups of rows in Parquet.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::schema::types::SchemaDescriptor;

use super::files::{RowFile, RowFiles};
use crate::error::{Error, Result};
use crate::input::bytes::parquet::{Source, guarded, sources_of};
use crate::input::errors::bad_input;

/// Where the cells of a column come from.
#[derive(Clone, PartialEq)]
pub enum ColumnSource {
    /// The index of a leaf in the file's schema.
    Stored(usize),
    /// Integers that are not stored, such as a `RangeIndex` of pandas.
    Counted { start: i64, step: i64 },
    /// The same text, or a null, in every row.
    Constant(Option<Vec<u8>>),
}

/// The footer of one Parquet file.
pub struct ParquetPart {
    path: PathBuf,
    /// What messages call it.
    pub name: String,
    pub metadata: ParquetMetaData,
    /// The columns as a table's reader names them, and then the partition columns.
    pub columns: Vec<(String, ColumnSource)>,
}

impl ParquetPart {
    /// Reads the footers of the parts that have rows, or else of one that has none. Fails unless
    /// their columns have the same names and types.
    pub fn open_all(files: &mut RowFiles) -> Result<Vec<Self>> {
        let mut parts = files.files.iter().map(Self::open).collect::<Result<Vec<_>>>()?;
        let has_rows = |part: &Self| part.metadata.file_metadata().num_rows() > 0;
        let model = parts.iter().position(has_rows).unwrap_or(0);
        files.drop_partitions_among(&parts[model].column_names());
        for (at, key) in files.partitions.iter().enumerate() {
            let values = files.files.iter().map(|file| &file.partition_values[at]);
            let integers: Option<Vec<_>> = values.clone().map(as_integer).collect();
            for (number, (part, value)) in parts.iter_mut().zip(values).enumerate() {
                let source = match &integers {
                    Some(integers) => ColumnSource::Counted { start: integers[number], step: 0 },
                    None => ColumnSource::Constant(value.clone()),
                };
                part.columns.push((key.clone(), source));
            }
        }
        let later = parts.split_off(model + 1);
        let mut kept = parts.split_off(model);
        for part in later.into_iter().filter(has_rows) {
            kept[0].check_same_columns(&part)?;
            kept.push(part);
        }
        Ok(kept)
    }

    fn open(RowFile { path, name, .. }: &RowFile) -> Result<Self> {
        let file = File::open(path).map_err(|error| Error::io("read", name.as_ref(), error))?;
        let metadata = guarded(name, || ParquetMetaDataReader::new().parse_and_finish(&file))?;
        let convert = |(name, source)| match source {
            Source::Stored(leaf) => (name, ColumnSource::Stored(leaf)),
            Source::Counted { start, step } => (name, ColumnSource::Counted { start, step }),
        };
        let columns = sources_of(metadata.file_metadata()).into_iter().map(convert).collect();
        Ok(Self { path: path.clone(), name: name.clone(), metadata, columns })
    }

    pub fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn schema(&self) -> &SchemaDescriptor {
        self.metadata.file_metadata().schema_descr()
    }

    fn check_same_columns(&self, other: &Self) -> Result<()> {
        let own = self.schema().root_schema().get_fields();
        let others = other.schema().root_schema().get_fields();
        let differs = |&at: &usize| own.get(at) != others.get(at);
        let Some(at) = (0..own.len().max(others.len())).find(differs) else { return Ok(()) };
        let column = own.get(at).or(others.get(at)).map_or("", |field| field.name());
        let problem = format!(
            "and {} differ in the name, the place or the type of column {column:?}; \
             give parts that have the same schema",
            other.name
        );
        Err(bad_input(&self.name, problem))
    }

    /// Where this part has the column called `name`.
    pub fn source_of(&self, name: &str) -> Result<ColumnSource> {
        match self.columns.iter().find(|(own, _)| own == name) {
            Some((_, source)) => Ok(source.clone()),
            // pandas stores no index that only numbers the rows from 0.
            None if name.is_empty() => Ok(ColumnSource::Counted { start: 0, step: 1 }),
            None => Err(bad_input(&self.name, format!("lacks the column {name:?} of other parts"))),
        }
    }
}

/// The integer that is written exactly as `text`, if there is one.
fn as_integer(text: &Option<Vec<u8>>) -> Option<i64> {
    let text = str::from_utf8(text.as_ref()?).ok()?;
    text.parse().ok().filter(|number: &i64| number.to_string() == text)
}

/// One row group of a part.
#[derive(Clone, Copy)]
pub struct RowGroup<'a> {
    pub part: &'a ParquetPart,
    pub metadata: &'a RowGroupMetaData,
    pub rows: usize,
    /// The number of rows before it in its part.
    pub first_in_part: u64,
    /// The number of rows before it in all parts.
    pub first: u64,
}

impl<'a> RowGroup<'a> {
    /// The row groups of all `parts` that have any rows.
    pub fn list(parts: &'a [ParquetPart]) -> Vec<Self> {
        let mut groups = Vec::new();
        let mut first = 0u64;
        for part in parts {
            let part_start = first;
            for metadata in part.metadata.row_groups() {
                if let Ok(rows @ 1..) = usize::try_from(metadata.num_rows()) {
                    let first_in_part = first - part_start;
                    groups.push(Self { part, metadata, rows, first_in_part, first });
                    first = first.saturating_add(rows as u64);
                }
            }
        }
        groups
    }

    /// Opens its file. The readers that share a handle share its position, so they must be on one
    /// thread.
    pub fn open(&self) -> Result<Arc<File>> {
        let ParquetPart { path, name, .. } = self.part;
        File::open(path).map(Arc::new).map_err(|error| Error::io("read", name.as_ref(), error))
    }

    /// Puts the file and the entry in front of an error whose entry counts from row `first` of this
    /// group.
    pub fn locate(&self, first: usize, error: Error) -> Error {
        let Some(row) = error.entry() else { return error };
        let entry = self.first_in_part + first as u64 + row;
        error.with_place(&format!("{}, entry {entry}", self.part.name)).at_entry(entry)
    }
}
