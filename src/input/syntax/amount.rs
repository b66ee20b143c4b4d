//! Parses the value of a state, such as `-2.5`. Unlike an id, it may have a sign and a fraction.

use super::value::{
    BadNumber, is_grouped, is_missing, parse, plain_digits, split_sign, trim_field,
};
#[cfg(feature = "parquet")]
use crate::table::I256;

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

/// The exact value of a decimal such as `-0.10`, `2,5` or `1.5e-3`, as its digits and the number
/// of them that follow the point. It is `None` for any other text, and if either is above 76.
#[cfg(feature = "parquet")]
pub fn parse_exact(field: &[u8]) -> Option<(I256, u8)> {
    const MAX_DIGITS: u8 = 76;
    let (sign, magnitude) = split_sign(field);
    let (mantissa, exponent) = match magnitude.iter().position(|byte| b"eE".contains(byte)) {
        Some(at) => (&magnitude[..at], str::from_utf8(&magnitude[at + 1..]).ok()?.parse().ok()?),
        None => (magnitude, 0i16),
    };
    let mut parts = mantissa.splitn(2, |byte| b".,".contains(byte));
    let whole = parts.next()?;
    let fraction = parts.next().unwrap_or_default();
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let mut digits = I256::ZERO;
    // Any 18 digits fit a word.
    for run in whole.chunks(18).chain(fraction.chunks(18)) {
        let value = i128::from(plain_digits(run)?);
        digits = digits.shift_digits(run.len() as u8)?.saturating_add(value.into());
    }
    let scale = fraction.len() as i64 - i64::from(exponent);
    digits = digits.shift_digits((-scale).max(0).try_into().ok()?)?;
    let scale = u8::try_from(scale.max(0)).ok().filter(|&scale| scale <= MAX_DIGITS)?;
    // Most numbers are far too short to need the exact test.
    let fits = digits.bit_len() < 250 || digits.fits_digits(MAX_DIGITS);
    fits.then(|| (if sign < 0 { digits.wrapping_neg() } else { digits }, scale))
}

/// Whether `value`, which was read from the decimal `field`, has lost some of its digits. It has
/// not if `field` is how that float is printed, with the fewest digits or with any number of them.
#[inline]
pub fn loses_digits(field: &[u8], value: f64) -> bool {
    // A float keeps any 15 digits.
    field.len() > f64::DIGITS as usize && differs_when_printed(field, value)
}

fn differs_when_printed(field: &[u8], value: f64) -> bool {
    let significant_digits = |text: &[u8]| {
        let mantissa = text.iter().take_while(|byte| !b"eE".contains(byte));
        let digits = mantissa.filter(|byte| byte.is_ascii_digit()).map(|&digit| char::from(digit));
        String::from_iter(digits).trim_matches('0').to_owned()
    };
    let written = significant_digits(field);
    let differs = |printed: String| significant_digits(printed.as_bytes()) != written;
    written.len() > f64::DIGITS as usize
        && differs(format!("{value:e}"))
        && differs(format!("{value:.*e}", (written.len() - 1).min(1000)))
}
