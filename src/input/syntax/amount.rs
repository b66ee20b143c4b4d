//! Parses the value of a state, such as `-2.5`. Unlike an id, it may have a sign and a fraction.

use super::value::{
    BadNumber, is_grouped, is_missing, parse, plain_digits, split_sign, trim_field,
};

/// A parsed cell from a column of values.
#[derive(Clone, Copy, PartialEq)]
pub enum Amount {
    /// An empty cell, a word such as `NA`, or `inf`.
    Missing,
    Integer(i128),
    /// A finite float. If it was written with `.` or `,`, the second field holds that byte, and
    /// whether it could also be a thousands separator, as in `1,234`.
    Float(f64, Option<(u8, bool)>),
}

/// Parses `12`, `-2.5`, `2,5`, `1e-3` or `NA`, and any integer that [`parse`] accepts.
#[inline]
pub fn parse_amount(field: &[u8]) -> Result<Amount, BadNumber> {
    if let Some(value) = plain_digits(field) {
        return Ok(Amount::Integer(value.into()));
    }
    let field = trim_field(field);
    let (sign, magnitude) = split_sign(field);
    let mark = magnitude.iter().copied().find(|byte| b".,".contains(byte));
    let float = str::from_utf8(magnitude).ok().filter(|text| !text.starts_with(['-', '+']));
    let float = float.and_then(|text| match mark {
        Some(b',') => text.replace(',', ".").parse::<f64>().ok(),
        _ => text.parse().ok(),
    });
    match float {
        Some(value) if value.is_finite() && !magnitude.iter().all(u8::is_ascii_digit) => {
            // `999,999` is the longest number with a single thousands separator.
            let may_group = || magnitude.len() <= 7 && is_grouped(magnitude);
            Ok(Amount::Float(f64::from(sign) * value, mark.map(|mark| (mark, may_group()))))
        }
        // Rust parses the words `inf`, `infinity` and `nan` as floats.
        Some(_) if magnitude.first().is_some_and(u8::is_ascii_alphabetic) => Ok(Amount::Missing),
        _ if is_missing(field) => Ok(Amount::Missing),
        _ => parse(field).map(|parsed| Amount::Integer(parsed.value)),
    }
}
