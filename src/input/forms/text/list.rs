//! Reads a list of numbers that are separated by spaces, commas, semicolons or line ends.
//!
//! It reads one value at a time, so a line may have any length. A value's position is its state, so
//! an empty cell (`1,,2`) must not be skipped, and a mere gap must not be counted. Where a blank
//! could be either, the reader fails and names the option that decides.

use crate::error::{Error, Result};
use crate::input::bytes::Stream;
use crate::input::errors::bad_line;
use crate::input::forms::cells::{CellReader, CellValue, ValueReader};
use crate::input::forms::remarks::Remarks;
use crate::input::options::{AS_COLUMN, AS_LIST, list_or_columns_advice};
use crate::input::plan::{ListPlan, Purpose};
use crate::input::syntax::record::{is_comment, is_line_end, line_end_length, skip_line};
use crate::input::syntax::value::{MAX_VALUE_BYTES, leading_digits};

/// Yields the values of a list, and `None` for each empty cell.
pub struct ListReader<'r> {
    stream: Stream<'r>,
    plan: ListPlan,
    cells: CellReader,
    purpose: Purpose,
    line: u64,
    /// The number of cells that were returned from the current line, including empty ones.
    values_on_line: u64,
    /// Whether the line holds anything at all, even a space.
    line_has_content: bool,
    /// Whether an empty cell was returned from the current line.
    line_has_empty_cell: bool,
    /// Whether a cell has begun but has no value yet. Apart from spaces, the last thing read was
    /// then a separator or the start of a row.
    cell_is_open: bool,
    /// The number of empty cells that were passed but not yet returned. `,,5` has two before the 5.
    empty_cells: u64,
    /// The first line since the last value or comment that may be either empty cells or a gap.
    blank_line: Option<u64>,
    /// The number of values so far. It is counted only in a list with one value on each line.
    values: u64,
    /// Whether such a list has had a blank line between every two values so far.
    double_spaced: bool,
    /// Whether an earlier line has had a value.
    has_values: bool,
    remarks: Remarks,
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
            line_has_content: false,
            line_has_empty_cell: false,
            cell_is_open: true,
            empty_cells: 0,
            blank_line: None,
            values: 0,
            double_spaced: false,
            has_values: false,
            remarks: Remarks::default(),
        }
    }

    fn error(&self, line: u64, problem: &str, advice: &str) -> Error {
        bad_line(&self.stream.name, line, format!("{problem}; {}", self.purpose.advice(advice)))
    }

    /// Checks the next value of a list with one value on each line. Fails if it shares its line, or
    /// follows a blank line that may be an empty cell.
    #[inline]
    fn check_one_per_line(&mut self) -> Result<()> {
        if self.values_on_line > 0 {
            let problem = "this line holds several values, but those above hold one \
                           (is there a thousands separator?)";
            return Err(self.error(self.line, problem, &list_or_columns_advice()));
        }
        self.values += 1;
        match self.blank_line.take() {
            None => self.double_spaced &= self.values <= 2,
            Some(_) if self.purpose == Purpose::Query => {}
            Some(_) if self.double_spaced => {}
            Some(_) if self.values == 2 && self.looks_double_spaced() => self.double_spaced = true,
            Some(line) => {
                let problem = "a blank line in a list may be an empty cell or only a gap";
                let advice = &format!(
                    "give {AS_COLUMN} if it is a state with no successor, \
                             or {AS_LIST} to skip it"
                );
                return Err(self.error(line, problem, advice));
            }
        }
        Ok(())
    }

    /// Whether the lines in the next 1,024 bytes alternate with blank ones.
    fn looks_double_spaced(&self) -> bool {
        let window = self.stream.window();
        let mut rest = window[..window.len().min(MAX_VALUE_BYTES)].trim_ascii_end();
        let mut gaps = 0;
        while let Some(end) = rest.iter().position(|&byte| is_line_end(byte)) {
            rest = &rest[end + line_end_length(&rest[end..])..];
            if line_end_length(rest) == 0 {
                return false;
            }
            rest = &rest[line_end_length(rest)..];
            gaps += 1;
        }
        gaps > 0
    }

    /// At the end of a line, consumes one empty cell that is still to be returned, if there is one.
    #[inline]
    fn take_empty_cell(&mut self) -> bool {
        let ListPlan { is_grid: grid, blank_is_cell, one_per_line, bare_rows_are_cells, .. } =
            self.plan;
        let is_row = self.values_on_line > 0 && !one_per_line || grid && bare_rows_are_cells;
        if self.empty_cells > 0 && is_row {
            // A cell between separators, as in `1,,`.
            self.empty_cells -= 1;
        } else if grid && self.cell_is_open && self.values_on_line > 0 {
            // The cell after the last separator, as in `1,2,`.
            self.cell_is_open = false;
        } else if blank_is_cell && !self.line_has_content && !self.stream.window().is_empty() {
            // A blank line.
            self.line_has_content = true;
        } else {
            return false;
        }
        self.line_has_empty_cell = true;
        self.values_on_line += 1;
        true
    }

    /// Consumes the line end, and notes the line if it is blank or has only separators.
    #[inline]
    fn end_line(&mut self) {
        let ListPlan { is_grid: grid, one_per_line, .. } = self.plan;
        let has_separators = self.empty_cells > 0 && (grid || one_per_line);
        if self.values_on_line == 0 && (has_separators || one_per_line && !self.line_has_content) {
            self.blank_line.get_or_insert(self.line);
        }
        self.stream.advance(line_end_length(self.stream.window()));
        self.line += 1;
        self.has_values |= self.values_on_line > 0;
        self.values_on_line = 0;
        self.empty_cells = 0;
        self.line_has_content = false;
        self.line_has_empty_cell = false;
        self.cell_is_open |= self.plan.is_grid;
    }

    /// Fails if a line of a grid has an empty cell and is wider than the sampled lines. Its extra
    /// separators may only be padding, and counting them as cells would shift every later state.
    #[inline]
    fn check_width(&self) -> Result<()> {
        let is_wider = self.plan.width.is_some_and(|width| self.values_on_line > width as u64);
        if self.line_has_empty_cell && self.plan.is_grid && is_wider {
            let problem = "this line has an empty cell, and more cells than those above";
            return Err(self.error(self.line, problem, "remove the spare separator"));
        }
        self.check_padding()
    }

    /// Fails if a line has values where all sampled lines had empty cells. Those were skipped as
    /// padding, which would shift every later state if they are a column.
    #[inline]
    fn check_padding(&self) -> Result<()> {
        if self.plan.padded_width == Some(self.values_on_line as usize) && !self.cell_is_open {
            let problem =
                "this line fills a cell that is empty in those above, so they may be states";
            let advice = &format!("write NA in them if so, or give {AS_LIST} to skip them");
            return Err(self.error(self.line, problem, advice));
        }
        Ok(())
    }

    /// Reads the value at the start of the window. If empty cells precede it, this returns one of
    /// those instead, and leaves the value for a later call.
    #[inline]
    fn read_value(&mut self) -> Result<CellValue> {
        if self.plan.one_per_line {
            self.check_one_per_line()?;
        } else if let Some(line) = self.blank_line {
            let problem = "a row of empty cells in a grid may be states or only a gap";
            let advice =
                &format!("give {AS_LIST} if they are states with no successor, or remove the row");
            return Err(self.error(line, problem, advice));
        }
        self.values_on_line += 1;
        self.line_has_content = true;
        if self.empty_cells > 0 {
            self.line_has_empty_cell = true;
            self.empty_cells -= 1;
            return Ok(None);
        }
        self.cell_is_open = false;
        let window = self.stream.window();
        // The fast path parses plain digits in place, without first searching for their end.
        let (value, mut length) = leading_digits(window);
        let cell = if length > 0 && window.get(length).is_none_or(|&b| self.plan.ends_value(b)) {
            if self.plan.expects_no_comma && matches!(window[length..], [b',', b'0'..=b'9', ..]) {
                let problem = "this line has a comma between digits, but those above have none \
                               (is there a thousands separator?)";
                return Err(self.error(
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

impl ValueReader for ListReader<'_> {
    #[inline]
    fn next(&mut self) -> Result<Option<CellValue>> {
        // This loop runs for every value, so digits are tested first, and the helpers are inlined.
        // One `peek` makes sure that a whole value and the byte after it are in the window.
        loop {
            let window = self.stream.peek(MAX_VALUE_BYTES + 1)?;
            match window.first() {
                Some(b'0'..=b'9') => return self.read_value().map(Some),
                None => {
                    self.check_padding()?;
                    return Ok(self.take_empty_cell().then_some(None));
                }
                Some(b'\n' | b'\r') => {
                    if self.take_empty_cell() {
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
                    self.line_has_content = true;
                    self.stream.advance(1);
                }
                Some(_) if is_comment(window) => {
                    self.remarks.note(window, self.has_values);
                    self.line_has_content = true;
                    self.blank_line = None;
                    skip_line(&mut self.stream)?;
                }
                Some(_) => return self.read_value().map(Some),
            }
        }
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn width(&self) -> Option<usize> {
        self.plan.width
    }

    fn remarks(&self) -> Remarks {
        self.remarks
    }

    fn trailing_blank_line(&self) -> Option<u64> {
        self.blank_line.filter(|_| self.plan.has_heading && !self.double_spaced)
    }
}
