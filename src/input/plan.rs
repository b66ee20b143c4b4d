//! What `detect` decides about an input, and all that the forms and `resolve` are told.
//!
//! A new form is a variant of [`Decoding`] with what its reader needs to know.

#[cfg(feature = "parquet")]
use super::bytes::parquet::ParquetFile;
use super::syntax::element::RawType;
use super::syntax::json::Object;
use super::syntax::record::{is_comment, is_line_end};
use super::syntax::value::LONGEST_VALUE;
use crate::error::{Error, Result};
#[cfg(feature = "raster")]
use crate::format::Raster;

/// Titles, comments, a header or a declaration must end within this many bytes.
pub const SAMPLE_BYTES: usize = 1 << 20;

/// How an input is to be read.
pub struct Plan {
    pub decoding: Decoding,
    pub origin: Origin,
    /// Where the data start: in bytes, and in text as a line from 1.
    pub offset: usize,
    pub line: u64,
}

pub enum Decoding {
    Array(ArrayPlan),
    List(ListPlan),
    Rows(RowsPlan),
    Literal(LiteralPlan),
    Records(RecordsPlan),
    /// Names in brackets, two by two: a mapping at the depth 1, or pairs at 2.
    NamePairs {
        depth: u32,
    },
    /// NumPy's text, of so many characters an entry.
    Texts {
        shape: Vec<u64>,
        letters: usize,
    },
    /// A list of names or cells.
    Words,
    #[cfg(feature = "raster")]
    Raster(Box<RasterPlan>),
    #[cfg(feature = "parquet")]
    Parquet(ParquetPlan),
}

impl Decoding {
    /// Whether it has rows that say which state they are of.
    pub fn has_ids(&self) -> bool {
        match self {
            Self::Rows(plan) => plan.id.is_some(),
            Self::Records(plan) => plan.id.is_some(),
            other => matches!(other, Self::NamePairs { .. }),
        }
    }
}

/// What an input is called, which form it has, and the evidence that its values cannot give.
#[derive(Clone, Default)]
pub struct Origin {
    pub name: String,
    pub form: String,
    pub counting: Counting,
    pub ids: IdsOf,
    pub has_names: bool,
    /// Why another table may be meant, with the option that decides. Each becomes a warning, or
    /// explains the error if the values make no table.
    pub doubts: Vec<String>,
    /// Explains such an error where nothing is in doubt.
    pub advice: Option<String>,
}

impl Origin {
    pub fn new(name: &str, form: impl Into<String>) -> Self {
        Self { name: name.to_owned(), form: form.into(), ..Self::default() }
    }

    /// Notes that columns which were chosen as numbers are read as names after all.
    pub fn take_ids_as_names(&mut self) {
        self.has_names = true;
        // The other kinds have rules for the number 0, which do not apply to names.
        if self.ids != IdsOf::Edges {
            self.ids = IdsOf::States;
        }
    }

    pub fn explain(&self, error: Error) -> Error {
        self.doubts
            .first()
            .or(self.advice.as_ref())
            .into_iter()
            .fold(error, |e, why| e.with_advice(why))
    }
}

/// How whatever wrote a list numbers its entries.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Counting {
    #[default]
    FromZero,
    FromOne,
    Unknown,
}

/// What the ids of rows stand for, which tells what a successor with no row is.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum IdsOf {
    /// Every state has a row.
    #[default]
    States,
    /// As `States`, and 0 is an outlet.
    Reaches,
    /// A root starts no edge, so it has no row.
    Edges,
    /// A data frame's unnamed index, which may only number the rows.
    Frame,
}

/// Which reading of an input this is. A table is read again only if its ids or its successors mix
/// notations, as `7` and `007` do.
#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    /// The only reading of an input that cannot be read again, such as a pipe.
    Only,
    /// The first reading of an input that can be read again.
    First,
    /// A reading that compares all spellings of each number.
    Compare,
    /// A reading that takes the same columns as names, because numbers would merge some ids.
    Names,
}

/// What the values are for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Table,
    Query,
    /// A number for each state.
    Values,
}

impl Purpose {
    /// The way out of an ambiguity. A query has no options for it.
    pub fn advice(self, options: &str) -> &str {
        match self {
            Self::Table | Self::Values => options,
            Self::Query => "write one value a line",
        }
    }
}

/// Binary numbers of one type.
pub struct ArrayPlan {
    pub raw: RawType,
    /// As a header gives it. Its bytes fit in 64 bits.
    pub shape: Option<Vec<u64>>,
    pub fortran: bool,
}

/// Text in which every value is a successor.
#[derive(Clone, Copy, Default)]
pub struct ListPlan {
    /// Each line is a row of cells, so a separator at its edge borders an empty one.
    pub grid: bool,
    /// Two tabs hold an empty cell, as two commas do.
    pub tabs_separate: bool,
    pub commas_in_values: bool,
    /// The sample had no comma, so a later one between digits may be part of a value.
    pub expects_no_comma: bool,
    pub one_per_line: bool,
    pub blank_is_cell: bool,
    /// In a grid, a line of separators alone is a row of empty cells.
    pub bare_rows_are_cells: bool,
    /// A column's name stands above the values.
    pub named: bool,
    /// Nothing says that the one column holds successors.
    pub may_be_ids: bool,
    /// The first value stands where a count of the others would.
    pub counted: bool,
    /// The values on each line, if all have as many.
    pub width: Option<usize>,
}

impl ListPlan {
    #[inline]
    pub fn separates(&self, byte: u8) -> bool {
        match byte {
            b',' => !self.commas_in_values,
            b'\t' => self.tabs_separate,
            _ => byte == b';',
        }
    }

    #[inline]
    pub fn ends_value(&self, byte: u8) -> bool {
        byte.is_ascii_whitespace() || self.separates(byte)
    }

    /// The length of the value that starts `text`.
    pub fn value_length(&self, text: &[u8]) -> usize {
        let text = &text[..text.len().min(LONGEST_VALUE)];
        let closing = |rest: &[u8]| rest.iter().position(|&byte| byte == b'"' || is_line_end(byte));
        let quoted = text.strip_prefix(b"\"").and_then(closing).map_or(1, |inner| inner + 1);
        let rest = text[quoted..].iter().position(|&byte| self.ends_value(byte));
        rest.map_or(text.len(), |rest| quoted + rest)
    }

    pub fn values_in(&self, mut line: &[u8]) -> usize {
        let mut count = 0;
        while let Some(start) = line.iter().position(|&byte| !self.ends_value(byte))
            && !is_comment(&line[start..])
        {
            line = &line[start + self.value_length(&line[start..])..];
            count += 1;
        }
        count
    }
}

/// Text with one state a line, in columns.
#[derive(Clone, Copy)]
pub struct RowsPlan {
    pub separator: u8,
    pub width: usize,
    /// `None` if the successors alone are read, as a list.
    pub id: Option<usize>,
    pub next: usize,
    /// The first column has no name.
    pub has_index: bool,
    /// The number of rows, if a first line gave it.
    pub count: Option<i128>,
    /// The first row of names is a header if its cells occur nowhere else, or, of values, if it
    /// names no state.
    pub may_be_headed: bool,
    /// Fields past the last are no sign that a name holds spaces.
    pub may_run_on: bool,
}

impl RowsPlan {
    pub fn new(separator: u8, width: usize, id: usize, next: usize) -> Self {
        Self {
            separator,
            width,
            id: Some(id),
            next,
            has_index: false,
            count: None,
            may_be_headed: false,
            may_run_on: true,
        }
    }

    /// How many fields it takes to reach both columns.
    pub fn reach(&self) -> usize {
        self.next.max(self.id.unwrap_or(0)) + 1
    }
}

/// A table in brackets.
#[derive(Clone, Copy)]
pub struct LiteralPlan {
    pub holds: Holds,
    pub language: Language,
    /// The number of entries that its declaration gives.
    pub size: Option<i128>,
    /// A leading 0 makes a number octal.
    pub octal: bool,
    /// The type is too narrow for the states, so the higher ones are written as negative numbers.
    pub wrapped: Option<Wrapped>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    Successors,
    /// Ids and successors, two by two or in two lines.
    Pairs,
    /// `id: successor`.
    Mapping,
    Cycles,
}

#[derive(Clone, Copy)]
pub struct Wrapped {
    pub modulus: i128,
    pub states: i128,
}

/// Languages, as far as they differ in how a table reads.
#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    /// Also C++, Java and Go.
    C,
    Gap,
    Matlab,
    OtherFromZero,
    OtherFromOne,
    Unknown,
}

impl Language {
    pub fn counting(self) -> Counting {
        match self {
            Self::C | Self::OtherFromZero => Counting::FromZero,
            Self::Gap | Self::Matlab | Self::OtherFromOne => Counting::FromOne,
            Self::Unknown => Counting::Unknown,
        }
    }
}

/// JSON objects, one after another.
pub struct RecordsPlan {
    /// The keys. With no id, the successors alone are read, as a list.
    pub id: Option<String>,
    pub next: String,
    pub in_array: bool,
    /// The reader takes this, and shows it every record.
    pub late_keys: Option<Box<dyn LateKeyCheck>>,
}

/// Checks a choice of columns against the keys that first occur after the sample.
pub trait LateKeyCheck {
    /// Notes the keys of the record on `line`.
    fn add(&mut self, object: &Object<'_>, line: u64);

    /// Fails if all keys of the input `name` together give other columns than those of `plan`.
    fn finish(&self, name: &str, plan: &RecordsPlan) -> Result<()>;
}

/// A grid of cells, row by row.
#[cfg(feature = "raster")]
pub struct RasterPlan {
    /// Its height is 0 where only the end of the text tells.
    pub raster: Raster,
    pub cells: RasterCells,
}

#[cfg(feature = "raster")]
pub enum RasterCells {
    /// With the bytes of the no-data value, if a tag gives one.
    Binary {
        array: ArrayPlan,
        no_data: Option<Vec<u8>>,
    },
    Text {
        no_data: Option<f64>,
    },
}

/// Columns of a Parquet file. With no id, the successors alone are read, as a list.
#[cfg(feature = "parquet")]
pub struct ParquetPlan {
    pub file: ParquetFile,
    pub id: Option<usize>,
    pub next: usize,
}
