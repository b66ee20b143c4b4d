//! A list of numbers split by spaces, commas, semicolons or line ends. Its lines may be endless.

use crate::error::{Error, Result};
use crate::input::bytes::Stream;
use crate::input::forms::cells::{CellReader, CellValue, Values};
use crate::input::options::{AS_COLUMN, AS_LIST, list_or_columns};
use crate::input::plan::{ListPlan, Purpose};
use crate::input::refusal::bad_line;
use crate::input::syntax::record::{is_comment, is_line_end, line_end_length, skip_line};
use crate::input::syntax::value::{LONGEST_VALUE, leading_digits};

pub struct ListReader<'r> {
    stream: Stream<'r>,
    plan: ListPlan,
    cells: CellReader,
    purpose: Purpose,
    line: u64,
    values_on_line: u64,
    /// Whether the line holds anything at all, if only a space.
    line_is_used: bool,
    /// Whether the line has an empty cell between two values.
    line_has_gap: bool,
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

impl<'r> ListReader<'r> {
    pub fn new(stream: Stream<'r>, line: u64, plan: ListPlan, purpose: Purpose) -> Self {
        Self {
            cells: CellReader::new(&stream.name, purpose),
            stream,
            plan,
            purpose,
            line,
            values_on_line: 0,
            line_is_used: false,
            line_has_gap: false,
            cell_is_open: true,
            empty_cells: 0,
            blank: None,
            values: 0,
            double_spaced: false,
        }
    }

    fn fail(&self, line: u64, problem: &str, way_out: &str) -> Error {
        bad_line(&self.stream.name, line, format!("{problem}; {}", self.purpose.advice(way_out)))
    }

    /// Skipping an empty cell would shift every later state, and so would counting a mere gap.
    #[inline]
    fn check_column(&mut self) -> Result<()> {
        if self.values_on_line > 0 {
            let problem = "this line holds several values, but those above hold one \
                           (is there a thousands separator?)";
            return Err(self.fail(self.line, problem, &list_or_columns()));
        }
        self.values += 1;
        match self.blank.take() {
            None => self.double_spaced &= self.values <= 2,
            Some(_) if self.purpose == Purpose::Query => {}
            Some(_) if self.double_spaced => {}
            Some(_) if self.values == 2 && self.blank_follows() => self.double_spaced = true,
            Some(line) => {
                let problem = "a blank line in a list may be an empty cell or only a gap";
                let way_out = &format!(
                    "give {AS_COLUMN} if it is a state with no successor, \
                             or {AS_LIST} to skip it"
                );
                return Err(self.fail(line, problem, way_out));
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
        let ListPlan { grid, blank_is_cell, one_per_line, bare_rows_are_cells, .. } = self.plan;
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
        self.line_has_gap = true;
        self.values_on_line += 1;
        true
    }

    #[inline]
    fn end_line(&mut self) {
        let ListPlan { grid, one_per_line, .. } = self.plan;
        let is_bare = self.empty_cells > 0 && (grid || one_per_line);
        if self.values_on_line == 0 && (is_bare || one_per_line && !self.line_is_used) {
            self.blank.get_or_insert(self.line);
        }
        self.stream.advance(line_end_length(self.stream.window()));
        self.line += 1;
        (self.values_on_line, self.empty_cells, self.line_is_used) = (0, 0, false);
        self.line_has_gap = false;
        self.cell_is_open |= self.plan.grid;
    }

    /// Separators mark empty cells because all sampled lines were equally wide. On a wider line
    /// they may only align or end the values, and taking them as cells would shift every later one.
    #[inline]
    fn check_width(&self) -> Result<()> {
        let is_wider = self.plan.width.is_some_and(|width| self.values_on_line > width as u64);
        if self.line_has_gap && self.plan.grid && is_wider {
            let problem = "this line has an empty cell, and more cells than those above";
            return Err(self.fail(self.line, problem, "remove the spare separator"));
        }
        Ok(())
    }

    #[inline]
    fn value(&mut self) -> Result<CellValue> {
        if self.plan.one_per_line {
            self.check_column()?;
        } else if let Some(line) = self.blank {
            let problem = "a row of empty cells in a grid may be states or only a gap";
            let way_out =
                &format!("give {AS_LIST} if they are states with no successor, or remove the row");
            return Err(self.fail(line, problem, way_out));
        }
        self.values_on_line += 1;
        self.line_is_used = true;
        if self.empty_cells > 0 {
            self.line_has_gap = true;
            self.empty_cells -= 1;
            return Ok(None);
        }
        self.cell_is_open = false;
        let window = self.stream.window();
        let (value, mut length) = leading_digits(window);
        let cell = if length > 0 && window.get(length).is_none_or(|&b| self.plan.ends_value(b)) {
            if self.plan.expects_no_comma && matches!(window[length..], [b',', b'0'..=b'9', ..]) {
                let problem = "this line has a comma between digits, but those above have none \
                               (is there a thousands separator?)";
                return Err(self.fail(
                    self.line,
                    problem,
                    &format!("remove it, or give {AS_LIST}"),
                ));
            }
            self.cells.plain(value)
        } else {
            length = self.plan.value_length(window);
            let value = &window[..length];
            self.cells.read(value.strip_suffix(b",").unwrap_or(value), self.line)
        };
        self.stream.advance(length);
        cell
    }
}

impl Values for ListReader<'_> {
    #[inline]
    fn next(&mut self) -> Result<Option<CellValue>> {
        loop {
            let window = self.stream.peek(LONGEST_VALUE + 1)?;
            match window.first() {
                Some(b'0'..=b'9') => return self.value().map(Some),
                None => return Ok(self.owes_cell().then_some(None)),
                Some(b'\n' | b'\r') => {
                    if self.owes_cell() {
                        return Ok(Some(None));
                    }
                    self.check_width()?;
                    self.end_line();
                }
                Some(&byte) if self.plan.ends_value(byte) => {
                    if self.plan.separates(byte) {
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

    fn width(&self) -> Option<usize> {
        self.plan.width
    }

    fn last_blank(&self) -> Option<u64> {
        self.blank.filter(|_| self.plan.named && !self.double_spaced)
    }
}
