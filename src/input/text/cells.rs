//! The values of one list or column, each checked against how the others are written.

use super::{Cell, Purpose};
use crate::error::Result;
use crate::input::bad_line;
use crate::input::value::{self, Flaw, bare, is_missing, plain_digits, shown};

/// No value is longer, so a parser sees a whole one if it looks this far ahead.
pub(super) const LONGEST_VALUE: usize = 1024;

pub(super) struct Cells {
    name: String,
    purpose: Purpose,
    /// Beside values with no point, `1.000` is more likely a thousand than one.
    saw_no_point: bool,
    maybe_grouped: Option<(u64, String)>,
}

impl Cells {
    pub fn new(name: &str, purpose: Purpose) -> Self {
        Self { name: name.to_owned(), purpose, saw_no_point: false, maybe_grouped: None }
    }

    #[inline]
    pub fn read(&mut self, field: &[u8], line: u64) -> Result<Cell> {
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
    pub fn plain(&mut self, value: u64) -> Result<Cell> {
        if !self.saw_no_point {
            self.saw_no_point = true;
            self.check_points()?;
        }
        Ok(Some(value.into()))
    }

    fn read_slowly(&mut self, field: &[u8], line: u64) -> Result<Cell> {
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
            Ok(parsed) if for_table && parsed.value > u64::MAX.into() => Flaw::TooLarge,
            // Steps such as 1e18 are meant exactly; an id that large went through a float.
            Ok(parsed) if for_table && parsed.rounded && parsed.value > 0 => Flaw::Rounded,
            Ok(parsed) => {
                if parsed.maybe_grouped && self.maybe_grouped.is_none() {
                    self.maybe_grouped = Some((line, shown(field)));
                    self.check_points()?;
                }
                return Ok(Some(parsed.value));
            }
            Err(Flaw::Word) if is_missing(field) => return Ok(None),
            // A raster's no-data value may be the least float.
            Err(Flaw::TooLarge) if for_table && field.starts_with(b"-") => return Ok(None),
            Err(flaw) => flaw,
        };
        Err(bad_line(&self.name, line, flaw.explain(shown(field))))
    }

    fn check_points(&self) -> Result<()> {
        match &self.maybe_grouped {
            Some((line, value)) if self.saw_no_point => {
                Err(bad_line(&self.name, *line, Flaw::Grouped.explain(value)))
            }
            _ => Ok(()),
        }
    }
}

/// A negative successor means that there is none.
#[inline]
pub(super) fn successor(cell: Cell) -> Option<u64> {
    u64::try_from(cell?).ok()
}
