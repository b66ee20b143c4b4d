//! A list of numbers split by spaces, commas, semicolons or line ends. Its lines may be endless.

use super::cells::{Cells, LONGEST_VALUE};
use super::record::{is_comment, is_line_end, line_end_length, skip_line};
use super::shape::LIST_OR_COLUMNS;
use super::{Cell, Purpose, Values};
use crate::error::{Error, Result};
use crate::input::bad_line;
use crate::input::stream::Stream;
use crate::input::value::leading_digits;

#[derive(Clone, Copy, Default)]
pub(super) struct Dialect {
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

impl Dialect {
    #[inline]
    fn separates(&self, byte: u8) -> bool {
        match byte {
            b',' => !self.commas_in_values,
            b'\t' => self.tabs_separate,
            _ => byte == b';',
        }
    }

    #[inline]
    fn ends_value(&self, byte: u8) -> bool {
        byte.is_ascii_whitespace() || self.separates(byte)
    }

    /// The length of the value that starts `text`.
    fn value_length(&self, text: &[u8]) -> usize {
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

pub(super) struct Plain<'r> {
    stream: Stream<'r>,
    dialect: Dialect,
    cells: Cells,
    purpose: Purpose,
    line: u64,
    values_on_line: u64,
    /// Whether the line holds anything at all, if only a space.
    line_is_used: bool,
    /// The last thing seen, spaces apart, was a separator or the start of a row.
    cell_is_open: bool,
    /// Empty cells that count once the line proves to hold a value.
    empty_cells: u64,
    /// The first line that could be empty cells since the last value or comment.
    blank: Option<u64>,
    /// Values seen, and whether a blank line has followed each but the last.
    values: u64,
    double_spaced: bool,
}

impl<'r> Plain<'r> {
    pub fn new(stream: Stream<'r>, line: u64, dialect: Dialect, purpose: Purpose) -> Self {
        Self {
            cells: Cells::new(&stream.name, purpose),
            stream,
            dialect,
            purpose,
            line,
            values_on_line: 0,
            line_is_used: false,
            cell_is_open: true,
            empty_cells: 0,
            blank: None,
            values: 0,
            double_spaced: false,
        }
    }

    fn fail(&self, line: u64, problem: &str, flags: &str) -> Error {
        bad_line(&self.stream.name, line, format!("{problem}; {}", self.purpose.advice(flags)))
    }

    /// Skipping an empty cell would shift every later state, and so would counting a mere gap.
    #[inline]
    fn check_column(&mut self) -> Result<()> {
        if self.values_on_line > 0 {
            let problem = "this line holds several values, but those above hold one \
                           (is there a thousands separator?)";
            return Err(self.fail(self.line, problem, LIST_OR_COLUMNS));
        }
        self.values += 1;
        match self.blank.take() {
            None => self.double_spaced &= self.values <= 2,
            Some(_) if self.purpose == Purpose::Query => {}
            Some(_) if self.double_spaced => {}
            Some(_) if self.values == 2 && self.blank_follows() => self.double_spaced = true,
            Some(line) => {
                let problem = "a blank line in a list may be an empty cell or only a gap";
                let flags = "give --form column if it is a state with no successor, \
                             or --form list to skip it";
                return Err(self.fail(line, problem, flags));
            }
        }
        Ok(())
    }

    /// Whether the lines in sight all alternate with blank ones.
    fn blank_follows(&self) -> bool {
        let window = self.stream.window();
        let mut rest = window[..window.len().min(LONGEST_VALUE)].trim_ascii_end();
        let mut gaps = 0;
        while let Some(end) = rest.iter().position(|&byte| is_line_end(byte)) {
            rest = &rest[end + line_end_length(&rest[end..])..];
            if line_end_length(rest) == 0 {
                return false;
            }
            (rest, gaps) = (&rest[line_end_length(rest)..], gaps + 1);
        }
        gaps > 0
    }

    /// Whether the line that ends here still owes an empty cell.
    #[inline]
    fn owes_cell(&mut self) -> bool {
        let Dialect { grid, blank_is_cell, one_per_line, bare_rows_are_cells, .. } = self.dialect;
        let is_row = self.values_on_line > 0 && !one_per_line || grid && bare_rows_are_cells;
        if self.empty_cells > 0 && is_row {
            self.empty_cells -= 1;
        } else if grid && self.cell_is_open && self.values_on_line > 0 {
            self.cell_is_open = false;
        } else if blank_is_cell && !self.line_is_used && !self.stream.window().is_empty() {
            self.line_is_used = true;
        } else {
            return false;
        }
        self.values_on_line += 1;
        true
    }

    #[inline]
    fn end_line(&mut self) {
        let Dialect { grid, one_per_line, .. } = self.dialect;
        let is_bare = self.empty_cells > 0 && (grid || one_per_line);
        if self.values_on_line == 0 && (is_bare || one_per_line && !self.line_is_used) {
            self.blank.get_or_insert(self.line);
        }
        self.stream.advance(line_end_length(self.stream.window()));
        self.line += 1;
        (self.values_on_line, self.empty_cells, self.line_is_used) = (0, 0, false);
        self.cell_is_open |= self.dialect.grid;
    }

    #[inline]
    fn value(&mut self) -> Result<Cell> {
        if self.dialect.one_per_line {
            self.check_column()?;
        } else if let Some(line) = self.blank {
            let problem = "a row of empty cells in a grid may be states or only a gap";
            let flags = "give --form list if they are states with no successor, or remove the row";
            return Err(self.fail(line, problem, flags));
        }
        self.values_on_line += 1;
        self.line_is_used = true;
        if self.empty_cells > 0 {
            self.empty_cells -= 1;
            return Ok(None);
        }
        self.cell_is_open = false;
        let window = self.stream.window();
        let (value, mut length) = leading_digits(window);
        let cell = if length > 0 && window.get(length).is_none_or(|&b| self.dialect.ends_value(b)) {
            self.cells.plain(value)
        } else {
            length = self.dialect.value_length(window);
            let value = &window[..length];
            self.cells.read(value.strip_suffix(b",").unwrap_or(value), self.line)
        };
        self.stream.advance(length);
        cell
    }
}

impl Values for Plain<'_> {
    #[inline]
    fn next(&mut self) -> Result<Option<Cell>> {
        loop {
            let window = self.stream.peek(LONGEST_VALUE + 1)?;
            match window.first() {
                Some(b'0'..=b'9') => return self.value().map(Some),
                None => return Ok(self.owes_cell().then_some(None)),
                Some(b'\n' | b'\r') => {
                    if self.owes_cell() {
                        return Ok(Some(None));
                    }
                    self.end_line();
                }
                Some(&byte) if self.dialect.ends_value(byte) => {
                    if self.dialect.separates(byte) {
                        self.empty_cells += u64::from(self.cell_is_open);
                        self.cell_is_open = true;
                    }
                    self.line_is_used = true;
                    self.stream.advance(1);
                }
                Some(_) if is_comment(window) => {
                    (self.line_is_used, self.blank) = (true, None);
                    skip_line(&mut self.stream)?;
                }
                Some(_) => return self.value().map(Some),
            }
        }
    }

    fn line(&self) -> u64 {
        self.line
    }
}
