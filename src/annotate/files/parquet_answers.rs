//! Computes the new columns for rows in Parquet, by their ids or through a [`Forest`].

use std::fs::File;
use std::sync::Arc;

use super::forest::Forest;
use crate::annotate::addition::What;
use crate::annotate::annotator::Annotator;
use crate::annotate::columns::{Cells, Column, IdForm, RowIds};
use crate::annotate::hierarchy::FoundRows;
use crate::annotate::options::AnnotateOptions;
use crate::error::human::quoted;
use crate::error::{Error, ErrorKind, Result};
use crate::input::whole_rows::{ColumnSource, LeafBatch, LeafReader, RowGroup, Value};

/// The rows in a chunk if no annotator says otherwise.
const CHUNK_ROWS: usize = 1 << 13;

/// How rows find their states.
pub enum Lookup {
    /// By the id in the column with this name.
    Column(String),
    /// The rows are the states in order, and the first has this id.
    Position(u64),
    /// Each row is a state, whose id the forest has.
    Forest(Forest),
}

pub struct Answers<'a> {
    pub options: &'a AnnotateOptions<'a>,
    pub lookup: Lookup,
    /// `None` if the forest has all the answers. With a forest, its ids are the numbers of rows.
    pub annotator: Option<Annotator<'a>>,
    pub form: IdForm,
}

/// Whether a [`Forest`] answers this by itself.
pub fn needs_no_index(what: &What) -> bool {
    matches!(what, What::Root | What::Cycle | What::Depth | What::Period)
}

/// Some rows of a row group.
pub struct Chunk {
    /// The number of rows of the group before them.
    pub first: usize,
    pub len: usize,
    /// It is empty if there is no annotator.
    pub found: FoundRows,
}

/// Goes through a row group in chunks.
pub struct Chunks<'a> {
    group: RowGroup<'a>,
    /// `None` with a forest.
    ids: Option<LeafReader<'a>>,
    next: usize,
}

impl Answers<'_> {
    pub fn chunks<'g>(&self, group: RowGroup<'g>, file: &Arc<File>) -> Result<Chunks<'g>> {
        let source = match &self.lookup {
            Lookup::Column(name) => Some(group.part.source_of(name)?),
            Lookup::Position(first_id) => {
                let start = (first_id + group.first - group.first_in_part).cast_signed();
                Some(ColumnSource::Counted { start, step: 1 })
            }
            Lookup::Forest(_) => None,
        };
        let ids = source.map(|source| LeafReader::open(group, file, source)).transpose()?;
        Ok(Chunks { group, ids, next: 0 })
    }

    /// Finds the states of the next rows, or returns `None` at the end of the group.
    pub fn next_chunk(&self, chunks: &mut Chunks<'_>, threads: usize) -> Result<Option<Chunk>> {
        let first = chunks.next;
        let max_rows = self.annotator.as_ref().map_or(CHUNK_ROWS, Annotator::chunk_len);
        let len @ 1.. = max_rows.min(chunks.group.rows - first) else { return Ok(None) };
        chunks.next += len;
        let found = match (&self.annotator, &mut chunks.ids) {
            (None, _) => FoundRows::default(),
            (Some(_), None) => {
                let rows = Vec::from_iter((chunks.group.first + first as u64..).take(len));
                FoundRows { keys: rows.clone(), states: rows, is_null: vec![false; len] }
            }
            (Some(annotator), Some(ids)) => find(annotator, ids.read(len)?, self.form, threads)
                .map_err(|error| chunks.group.locate(first, error))?,
        };
        Ok(Some(Chunk { first, len, found }))
    }

    /// The new columns of a `chunk` of `group`, without placeholders.
    pub fn columns(
        &self,
        group: RowGroup<'_>,
        chunk: &Chunk,
        threads: usize,
    ) -> Result<Vec<Column>> {
        let columns = self.columns_from(group.first as usize + chunk.first, chunk, threads);
        columns.map_err(|error| group.locate(chunk.first, error))
    }

    /// The new columns with zero rows, from which the caller learns their types.
    pub fn samples(&self) -> Result<Vec<Column>> {
        self.columns_from(0, &Chunk { first: 0, len: 0, found: FoundRows::default() }, 1)
    }

    /// `first` is the number of rows before `chunk` in all parts.
    fn columns_from(&self, first: usize, chunk: &Chunk, threads: usize) -> Result<Vec<Column>> {
        let (forest, mut columns) = match (&self.lookup, &self.annotator) {
            (Lookup::Forest(forest), Some(annotator)) => {
                (forest, annotator.columns(&chunk.found, IdForm::Integers, threads)?)
            }
            (Lookup::Forest(forest), None) => {
                let rows = || first..first + chunk.len;
                let column = |what: &What| {
                    let cells = match what {
                        What::Depth => Cells::Integers(forest.depths(rows())),
                        What::Period => Cells::Integers(vec![1; chunk.len]),
                        _ => Cells::Ids(forest.roots(rows())),
                    };
                    Column { cells, is_null: vec![false; chunk.len], list_offsets: None }
                };
                (forest, self.options.additions.iter().map(|added| column(&added.what)).collect())
            }
            (_, Some(annotator)) => return annotator.columns(&chunk.found, self.form, threads),
            (_, None) => unreachable!("only a forest can do without an annotator"),
        };
        for column in &mut columns {
            if let Cells::Ids(rows) = &mut column.cells {
                column.cells = forest.ids.cells(std::mem::take(rows));
            }
        }
        Ok(columns)
    }
}

/// Looks up a batch of ids that have this `form`.
fn find(
    annotator: &Annotator<'_>,
    batch: &LeafBatch,
    form: IdForm,
    threads: usize,
) -> Result<FoundRows> {
    match form {
        IdForm::Integers => annotator.find(RowIds::Integers(&convert(batch, integer_in)?), threads),
        IdForm::Text => annotator.find(RowIds::Text(&convert(batch, bytes_in)?), threads),
        IdForm::Uuids => {
            let uuid_in = |id| bytes_in(id)?.try_into().ok();
            annotator.find(RowIds::Uuids(&convert(batch, uuid_in)?), threads)
        }
    }
}

/// Converts each id of `batch` that is not null, and fails where `read` returns `None`.
#[inline(always)]
fn convert<'b, T>(
    batch: &'b LeafBatch,
    read: impl Fn(Value<'b>) -> Option<T>,
) -> Result<Vec<Option<T>>> {
    let mut ids = Vec::with_capacity(batch.values().len());
    for value in batch.values() {
        let id = read(value);
        let is_null = || match value {
            Value::Float(number) => number.is_nan(),
            Value::Float32(number) => number.is_nan(),
            _ => matches!(value, Value::Null | Value::Bytes([])),
        };
        if id.is_none() && !is_null() {
            let mut text = Vec::new();
            value.write(&mut text);
            let shown = quoted(&text);
            let message = format!("{shown} is no id of the type that its column has; mend it");
            return Err(Error::new(ErrorKind::BadTable, message).at_entry(ids.len() as u64));
        }
        ids.push(id);
    }
    Ok(ids)
}

/// The whole number in a cell. A float counts only where no other integer rounds to it.
#[inline(always)]
fn integer_in(id: Value<'_>) -> Option<i128> {
    let whole = |number: f64, bits: u32| {
        (number.fract() == 0.0 && number.abs() <= 2f64.powi(bits as i32)).then_some(number as i128)
    };
    match id {
        Value::Integer(number) => Some(number),
        Value::Boolean(flag) => Some(flag.into()),
        Value::Float(number) => whole(number, f64::MANTISSA_DIGITS),
        Value::Float32(number) => whole(number.into(), f32::MANTISSA_DIGITS),
        Value::Decimal { digits, scale } => {
            let digits = digits.to_i128()?;
            let one = 10i128.checked_pow(scale.into())?;
            (digits % one == 0).then(|| digits / one)
        }
        _ => None,
    }
}

#[inline(always)]
fn bytes_in(id: Value<'_>) -> Option<&[u8]> {
    match id {
        Value::Text(bytes) | Value::Bytes(bytes) => Some(bytes),
        Value::Uuid(bytes) => Some(bytes),
        _ => None,
    }
}
