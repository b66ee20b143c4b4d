//! Parses a column of values, and checks that all use the same decimal separator.
//!
//! `1,234` is a fraction in one country and a thousand times as much in another. It is accepted
//! only if other values of the column show that the comma is a decimal separator.

use super::rounding::RoundingCheck;
use crate::error::{Error, Result};
use crate::input::errors::bad_line;
use crate::input::syntax::amount::{Amount, parse_amount};
use crate::input::syntax::value::{BadNumber, display_field, trim_field};
use crate::table::{MISSING, Places, TOO_LARGE, float_bits};

/// A value to quote in an error.
struct Example {
    line: u64,
    text: String,
}

impl Example {
    fn new(field: &[u8], line: u64) -> Self {
        Self { line, text: display_field(trim_field(field)) }
    }
}

/// How the values so far have used one separator: the point or the comma.
#[derive(Default)]
struct SeparatorUse {
    /// The first value in which it must be a decimal separator, as in `1,5`.
    decimal: Option<Example>,
    /// The first value in which it could also separate thousands, as in `1,234`.
    ambiguous: Option<Example>,
}

/// Parses a column of values. Call [`check_separators`](Self::check_separators) after the last.
pub struct AmountReader {
    name: String,
    /// Whether semicolons separate the cells, as is usual where the decimal separator is a comma.
    expects_commas: bool,
    saw_integer: bool,
    point: SeparatorUse,
    comma: SeparatorUse,
    pub(super) rounding: RoundingCheck,
}

impl AmountReader {
    pub fn new(name: &str, expects_commas: bool) -> Self {
        let name = name.to_owned();
        let point = SeparatorUse::default();
        let comma = SeparatorUse::default();
        Self {
            name,
            expects_commas,
            saw_integer: false,
            point,
            comma,
            rounding: RoundingCheck::default(),
        }
    }

    /// Returns the stored form of the value in `field`, and whether it is a float.
    #[inline]
    pub fn read(&mut self, field: &[u8], line: u64) -> Result<(u64, bool)> {
        let problem = match parse_amount(field) {
            Ok(Amount::Missing) => return Ok((MISSING, false)),
            Ok(Amount::Integer(value)) if let Ok(value) = i64::try_from(value) => {
                self.saw_integer = true;
                return Ok((value.cast_unsigned(), false));
            }
            Ok(Amount::Float(value, separator)) => {
                if let Some((byte, may_group)) = separator {
                    let uses = if byte == b'.' { &mut self.point } else { &mut self.comma };
                    let example = if may_group { &mut uses.ambiguous } else { &mut uses.decimal };
                    example.get_or_insert_with(|| Example::new(field, line));
                }
                self.rounding.add(field, value);
                return Ok((float_bits(value), true));
            }
            Ok(Amount::Integer(_)) => TOO_LARGE,
            Err(BadNumber::TooLarge) => "is too large for 64 bits",
            Err(BadNumber::Grouped) => GROUPED,
            Err(_) => "is not a number; write it without a unit, or NA where a value is missing",
        };
        Err(self.error(&Example::new(field, line), problem))
    }

    /// Fails if the values mix decimal points and commas, or if one may separate thousands.
    pub fn check_separators(&self, places: &Places) -> Result<()> {
        let Self { point, comma, .. } = self;
        // A point is taken as decimal unless something suggests a country of decimal commas.
        let points_may_group = comma.decimal.is_some() || self.expects_commas && self.saw_integer;
        match (&point.decimal, &comma.decimal, &point.ambiguous, &comma.ambiguous) {
            (Some(Example { line, .. }), Some(with_comma), ..) => {
                let place = places.describe("line", *line);
                let problem =
                    format!("has a decimal comma, but {place} has a point; use one of them");
                Err(self.error(with_comma, &problem))
            }
            (_, None, _, Some(value)) => Err(self.error(value, GROUPED)),
            (None, _, Some(value), _) if points_may_group => Err(self.error(value, GROUPED)),
            _ => Ok(()),
        }
    }

    #[cold]
    fn error(&self, value: &Example, problem: &str) -> Error {
        bad_line(&self.name, value.line, format!("{} {problem}", value.text))
    }
}

/// The end of the message about a value such as `1,234`.
const GROUPED: &str =
    "may hold a thousands separator; write values without one, and with a decimal point";
