//! Reads the columns of a Parquet file a cell at a time, with one page of each in memory.

use std::fs::File;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::input_stream::{OnProgress, report_progress};
use crate::error::{Error, Result};
use crate::format::NAMES_METADATA_KEY;
use crate::input::errors::bad_input;

/// The number of rows that are decoded at once.
const BATCH: usize = 1 << 12;

/// The number of rows between two reports of progress.
const REPORT_ROWS: u64 = 1 << 18;

/// The value of one column in one row.
#[derive(Clone)]
pub enum Cell {
    Null,
    Integer(i128),
    Float(f64),
    /// The digits as an integer, and how many of them follow the decimal point.
    Decimal(i128, u32),
    /// Kept apart from `Float` because it holds whole numbers exactly only up to 2²⁴.
    Float32(f32),
    Text(ByteArray),
}

impl Cell {
    /// The cell as it would be written in a CSV file.
    pub fn text(&self) -> std::borrow::Cow<'_, [u8]> {
        match self {
            Self::Null => b"".into(),
            Self::Text(text) => text.data().into(),
            Self::Integer(number) => number.to_string().into_bytes().into(),
            &Self::Decimal(digits, scale) => match 10i128.checked_pow(scale) {
                Some(one) if digits % one == 0 => (digits / one).to_string().into_bytes().into(),
                _ => format!("{digits}e-{scale}").into_bytes().into(),
            },
            Self::Float(number) => number.to_string().into_bytes().into(),
            Self::Float32(number) => number.to_string().into_bytes().into(),
        }
    }
}

/// How to interpret the stored values of a column: the part of its logical type that matters here.
#[derive(Clone, Copy)]
enum Interpretation {
    AsStored,
    Unsigned,
    /// A decimal with this many digits after the point.
    Decimal(i32),
    Uuid,
}

impl Interpretation {
    /// For a column that cannot be read, the error says what it holds, as in "dates or times".
    fn of(column: &ColumnDescriptor) -> std::result::Result<Self, &'static str> {
        use ConvertedType as Old;
        match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            _ if column.max_rep_level() > 0 => Err("lists"),
            (Some(LogicalType::Uuid), ..) => Ok(Self::Uuid),
            (_, Old::DECIMAL, _) => Ok(Self::Decimal(column.type_scale())),
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64, _) => Ok(Self::Unsigned),
            (Some(LogicalType::Float16), ..) => Err("16-bit floats"),
            (Some(LogicalType::Time(_) | LogicalType::Timestamp(_)), ..)
            | (
                _,
                Old::DATE
                | Old::TIME_MILLIS
                | Old::TIME_MICROS
                | Old::TIMESTAMP_MILLIS
                | Old::TIMESTAMP_MICROS
                | Old::INTERVAL,
                _,
            )
            | (.., Type::INT96) => Err("dates or times"),
            (.., Type::FIXED_LEN_BYTE_ARRAY) => {
                Err("bytes of no stated type, as 128-bit integers are,")
            }
            _ => Ok(Self::AsStored),
        }
    }

    /// Makes the cell for a stored integer. `unsigned` is the same bits, read without a sign.
    fn number(self, signed: i128, unsigned: u64) -> Cell {
        match self {
            Self::Unsigned => Cell::Integer(unsigned.into()),
            Self::Decimal(scale @ 1..) => Cell::Decimal(signed, scale.cast_unsigned()),
            _ => Cell::Integer(signed),
        }
    }

    /// Makes the cell for a stored byte array. A decimal is big-endian two's complement.
    fn bytes(self, bytes: ByteArray) -> Cell {
        match (self, bytes.data()) {
            (Self::Decimal(_), digits) => {
                let sign = -i128::from(digits.first().is_some_and(|&byte| byte >= 0x80));
                self.number(
                    digits.iter().fold(sign, |all, &byte| {
                        all.saturating_mul(256).saturating_add(byte.into())
                    }),
                    0,
                )
            }
            (Self::Uuid, bytes) => {
                let dash = |at| if [4, 6, 8, 10].contains(&at) { "-" } else { "" };
                let digits =
                    bytes.iter().enumerate().map(|(at, byte)| format!("{}{byte:02x}", dash(at)));
                Cell::Text(String::from_iter(digits).into_bytes().into())
            }
            _ => Cell::Text(bytes),
        }
    }
}

/// Where the cells of a column come from.
#[derive(Clone, Copy)]
enum Source {
    /// The index of a column in the file's schema.
    Stored(usize),
    /// A `RangeIndex` of pandas, which is stored only as its start and step in the metadata.
    Counted { start: i64, step: i64 },
}

/// The columns and their names. A field of a struct is named by its path, as in `node.id`.
///
/// An index of pandas comes first if it is a range or has no name, as it does in a CSV file.
fn sources_of(file: &FileMetaData) -> Vec<(String, Source)> {
    let names = file.schema_descr().columns().iter().map(|column| column.path().string());
    let names = names.map(|name| if name == "__index_level_0__" { String::new() } else { name });
    let mut sources = Vec::from_iter(names.zip((0..).map(Source::Stored)));
    sources.sort_by_key(|(name, _)| !name.is_empty());
    if let Some(index) = range_index(file)
        && sources.iter().all(|(name, _)| *name != index.0)
    {
        sources.insert(0, index);
    }
    sources
}

/// The `RangeIndex` that pandas has recorded, unless it is the default one, which only numbers the
/// rows from 0.
fn range_index(file: &FileMetaData) -> Option<(String, Source)> {
    let entry = file.key_value_metadata()?.iter().find(|entry| entry.key == "pandas")?;
    let metadata: serde_json::Value = serde_json::from_str(entry.value.as_ref()?).ok()?;
    let index = metadata.get("index_columns")?.get(0)?;
    let name = index["name"].as_str().unwrap_or_default();
    let start = index["start"].as_i64()?;
    let stop = index["stop"].as_i64()?;
    let step = index["step"].as_i64()?;
    // A program that drops rows may copy the metadata unchanged, and the range is then wrong.
    let end = start.checked_add(step.checked_mul(file.num_rows())?)?;
    let matches_rows = end.abs_diff(stop) < step.unsigned_abs();
    let is_default = name.is_empty() && start == 0 && step == 1;
    (matches_rows && !is_default).then(|| (name.to_owned(), Source::Counted { start, step }))
}

/// An open Parquet file. Clones share it.
#[derive(Clone)]
pub struct ParquetFile {
    reader: Arc<SerializedFileReader<File>>,
    name: String,
    sources: Arc<[(String, Source)]>,
    /// The size of the file.
    bytes: u64,
    progress: Option<OnProgress>,
}

thread_local! {
    /// Whether this thread is inside [`guarded`].
    static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs a call into the `parquet` crate, which panics at some kinds of damage. Such a panic becomes
/// an error, and is not printed. Other panics still reach the previous panic hook.
fn guarded<T>(name: &str, read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    static INSTALL_HOOK: Once = Once::new();
    INSTALL_HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                report(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    let problem = match outcome {
        Ok(Ok(read)) => return Ok(read),
        Ok(Err(ParquetError::NYI(what))) => {
            return Err(bad_input(
                name,
                format!(
                    "uses a part of Parquet that is not read ({what}); \
                     save it with the usual settings"
                ),
            ));
        }
        Ok(Err(error)) => error.to_string().replace(char::is_control, " "),
        Err(_) => "its pages contradict each other".into(),
    };
    Err(bad_input(name, format!("is cut short or damaged ({problem}); copy it again")))
}

impl ParquetFile {
    pub fn open(file: File, name: &str, progress: Option<OnProgress>) -> Result<Self> {
        let bytes = file.metadata().map_err(|error| Error::io("read", name.as_ref(), error))?.len();
        let reader = Arc::new(guarded(name, || SerializedFileReader::new(file))?);
        let sources = sources_of(reader.metadata().file_metadata()).into();
        Ok(Self { reader, name: name.into(), sources, bytes, progress })
    }

    pub fn column_names(&self) -> Vec<String> {
        self.sources.iter().map(|(name, _)| name.clone()).collect()
    }

    /// The number of rows, according to the metadata.
    pub fn rows(&self) -> u64 {
        self.reader.metadata().file_metadata().num_rows().try_into().unwrap_or(0)
    }

    /// Whether the metadata says that the ids are names, as it does in files that ffidx writes.
    pub fn has_names(&self) -> bool {
        let notes = self.reader.metadata().file_metadata().key_value_metadata();
        notes.into_iter().flatten().any(|note| note.key == NAMES_METADATA_KEY)
    }

    /// Opens the column with this index in [`column_names`](Self::column_names). Fails if it holds
    /// neither numbers nor text.
    pub fn column(&self, number: usize) -> Result<Column> {
        let (name, source) = &self.sources[number];
        let stored = match *source {
            Source::Stored(at) => {
                Some(self.reader.metadata().file_metadata().schema_descr().column(at))
            }
            Source::Counted { .. } => None,
        };
        let interpretation = stored
            .as_deref()
            .map_or(Ok(Interpretation::AsStored), Interpretation::of)
            .map_err(|kind| {
                bad_input(
                    &self.name,
                    format!("holds {kind} in column {name:?}; choose a column of numbers or text"),
                )
            })?;
        Ok(Column {
            file: self.clone(),
            source: *source,
            interpretation,
            max_def_level: stored.map_or(0, |column| column.max_def_level()),
            next_group: 0,
            reader: None,
            rows_left_in_group: 0,
            rows_decoded: 0,
            cells: Vec::new().into_iter(),
        })
    }
}

/// A reader of one column, through all row groups.
pub struct Column {
    file: ParquetFile,
    source: Source,
    interpretation: Interpretation,
    /// The definition level of a cell that is not null.
    max_def_level: i16,
    /// The index of the next row group to open.
    next_group: usize,
    /// Reads this column in the current row group.
    reader: Option<ColumnReader>,
    rows_left_in_group: u64,
    rows_decoded: u64,
    /// The cells that are decoded but not yet returned.
    cells: std::vec::IntoIter<Cell>,
}

impl Column {
    /// The next cell, or `None` at the end.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Cell>> {
        if self.cells.len() == 0 {
            self.refill()?;
        }
        Ok(self.cells.next())
    }

    fn refill(&mut self) -> Result<()> {
        let file = self.file.clone();
        self.cells = guarded(&file.name, || self.next_batch())?.into_iter();
        let before = self.rows_decoded;
        self.rows_decoded += self.cells.len() as u64;
        if before / REPORT_ROWS != self.rows_decoded / REPORT_ROWS {
            // Progress is in bytes, so it is estimated from the share of the rows.
            let share = (before as f64 / file.rows() as f64).min(1.0);
            report_progress(
                file.progress.as_ref(),
                &file.name,
                (share * file.bytes as f64) as u64,
            )?;
        }
        Ok(())
    }

    /// Decodes up to [`BATCH`] cells. It returns none only at the end.
    fn next_batch(&mut self) -> parquet::errors::Result<Vec<Cell>> {
        let number = match self.source {
            Source::Stored(number) => number,
            Source::Counted { start, step } => {
                let rows = self.rows_decoded.cast_signed()..self.file.rows().cast_signed();
                return Ok(rows
                    .take(BATCH)
                    .map(|row| Cell::Integer((start + row * step).into()))
                    .collect());
            }
        };
        while self.rows_left_in_group == 0 {
            if self.next_group == self.file.reader.num_row_groups() {
                return Ok(Vec::new());
            }
            let group = self.file.reader.get_row_group(self.next_group)?;
            self.next_group += 1;
            self.rows_left_in_group = group.metadata().num_rows().try_into()?;
            if self.rows_left_in_group > 0 {
                self.reader = Some(group.get_column_reader(number)?);
            }
        }
        let interpretation = self.interpretation;
        let batch = Batch {
            max_rows: self.rows_left_in_group.min(BATCH as u64) as usize,
            max_def_level: self.max_def_level,
        };
        let cells = match &mut self.reader {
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
            _ => Ok(Vec::new()),
        }?;
        if cells.is_empty() {
            return Err(ParquetError::EOF("a column is shorter than its row group".into()));
        }
        self.rows_left_in_group -= cells.len() as u64;
        Ok(cells)
    }
}

/// A request for the next rows of a column.
struct Batch {
    max_rows: usize,
    max_def_level: i16,
}

impl Batch {
    /// Parquet stores only the values that are not null, and a definition level for every row. This
    /// puts the nulls back.
    fn read<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        to_cell: impl Fn(T::T) -> Cell,
    ) -> parquet::errors::Result<Vec<Cell>> {
        let mut levels = Vec::new();
        let mut values = Vec::new();
        let (rows, ..) =
            reader.read_records(self.max_rows, Some(&mut levels), None, &mut values)?;
        // A column that cannot have nulls has no levels either.
        levels.resize(rows, self.max_def_level);
        let mut values = values.into_iter().map(to_cell);
        let cell = |level| {
            if level == self.max_def_level {
                values.next().unwrap_or(Cell::Null)
            } else {
                Cell::Null
            }
        };
        Ok(levels.into_iter().map(cell).collect())
    }
}
