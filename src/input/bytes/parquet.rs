//! The columns of a Parquet file, a cell at a time. Only a page of each is held.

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

use super::input_stream::{OnProgress, report};
use crate::error::{Error, Result};
use crate::format::NAMES_NOTE;
use crate::input::refusal::bad;

/// Rows that are decoded at once.
const BATCH: usize = 1 << 12;

#[derive(Clone)]
pub enum Cell {
    Null,
    Integer(i128),
    Float(f64),
    /// Digits, and how many of them stand behind the point.
    Decimal(i128, u32),
    /// Exact up to 2²⁴ only.
    ShortFloat(f32),
    Text(ByteArray),
}

impl Cell {
    /// As a CSV would have it.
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
            Self::ShortFloat(number) => number.to_string().into_bytes().into(),
        }
    }
}

/// What the stored values of a column stand for.
#[derive(Clone, Copy)]
enum Sense {
    AsStored,
    Unsigned,
    /// With so many digits behind the point.
    Decimal(i32),
    Uuid,
}

impl Sense {
    /// Or else what the column holds, for an error.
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

    /// `unsigned` is the same bits, read without a sign.
    fn number(self, signed: i128, unsigned: u64) -> Cell {
        match self {
            Self::Unsigned => Cell::Integer(unsigned.into()),
            Self::Decimal(scale @ 1..) => Cell::Decimal(signed, scale.cast_unsigned()),
            _ => Cell::Integer(signed),
        }
    }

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
    Stored(usize),
    /// pandas keeps an evenly spaced index only in the file's metadata.
    Counted {
        start: i64,
        step: i64,
    },
}

/// The columns with their names, of which a field of a record has its path, as in `node.id`. An
/// index of pandas that is counted or has no name comes first, as in a CSV.
fn sources_of(file: &FileMetaData) -> Vec<(String, Source)> {
    let names = file.schema_descr().columns().iter().map(|column| column.path().string());
    let names = names.map(|name| if name == "__index_level_0__" { String::new() } else { name });
    let mut sources = Vec::from_iter(names.zip((0..).map(Source::Stored)));
    sources.sort_by_key(|(name, _)| !name.is_empty());
    let counted = || {
        let notes =
            file.key_value_metadata()?.iter().find(|it| it.key == "pandas")?.value.as_ref()?;
        let index = serde_json::from_str::<serde_json::Value>(notes)
            .ok()?
            .get_mut("index_columns")?
            .get_mut(0)?
            .take();
        let [start, stop, step] = ["start", "stop", "step"].map(|key| index[key].as_i64());
        let name = index["name"].as_str().unwrap_or_default();
        let start = start?;
        let step = step?;
        // A program that drops rows may pass the notes on as they were.
        let fits = start.checked_add(step.checked_mul(file.num_rows())?)?.abs_diff(stop?)
            < step.unsigned_abs();
        let is_news = (name, start, step) != ("", 0, 1) && sources.iter().all(|it| it.0 != name);
        (fits && is_news).then(|| (name.to_owned(), Source::Counted { start, step }))
    };
    counted().into_iter().chain(sources.clone()).collect()
}

#[derive(Clone)]
pub struct ParquetFile {
    reader: Arc<SerializedFileReader<File>>,
    name: String,
    sources: Arc<[(String, Source)]>,
    bytes: u64,
    progress: Option<OnProgress>,
}

thread_local! {
    static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// The crate panics at some kinds of damage. Such a panic becomes an error, and is not printed.
fn guarded<T>(name: &str, read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    static HUSH: Once = Once::new();
    HUSH.call_once(|| {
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
            return Err(bad(
                name,
                format!(
                    "uses a part of Parquet that is not read ({what}); save it with the usual settings"
                ),
            ));
        }
        Ok(Err(error)) => error.to_string().replace(char::is_control, " "),
        Err(_) => "its pages contradict each other".into(),
    };
    Err(bad(name, format!("is cut short or damaged ({problem}); copy it again")))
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

    /// Whether its writer noted that the ids are names.
    pub fn has_names(&self) -> bool {
        let notes = self.reader.metadata().file_metadata().key_value_metadata();
        notes.into_iter().flatten().any(|note| note.key == NAMES_NOTE)
    }

    pub fn column(&self, number: usize) -> Result<Column> {
        let (name, source) = &self.sources[number];
        let stored = match *source {
            Source::Stored(at) => {
                Some(self.reader.metadata().file_metadata().schema_descr().column(at))
            }
            Source::Counted { .. } => None,
        };
        let sense = stored.as_deref().map_or(Ok(Sense::AsStored), Sense::of).map_err(|kind| {
            bad(
                &self.name,
                format!("holds {kind} in column {name:?}; choose a column of numbers or text"),
            )
        })?;
        let file = self.clone();
        let full_level = stored.map_or(0, |it| it.max_def_level());
        let cells = Vec::new().into_iter();
        Ok(Column {
            file,
            source: *source,
            sense,
            full_level,
            groups: 0,
            reader: None,
            unread: 0,
            done: 0,
            cells,
        })
    }
}

pub struct Column {
    file: ParquetFile,
    source: Source,
    sense: Sense,
    /// The level of definition at which a cell is not null.
    full_level: i16,
    /// The row groups that have been opened, a reader of the last, and the rows left in that.
    groups: usize,
    reader: Option<ColumnReader>,
    unread: u64,
    done: u64,
    cells: std::vec::IntoIter<Cell>,
}

impl Column {
    /// `None` at the end.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Cell>> {
        if self.cells.len() == 0 {
            let ParquetFile { name, reader, bytes, progress, .. } = self.file.clone();
            self.cells = guarded(&name, || self.next_batch())?.into_iter();
            if self.done / (1 << 18) != (self.done + self.cells.len() as u64) / (1 << 18) {
                let share = self.done as f64 / reader.metadata().file_metadata().num_rows() as f64;
                report(progress.as_ref(), &name, (share.min(1.0) * bytes as f64) as u64)?;
            }
            self.done += self.cells.len() as u64;
        }
        Ok(self.cells.next())
    }

    fn next_batch(&mut self) -> parquet::errors::Result<Vec<Cell>> {
        let number = match self.source {
            Source::Stored(number) => number,
            Source::Counted { start, step } => {
                let rows =
                    self.done.cast_signed()..self.file.reader.metadata().file_metadata().num_rows();
                return Ok(rows
                    .take(BATCH)
                    .map(|row| Cell::Integer((start + row * step).into()))
                    .collect());
            }
        };
        while self.unread == 0 {
            if self.groups == self.file.reader.num_row_groups() {
                return Ok(Vec::new());
            }
            let group = self.file.reader.get_row_group(self.groups)?;
            (self.groups, self.unread) = (self.groups + 1, group.metadata().num_rows().try_into()?);
            self.reader = (self.unread > 0).then(|| group.get_column_reader(number)).transpose()?;
        }
        let sense = self.sense;
        let rows = (self.unread.min(BATCH as u64) as usize, self.full_level);
        let cells = match &mut self.reader {
            Some(ColumnReader::BoolColumnReader(it)) => {
                cells(it, rows, |flag| Cell::Integer(flag.into()))
            }
            Some(ColumnReader::Int32ColumnReader(it)) => {
                cells(it, rows, |it| sense.number(it.into(), it.cast_unsigned().into()))
            }
            Some(ColumnReader::Int64ColumnReader(it)) => {
                cells(it, rows, |it| sense.number(it.into(), it.cast_unsigned()))
            }
            Some(ColumnReader::FloatColumnReader(it)) => cells(it, rows, Cell::ShortFloat),
            Some(ColumnReader::DoubleColumnReader(it)) => cells(it, rows, Cell::Float),
            Some(ColumnReader::ByteArrayColumnReader(it)) => cells(it, rows, |it| sense.bytes(it)),
            Some(ColumnReader::FixedLenByteArrayColumnReader(it)) => {
                cells(it, rows, |it| sense.bytes(it.into()))
            }
            _ => Ok(Vec::new()),
        }?;
        if cells.is_empty() {
            return Err(ParquetError::EOF("a column is shorter than its row group".into()));
        }
        self.unread -= cells.len() as u64;
        Ok(cells)
    }
}

fn cells<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    (most, full_level): (usize, i16),
    cell: impl Fn(T::T) -> Cell,
) -> parquet::errors::Result<Vec<Cell>> {
    let mut levels = Vec::new();
    let mut values = Vec::new();
    let (rows, ..) = reader.read_records(most, Some(&mut levels), None, &mut values)?;
    // A column that has no nulls has no levels either.
    levels.resize(rows, full_level);
    let mut values = values.into_iter().map(cell);
    Ok(levels
        .into_iter()
        .map(|level| (level == full_level).then(|| values.next()).flatten().unwrap_or(Cell::Null))
        .collect())
}
