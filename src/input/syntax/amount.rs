//! One value as people write it, which unlike an id may have a fraction and a sign.

use super::value::{BadNumber, bare, is_grouped, is_missing, parse, plain_digits};

#[derive(Clone, Copy, PartialEq)]
pub enum Amount {
    Missing,
    Integer(i128),
    /// Finite. With the point or comma in it, and whether that could also part thousands.
    Float(f64, Option<(u8, bool)>),
}

#[inline]
pub fn parse_amount(field: &[u8]) -> Result<Amount, BadNumber> {
    if let Some(value) = plain_digits(field) {
        return Ok(Amount::Integer(value.into()));
    }
    let field = bare(field);
    let (sign, size) = match field {
        [b'-', rest @ ..] | [0xE2, 0x88, 0x92, rest @ ..] => (-1.0, rest),
        [b'+', rest @ ..] => (1.0, rest),
        _ => (1.0, field),
    };
    let mark = size.iter().copied().find(|byte| b".,".contains(byte));
    let float = str::from_utf8(size).ok().filter(|text| !text.starts_with(['-', '+']));
    let float = float.and_then(|text| match mark {
        Some(b',') => text.replace(',', ".").parse::<f64>().ok(),
        _ => text.parse().ok(),
    });
    match float {
        Some(value) if value.is_finite() && !size.iter().all(u8::is_ascii_digit) => {
            let may_group = || size.len() <= 7 && is_grouped(size);
            Ok(Amount::Float(sign * value, mark.map(|mark| (mark, may_group()))))
        }
        Some(_) if size.first().is_some_and(u8::is_ascii_alphabetic) => Ok(Amount::Missing),
        _ if is_missing(field) => Ok(Amount::Missing),
        _ => parse(field).map(|parsed| Amount::Integer(parsed.value)),
    }
}
