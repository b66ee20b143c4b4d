//! What `detect` decides about an input, and all that the forms and `resolve` are told.
//!
//! A new form is a variant of [`Decoding`] with what its reader needs to know.

use super::syntax::code::Declaration;
use super::syntax::element::RawType;
use super::syntax::record::{is_comment, is_line_end};
use super::syntax::value::LONGEST_VALUE;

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
    Literal(Declaration),
}

/// What an input is called and which form it has, for messages and the summary.
#[derive(Clone)]
pub struct Origin {
    pub name: String,
    pub form: String,
}

impl Origin {
    pub fn new(name: &str, form: impl Into<String>) -> Self {
        Self { name: name.to_owned(), form: form.into() }
    }
}

/// What the values are for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Table,
    Query,
}

impl Purpose {
    /// The way out of an ambiguity. A query has no options for it.
    pub fn advice(self, options: &str) -> &str {
        match self {
            Self::Table => options,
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
    pub one_per_line: bool,
    pub blank_is_cell: bool,
    /// In a grid, a line of separators alone is a row of empty cells.
    pub bare_rows_are_cells: bool,
    /// A column's name stands above the values.
    pub named: bool,
    /// The first value stands where a count of the others would.
    pub counted: bool,
    /// The values on each line, where they could also be columns.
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
    pub ids_are_index: bool,
    /// The number of rows, if a first line gave it.
    pub count: Option<i128>,
}

impl RowsPlan {
    pub fn new(separator: u8, width: usize, id: usize, next: usize) -> Self {
        Self { separator, width, id: Some(id), next, ids_are_index: false, count: None }
    }

    /// How many fields it takes to reach both columns.
    pub fn reach(&self) -> usize {
        self.next.max(self.id.unwrap_or(0)) + 1
    }
}
