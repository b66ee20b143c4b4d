//! The plans for plain text: a list of values, or rows of fields.

use crate::input::syntax::record::{is_comment, is_line_end};
use crate::input::syntax::value::MAX_VALUE_BYTES;

/// Text in which every value is a successor, and a value's position gives its state.
///
/// Most fields say what counts as an empty cell. An empty cell is a state with no successor, so
/// missing one, or seeing one too many, would shift every later state.
#[derive(Clone, Copy, Default)]
pub struct ListPlan {
    /// Whether each line is a row of cells, as a spreadsheet saves them. A separator at the start
    /// or the end of a line then borders an empty cell, so `1,2,` is three cells rather than two.
    pub is_grid: bool,
    /// Whether a tab is a separator like a comma, so that `1\t\t2` has an empty cell in the middle.
    /// Otherwise a tab is white space.
    pub tabs_separate: bool,
    /// Whether a comma is part of a number rather than a separator, as in `1,0;2,0;0,0`.
    pub commas_in_values: bool,
    /// Whether the sample had no comma. A later `1,234` is then an error, because it may be one
    /// number with a thousands separator.
    pub expects_no_comma: bool,
    /// Whether the list is a single column. A line with two values is then an error.
    pub one_per_line: bool,
    /// Whether a blank line in that column is an empty cell, so that `1\n\n0` has three states.
    pub blank_is_cell: bool,
    /// Whether a line of a grid that holds only separators, such as `,,`, is a row of empty cells.
    /// Otherwise such a line between values is an error, because it may be only a gap.
    pub bare_rows_are_cells: bool,
    /// Whether a heading, such as `next`, stands above the values.
    pub has_heading: bool,
    /// Whether the first value stands alone, as a count of the others does in `3\n1 2 0`.
    pub starts_with_count: bool,
    /// The number of values on each line, if all lines of the sample have the same number.
    pub width: Option<usize>,
    /// The number of cells on each sampled line, if all had some empty ones that were taken as
    /// padding, as in `1,2,`. A later line that fills them all shows that they were not.
    pub padded_width: Option<usize>,
}

impl ListPlan {
    /// Whether `byte` separates cells. Two separators in a row enclose an empty cell, whereas two
    /// spaces do not.
    #[inline]
    pub fn separates(&self, byte: u8) -> bool {
        match byte {
            b',' => !self.commas_in_values,
            b'\t' => self.tabs_separate,
            _ => byte == b';',
        }
    }

    /// Whether `byte` is a separator or white space.
    #[inline]
    pub fn ends_value(&self, byte: u8) -> bool {
        byte.is_ascii_whitespace() || self.separates(byte)
    }

    /// Returns the length in bytes of the value at the start of `text`, which must not be empty.
    /// A separator inside double quotes does not end the value.
    pub fn value_length(&self, text: &[u8]) -> usize {
        let text = &text[..text.len().min(MAX_VALUE_BYTES)];
        let closing = |rest: &[u8]| rest.iter().position(|&byte| byte == b'"' || is_line_end(byte));
        let quoted = text.strip_prefix(b"\"").and_then(closing).map_or(1, |inner| inner + 1);
        let rest = text[quoted..].iter().position(|&byte| self.ends_value(byte));
        rest.map_or(text.len(), |rest| quoted + rest)
    }

    /// Counts the values on `line`, up to any comment. Empty cells are not counted.
    pub fn count_values(&self, mut line: &[u8]) -> usize {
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

/// Text with one state on each line, in columns, such as a CSV file.
#[derive(Clone, Copy)]
pub struct RowsPlan {
    /// The byte between two fields. A space stands for any run of white space.
    pub separator: u8,
    /// The number of fields that a row is expected to have.
    pub width: usize,
    /// The column of the ids. If there is none, the column of successors is read as a list.
    pub id: Option<usize>,
    /// The column of the successors.
    pub next: usize,
    /// Whether the first column has no name, like the data frame's index in `,id,parent`.
    pub has_index: bool,
    /// Set if that column has no cell in the header row either.
    pub row_names: Option<RowNames>,
    /// The column that gives the successor where `next` has none. In a checklist of species, a
    /// synonym has an accepted name instead of a parent.
    pub accepted: Option<usize>,
    /// The number of rows, if a line above them gives it, as in `2\n0 1\n1 0`.
    pub count: Option<i128>,
    /// Whether the first row may be a header row, as `worker,chief` may be above rows of names.
    /// Only the whole input can show that. In a table, the row is a header if its names occur in
    /// no other row. In a file of values, it is one if it names no state.
    pub may_have_header: bool,
    /// Whether a row that is split at spaces may have extra fields after the columns that are read,
    /// as `7 3 New York` has under `id parent name`. It is false where an extra field could mean
    /// that an id or a successor is a name with a space in it.
    pub allows_extra_fields: bool,
}

/// Why the first field of each row was taken as a row name, which the header row has no cell for.
/// The reader checks that this holds for every row.
#[derive(Clone, Copy, PartialEq)]
pub enum RowNames {
    /// It is quoted or set apart, as in `"1" 7 3` under `"id" "next"`.
    Marked,
    /// The second field repeats it, as in `7,7,3` under `id,next`.
    Repeated,
}

impl RowsPlan {
    /// Returns a plan for rows with a column of ids, and with no index, count or doubtful header.
    pub fn new(separator: u8, width: usize, id: usize, next: usize) -> Self {
        Self {
            separator,
            width,
            id: Some(id),
            next,
            has_index: false,
            row_names: None,
            accepted: None,
            count: None,
            may_have_header: false,
            allows_extra_fields: true,
        }
    }

    /// The number of fields that a row needs in order to include both the id and the successor.
    pub fn min_fields(&self) -> usize {
        self.next.max(self.id.unwrap_or(0)) + 1
    }
}
