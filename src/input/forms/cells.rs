//! What the text readers share: the [`ValueReader`] trait, and the parser for the cells of one
//! column.

use super::remarks::Remarks;
use crate::error::Result;
use crate::input::errors::bad_line;
use crate::input::plan::Purpose;
use crate::input::syntax::value::{
    self, BadNumber, MAX_VALUE_BYTES, display_field, is_missing, plain_digits, trim_field,
};

/// The integer in a cell, or `None` for a missing value such as `NA`.
pub type CellValue = Option<i128>;

/// A reader that yields the cells of a text one at a time.
pub trait ValueReader {
    /// The next cell. `Ok(None)` is the end of the input, and `Ok(Some(None))` a missing value.
    fn next(&mut self) -> Result<Option<CellValue>>;

    /// The line of the value that was returned last.
    fn line(&self) -> u64;

    /// The text of the last value, if that was a string such as `"007"` in JSON or source code.
    fn string(&self) -> Option<&[u8]> {
        None
    }

    /// The number of values in each row, if they form a grid and that number is known yet.
    fn width(&self) -> Option<usize> {
        None
    }

    /// Once the input has ended, a trailing blank line that may have been one more empty cell.
    fn trailing_blank_line(&self) -> Option<u64> {
        None
    }

    /// What the comments and footers so far have said.
    fn remarks(&self) -> Remarks {
        Remarks::default()
    }
}

/// Parses the cells of one list or column, and checks that their notations agree.
///
/// `1.000` is accepted as 1 in a column of floats. But if another cell is plain digits, such as
/// `999`, it more likely means a thousand, and so it is an error.
pub struct CellReader {
    /// The name of the input, for messages.
    name: String,
    purpose: Purpose,
    /// Whether some cell was plain digits.
    saw_plain_digits: bool,
    /// The line and the text of the first cell such as `1.000`.
    maybe_grouped: Option<(u64, String)>,
}

impl CellReader {
    pub fn new(name: &str, purpose: Purpose) -> Self {
        Self { name: name.to_owned(), purpose, saw_plain_digits: false, maybe_grouped: None }
    }

    /// Parses one cell. It tries the fastest and most common notations first.
    #[inline]
    pub fn read(&mut self, field: &[u8], line: u64) -> Result<CellValue> {
        match plain_digits(field) {
            Some(value) => self.plain(value),
            None => match value::parse_common_notation(field) {
                Some(value) => Ok(Some(value.into())),
                None => self.read_any_notation(field, line),
            },
        }
    }

    /// Accepts a cell of plain digits that the caller has already parsed.
    #[inline]
    pub fn plain(&mut self, value: u64) -> Result<CellValue> {
        if !self.saw_plain_digits {
            self.saw_plain_digits = true;
            self.check_grouping()?;
        }
        Ok(Some(value.into()))
    }

    fn read_any_notation(&mut self, field: &[u8], line: u64) -> Result<CellValue> {
        let field = trim_field(field);
        if let Some(value) = plain_digits(field) {
            return self.plain(value);
        }
        if field.len() >= MAX_VALUE_BYTES {
            let problem =
                format!("{} is longer than {MAX_VALUE_BYTES} characters", display_field(field));
            return Err(bad_line(&self.name, line, problem));
        }
        let for_table = self.purpose == Purpose::Table;
        let reason = match value::parse(field) {
            Ok(parsed) if for_table && parsed.value > u64::MAX.into() => BadNumber::TooLarge,
            // A step count such as 1e18 is meant exactly, but an id that large was once a float.
            Ok(parsed) if for_table && parsed.rounded && parsed.value > 0 => BadNumber::Rounded,
            Ok(parsed) => {
                if parsed.maybe_grouped && self.maybe_grouped.is_none() {
                    self.maybe_grouped = Some((line, display_field(field)));
                    self.check_grouping()?;
                }
                return Ok(Some(parsed.value));
            }
            Err(BadNumber::Word) if is_missing(field) => return Ok(None),
            // A raster's no-data value may be the least float.
            Err(BadNumber::TooLarge) if for_table && field.starts_with(b"-") => return Ok(None),
            Err(reason) => reason,
        };
        let problem = reason.explain(display_field(field));
        Err(bad_line(
            &self.name,
            line,
            if for_table { with_root_advice(problem, field) } else { problem },
        ))
    }

    /// Fails once the column has both plain digits and a cell such as `1.000`.
    fn check_grouping(&self) -> Result<()> {
        match &self.maybe_grouped {
            Some((line, value)) if self.saw_plain_digits => {
                Err(bad_line(&self.name, *line, BadNumber::Grouped.explain(value)))
            }
            _ => Ok(()),
        }
    }
}

/// Adds advice to the `problem` with a cell among numbers, if that is like `OCEAN` or `-`.
pub fn with_root_advice(problem: String, cell: &[u8]) -> String {
    if cell.is_empty() || cell.iter().any(u8::is_ascii_digit) {
        return problem;
    }
    format!("{problem}; if it marks a root or an outlet, leave the cell empty")
}

/// The id in a cell. A missing or negative value means that there is no successor.
#[inline]
pub fn successor(cell: CellValue) -> Option<u64> {
    u64::try_from(cell?).ok()
}
