//! Reads a column of text as amounts, exactly wherever they are written as decimals.

use super::value::Value;
use crate::error::{Error, ErrorKind, Result};
use crate::input::forms::AmountReader;
use crate::input::syntax::amount::{Amount, parse_amount, parse_exact};
use crate::input::syntax::value::{display_field, is_missing, trim_field};
use crate::table::Places;

/// Parses the amounts in one column of one file.
pub struct TextAmounts {
    /// Checks the cells by the rules for any file of values.
    checker: AmountReader,
    /// Whether a number had an exponent, as programs write floats.
    pub has_exponents: bool,
    /// Whether a number had a decimal comma.
    pub has_commas: bool,
}

impl TextAmounts {
    /// `name` is that of the file, and `separator` stands between its fields.
    pub fn new(name: &str, separator: u8) -> Self {
        let checker = AmountReader::new(name, separator == b';');
        Self { checker, has_exponents: false, has_commas: false }
    }

    /// Returns a null, an integer, a decimal, or a float if the number has too many digits.
    pub fn read(&mut self, field: &[u8], line: u64) -> Result<Value<'static>> {
        let checked = self.checker.read(field, line);
        let field = trim_field(field);
        if let Some((digits, scale)) = parse_exact(field) {
            // The checker's error is ignored here, because it refuses integers of more than 64
            // bits.
            self.has_exponents |= field.iter().any(|byte| b"eE".contains(byte));
            self.has_commas |= field.contains(&b',');
            return Ok(Value::Decimal { digits, scale });
        }
        checked?;
        Ok(match parse_amount(field) {
            Ok(Amount::Integer(number)) => Value::Integer(number),
            Ok(Amount::Float(number, _)) => Value::Float(number),
            _ if is_missing(field) => Value::Null,
            _ => Value::Float(f64::INFINITY),
        })
    }

    /// Reads a cell of Parquet, which is returned as it is unless it is text. An error has `row` as
    /// its entry, and does not name the file.
    #[inline]
    pub fn read_value<'v>(&mut self, value: Value<'v>, row: u64) -> Result<Value<'v>> {
        let Value::Text(text) = value else { return Ok(value) };
        match self.read(text, row) {
            Ok(number) if !text.contains(&b',') => Ok(number),
            _ => {
                let shown = display_field(text);
                let message = format!("{shown} is not a number; choose a column of numbers");
                Err(Error::new(ErrorKind::BadTable, message).at_entry(row))
            }
        }
    }

    /// Fails if the column mixes decimal points and commas, or if one may separate thousands.
    pub fn finish(&self, places: &Places) -> Result<()> {
        self.checker.check_separators(places)
    }
}
