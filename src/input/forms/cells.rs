//! The values of one list or column, each checked against how the others are written.

use crate::error::Result;
use crate::input::plan::Purpose;
use crate::input::refusal::bad_line;
use crate::input::syntax::value::{
    self, BadNumber, LONGEST_VALUE, bare, is_missing, plain_digits, shown,
};

/// `None` where a value is missing.
pub type CellValue = Option<i128>;

/// A list, a value at a time.
pub trait Values {
    /// `None` at the end.
    fn next(&mut self) -> Result<Option<CellValue>>;

    /// The line of the last value.
    fn line(&self) -> u64;

    /// The text of the last value, if that was a string such as `"007"` in JSON or source code.
    fn string(&self) -> Option<&[u8]> {
        None
    }

    /// How many values make a row, once that is known, if they form a grid.
    fn width(&self) -> Option<usize> {
        None
    }

    /// After the end: a blank line that may have been one more value.
    fn last_blank(&self) -> Option<u64> {
        None
    }
}

pub struct CellReader {
    name: String,
    purpose: Purpose,
    /// Beside values with no point, `1.000` is more likely a thousand than one.
    saw_no_point: bool,
    maybe_grouped: Option<(u64, String)>,
}

impl CellReader {
    pub fn new(name: &str, purpose: Purpose) -> Self {
        Self { name: name.to_owned(), purpose, saw_no_point: false, maybe_grouped: None }
    }

    #[inline]
    pub fn read(&mut self, field: &[u8], line: u64) -> Result<CellValue> {
        match plain_digits(field) {
            Some(value) => self.plain(value),
            None => match value::common_spelling(field) {
                Some(value) => Ok(Some(value.into())),
                None => self.read_slowly(field, line),
            },
        }
    }

    /// Takes a value that was written as digits alone.
    #[inline]
    pub fn plain(&mut self, value: u64) -> Result<CellValue> {
        if !self.saw_no_point {
            self.saw_no_point = true;
            self.check_points()?;
        }
        Ok(Some(value.into()))
    }

    fn read_slowly(&mut self, field: &[u8], line: u64) -> Result<CellValue> {
        let field = bare(field);
        if let Some(value) = plain_digits(field) {
            return self.plain(value);
        }
        if field.len() >= LONGEST_VALUE {
            let problem = format!("{} is longer than {LONGEST_VALUE} characters", shown(field));
            return Err(bad_line(&self.name, line, problem));
        }
        let for_table = self.purpose == Purpose::Table;
        let flaw = match value::parse(field) {
            Ok(parsed) if for_table && parsed.value > u64::MAX.into() => BadNumber::TooLarge,
            // Steps such as 1e18 are meant exactly; an id that large went through a float.
            Ok(parsed) if for_table && parsed.rounded && parsed.value > 0 => BadNumber::Rounded,
            Ok(parsed) => {
                if parsed.maybe_grouped && self.maybe_grouped.is_none() {
                    self.maybe_grouped = Some((line, shown(field)));
                    self.check_points()?;
                }
                return Ok(Some(parsed.value));
            }
            Err(BadNumber::Word) if is_missing(field) => return Ok(None),
            // A raster's no-data value may be the least float.
            Err(BadNumber::TooLarge) if for_table && field.starts_with(b"-") => return Ok(None),
            Err(flaw) => flaw,
        };
        Err(bad_line(&self.name, line, flaw.explain(shown(field))))
    }

    fn check_points(&self) -> Result<()> {
        match &self.maybe_grouped {
            Some((line, value)) if self.saw_no_point => {
                Err(bad_line(&self.name, *line, BadNumber::Grouped.explain(value)))
            }
            _ => Ok(()),
        }
    }
}

/// The text between the quotes of `value`, if it is a string.
#[inline]
pub fn unquoted(value: &[u8]) -> Option<&[u8]> {
    match value {
        [b'"', text @ .., b'"'] | [b'\'', text @ .., b'\''] => Some(text),
        _ => None,
    }
}

/// A negative successor means that there is none.
#[inline]
pub fn successor(cell: CellValue) -> Option<u64> {
    u64::try_from(cell?).ok()
}
