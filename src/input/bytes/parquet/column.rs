//! Decodes one column in batches of cells, through all row groups of all parts.
//!
//! A *part* is one of the files of a table. A column of *no stated type* holds byte strings that
//! the schema marks neither as text nor as UUIDs.

use std::ops::Range;
use std::sync::Arc;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::reader::FileReader;

use super::cell::{Cell, Interpretation};
use super::file::ParquetFile;
use super::footer::{Footer, Source, guarded};
use crate::error::Result;
use crate::format::NameType;
use crate::input::bytes::input_stream::report_progress;
use crate::input::errors::{bad_input, columns_disagree};

/// The number of rows that are decoded at once.
const BATCH: usize = 1 << 10;

/// The number of rows between two reports of progress.
const REPORT_ROWS: u64 = 1 << 18;

impl ParquetFile {
    /// Opens the column with this index in [`column_names`](Self::column_names). Fails if it holds
    /// neither numbers nor text, or if the parts disagree on that.
    ///
    /// With `has_uuids`, each value of 16 bytes in a column of no stated type is a UUID. Otherwise
    /// such a column is text.
    pub fn column_as(&self, number: usize, has_uuids: bool) -> Result<Column> {
        self.check_types(number)?;
        let mut column = Column::new(self, number, 0..self.parts.len(), has_uuids);
        column.open_next_part()?;
        Ok(column)
    }

    /// As [`column_as`](Self::column_as), where a column of no stated type has UUIDs if all values
    /// in its first `max_rows` rows have 16 bytes.
    pub fn column(&self, number: usize, max_rows: u64) -> Result<Column> {
        self.column_as(number, self.name_type(number, max_rows)?.is_uuid())
    }

    /// The type that the column's cells have as names. For a column of no stated type, this reads
    /// up to `max_rows` rows.
    pub fn name_type(&self, number: usize, max_rows: u64) -> Result<NameType> {
        let types = self.types(number);
        let has = |wanted| types.iter().any(|&(_, kind)| kind == wanted);
        if has(Interpretation::Uuid) {
            return Ok(NameType::Uuid);
        } else if has(Interpretation::FixedBinary) {
            return Ok(NameType::FixedBinary);
        } else if !has(Interpretation::Binary) {
            return Ok(NameType::Text);
        }
        let mut column = self.column_as(number, true)?;
        // Some writers do not mark text as such, and a key may happen to have 16 characters. Only
        // one random UUID in eight million is printable ASCII.
        let mut is_printable = None;
        for _ in 0..max_rows {
            match column.next()? {
                None => break,
                Some(Cell::Null) => {}
                Some(Cell::Uuid(bytes)) => {
                    *is_printable.get_or_insert(true) &=
                        bytes.iter().all(|byte| (b' '..=b'~').contains(byte));
                }
                Some(Cell::Text(text)) if text.data().is_empty() => {}
                Some(_) => return Ok(NameType::Text),
            }
        }
        Ok(if is_printable == Some(true) { NameType::Text } else { NameType::Binary })
    }

    /// Fails if two parts have different kinds of values in a column. A part that has only nulls
    /// there does not count, because its writer had to make up a type.
    pub(super) fn check_types(&self, number: usize) -> Result<()> {
        let types = self.types(number);
        if types.iter().all(|&(_, kind)| kind.agrees_with(types[0].1)) {
            return Ok(());
        }
        let mut first: Option<(usize, Interpretation)> = None;
        for (part, kind) in types {
            if first.is_some_and(|(_, expected)| kind.agrees_with(expected))
                || !Column::new(self, number, part..part + 1, false).has_values()?
            {
                continue;
            }
            if let Some((first_part, expected)) = first.replace((part, kind)) {
                let name_of = |part: usize| &self.parts[part].part.name;
                let found = format!("{} in column {:?}", kind.describe(), self.columns[number]);
                let expected = expected.describe();
                return Err(columns_disagree(name_of(part), &found, name_of(first_part), expected));
            }
        }
        Ok(())
    }
}

/// A reader of one column.
pub struct Column {
    file: ParquetFile,
    number: usize,
    has_uuids: bool,
    /// The indexes of the parts that have not been opened yet.
    unopened: Range<usize>,
    current: Option<PartReader>,
    /// The last batch, and the number of its cells that have been returned.
    cells: Vec<Cell>,
    taken: usize,
}

impl Column {
    fn new(file: &ParquetFile, number: usize, unopened: Range<usize>, has_uuids: bool) -> Self {
        let file = file.clone();
        Self { file, number, has_uuids, unopened, current: None, cells: Vec::new(), taken: 0 }
    }

    /// The next cell, or `None` at the end.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Cell>> {
        if self.peek()?.is_empty() {
            return Ok(None);
        }
        self.taken += 1;
        Ok(Some(std::mem::replace(&mut self.cells[self.taken - 1], Cell::Null)))
    }

    /// Some of the next cells, without consuming them. There are none only at the end.
    #[inline]
    pub fn peek(&mut self) -> Result<&[Cell]> {
        if self.taken == self.cells.len() {
            self.refill()?;
        }
        Ok(&self.cells[self.taken..])
    }

    /// Consumes `count` of the cells that [`peek`](Self::peek) returned.
    pub fn advance(&mut self, count: usize) {
        self.taken += count;
    }

    /// Whether the last cell came from a column of no stated type.
    pub fn is_untyped(&self) -> bool {
        self.current.as_ref().is_some_and(|reader| reader.stated_type == Interpretation::Binary)
    }

    fn has_values(mut self) -> Result<bool> {
        while let Some(cell) = self.next()? {
            if !matches!(cell, Cell::Null) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn refill(&mut self) -> Result<()> {
        self.cells.clear();
        self.taken = 0;
        while self.cells.is_empty() && (self.current.is_some() || self.open_next_part()?) {
            let Some(reader) = &mut self.current else { break };
            let part = &self.file.parts[self.unopened.start - 1];
            let before = reader.rows_decoded;
            guarded(&part.part.name, || reader.decode_batch(self.has_uuids, &mut self.cells))?;
            reader.rows_decoded += self.cells.len() as u64;
            if before.is_multiple_of(REPORT_ROWS)
                || before / REPORT_ROWS != reader.rows_decoded / REPORT_ROWS
            {
                // Progress is in bytes, so it is estimated from the share of the rows.
                let share = (before as f64 / part.rows as f64).min(1.0);
                let done = part.bytes_before + (share * part.bytes as f64) as u64;
                report_progress(self.file.progress.as_ref(), &self.file.name, done)?;
            }
            if self.cells.is_empty() {
                self.current = None;
            }
        }
        Ok(())
    }

    /// Returns false if there is no other part.
    fn open_next_part(&mut self) -> Result<bool> {
        let Some(index) = self.unopened.next() else { return Ok(false) };
        let part = &self.file.parts[index].part;
        let footer = self.file.footer(index)?;
        let name = &self.file.columns[self.number];
        let mut stated_type = Interpretation::Text;
        let cells = if self.number >= self.file.stored_columns {
            let value = part.partition_value(name);
            CellSource::Constant(value.map_or(Cell::Null, |text| Cell::Text(text.into())))
        } else {
            let source = footer.source(name, self.number).ok_or_else(|| {
                let found = format!("no column {name:?}");
                columns_disagree(&part.name, &found, &self.file.parts[0].part.name, "one")
            })?;
            stated_type = footer.interpretation(source).map_err(|kind| {
                let advice = "choose a column of numbers or text";
                bad_input(&part.name, format!("holds {kind} in column {name:?}; {advice}"))
            })?;
            CellSource::File(source)
        };
        let wanted = &self.file.groups;
        let groups = wanted.start..wanted.end.min(footer.reader.num_row_groups());
        self.current = Some(PartReader {
            footer,
            cells,
            stated_type,
            groups,
            reader: None,
            rows_left_in_group: 0,
            rows_decoded: 0,
        });
        Ok(true)
    }
}

enum CellSource {
    File(Source),
    /// The value of a partition column, which a folder such as `day=3` gives to all rows.
    Constant(Cell),
}

/// Reads a column in one part.
struct PartReader {
    footer: Arc<Footer>,
    cells: CellSource,
    stated_type: Interpretation,
    /// The row groups that are still to be opened.
    groups: Range<usize>,
    /// Reads this column in the current row group.
    reader: Option<ColumnReader>,
    rows_left_in_group: u64,
    rows_decoded: u64,
}

impl PartReader {
    /// Decodes up to [`BATCH`] cells into the empty `out`. It adds none only at the end.
    fn decode_batch(
        &mut self,
        has_uuids: bool,
        out: &mut Vec<Cell>,
    ) -> parquet::errors::Result<()> {
        let rows = (self.rows_decoded.cast_signed()..self.footer.rows().cast_signed()).take(BATCH);
        let number = match &self.cells {
            &CellSource::File(Source::Stored(number)) => number,
            CellSource::File(Source::Counted { start, step }) => {
                out.extend(rows.map(|row| Cell::Integer((start + row * step).into())));
                return Ok(());
            }
            CellSource::Constant(cell) => {
                out.extend(rows.map(|_| cell.clone()));
                return Ok(());
            }
        };
        while self.rows_left_in_group == 0 {
            let Some(index) = self.groups.next() else { return Ok(()) };
            let group = self.footer.reader.get_row_group(index)?;
            self.rows_left_in_group = group.metadata().num_rows().try_into()?;
            if self.rows_left_in_group > 0 {
                self.reader = Some(group.get_column_reader(number)?);
            }
        }
        let interpretation = match self.stated_type {
            Interpretation::Binary if !has_uuids => Interpretation::Text,
            stated => stated,
        };
        let batch = Batch {
            max_rows: self.rows_left_in_group.min(BATCH as u64) as usize,
            max_def_level: self.footer.metadata().schema_descr().column(number).max_def_level(),
            out,
        };
        match &mut self.reader {
            Some(ColumnReader::BoolColumnReader(reader)) => {
                batch.read(reader, |flag| Cell::Integer(flag.into()))
            }
            Some(ColumnReader::Int32ColumnReader(reader)) => {
                batch.read(reader, |n| interpretation.number(n.into(), n.cast_unsigned().into()))
            }
            Some(ColumnReader::Int64ColumnReader(reader)) => {
                batch.read(reader, |n| interpretation.number(n.into(), n.cast_unsigned()))
            }
            Some(ColumnReader::FloatColumnReader(reader)) => batch.read(reader, Cell::Float32),
            Some(ColumnReader::DoubleColumnReader(reader)) => batch.read(reader, Cell::Float),
            Some(ColumnReader::ByteArrayColumnReader(reader)) => {
                batch.read(reader, |bytes| interpretation.bytes(bytes))
            }
            Some(ColumnReader::FixedLenByteArrayColumnReader(reader)) => {
                batch.read(reader, |bytes| interpretation.bytes(bytes.into()))
            }
            _ => Ok(()),
        }?;
        if out.is_empty() {
            return Err(ParquetError::EOF("a column is shorter than its row group".into()));
        }
        self.rows_left_in_group -= out.len() as u64;
        Ok(())
    }
}

/// A request for the next rows of a column.
struct Batch<'a> {
    max_rows: usize,
    /// The definition level of a cell that is not null.
    max_def_level: i16,
    out: &'a mut Vec<Cell>,
}

impl Batch<'_> {
    /// Parquet stores only the values that are not null, and a definition level for every row. This
    /// puts the nulls back.
    fn read<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        to_cell: impl Fn(T::T) -> Cell,
    ) -> parquet::errors::Result<()> {
        let mut levels = Vec::with_capacity(self.max_rows);
        let mut values = Vec::with_capacity(self.max_rows);
        let (rows, ..) =
            reader.read_records(self.max_rows, Some(&mut levels), None, &mut values)?;
        let has_nulls = values.len() != rows;
        let mut values = values.into_iter().map(to_cell);
        if !has_nulls {
            self.out.extend(values);
            return Ok(());
        }
        levels.resize(rows, self.max_def_level);
        self.out.extend(levels.into_iter().map(|level| {
            let value = if level == self.max_def_level { values.next() } else { None };
            value.unwrap_or(Cell::Null)
        }));
        Ok(())
    }
}
