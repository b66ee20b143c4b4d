//! The parts and the row groups of rows in Parquet.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition};
use parquet::file::metadata::{
    FileMetaData, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData,
};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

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
    /// The schema of all parts together, and the notes of a part that has it. This part may have
    /// another type in a column that is null throughout.
    pub common: FileMetaData,
    /// The columns as a table's reader names them, and then the partition columns.
    pub columns: Vec<(String, ColumnSource)>,
}

impl ParquetPart {
    /// Reads the footers of the parts that have rows, or else of one that has none. Fails unless
    /// their columns have the same names, and the same types where they have values.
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
        kept.extend(later.into_iter().filter(has_rows));
        let common = Self::common_metadata(&kept)?;
        kept.iter_mut().for_each(|part| part.common = common.clone());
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
        let common = metadata.file_metadata().clone();
        Ok(Self { path: path.clone(), name: name.clone(), metadata, common, columns })
    }

    pub fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn schema(&self) -> &SchemaDescriptor {
        self.common.schema_descr()
    }

    fn fields(&self) -> &[TypePtr] {
        self.schema().root_schema().get_fields()
    }

    /// Whether the footer shows that the field `at`, which must not be nested, holds only nulls.
    fn is_all_null(&self, at: usize) -> bool {
        let schema = self.schema();
        let leaf = (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == at);
        let Some(leaf) = leaf.filter(|_| is_flat_and_optional(&self.fields()[at])) else {
            return false;
        };
        let has_only_nulls = |group: &RowGroupMetaData| {
            let statistics = group.columns().get(leaf).and_then(|chunk| chunk.statistics());
            statistics.and_then(|it| it.null_count_opt()) == group.num_rows().try_into().ok()
        };
        schema.column(leaf).logical_type_ref() == Some(&LogicalType::Unknown)
            || self.metadata.row_groups().iter().all(has_only_nulls)
    }

    /// Gives each column its type in the parts where it has values, since a writer has to make one
    /// up for a column of nulls. Fails if those parts differ.
    fn common_metadata(parts: &[Self]) -> Result<FileMetaData> {
        let width = parts.iter().map(|part| part.fields().len()).max().unwrap_or(0);
        let mut fields = Vec::new();
        for at in 0..width {
            let model = parts.iter().find(|part| !part.is_all_null(at)).unwrap_or(&parts[0]);
            let field = model.fields().get(at);
            let differs = |part: &&Self| match (field, part.fields().get(at)) {
                (Some(field), Some(own)) if field != own => {
                    field.name() != own.name()
                        || !is_flat_and_optional(field)
                        || !part.is_all_null(at)
                }
                (field, own) => field != own,
            };
            if let Some(other) = parts.iter().find(differs) {
                let column = field.or(other.fields().get(at)).map_or("", |field| field.name());
                let problem = format!(
                    "and {} differ in the name, the place or the type of column {column:?}; \
                     give parts that have the same schema",
                    other.name
                );
                return Err(bad_input(&model.name, problem));
            }
            fields.extend(field.cloned());
        }
        if let Some(model) = parts.iter().find(|part| part.fields() == fields) {
            return Ok(model.common.clone());
        }
        // The notes of every part describe some column wrongly, so none are kept.
        let first = &parts[0];
        let root = Type::group_type_builder(first.schema().name()).with_fields(fields);
        let schema = SchemaDescriptor::new(guarded(&first.name, || root.build())?.into());
        Ok(FileMetaData::new(first.common.version(), 0, None, None, schema.into(), None))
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

fn is_flat_and_optional(field: &Type) -> bool {
    field.is_primitive() && field.get_basic_info().repetition() == Repetition::OPTIONAL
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
