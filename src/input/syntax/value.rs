//! Parses an integer in any common notation: `12`, `0x1f`, `1_000`, `3.0`, `1e18` or `7u8`.
//!
//! All arithmetic is on integers, so no digit is lost to a float.

use std::fmt::Display;

use crate::error::Setting;

/// The maximum length of a value in bytes. A parser that looks this far ahead sees a whole value.
pub const MAX_VALUE_BYTES: usize = 1024;

/// The reason why a cell is not a usable whole number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadNumber {
    /// It is not a number at all, such as `abc`.
    Word,
    /// It has a fractional part, such as `1.5`.
    Fraction,
    /// It may have a thousands separator, such as `1,234`.
    Grouped,
    /// It has more bits than an id, or than the parser's 128.
    TooLarge,
    /// It is a float that may have lost its last digits, such as `1.23457E+11`.
    Rounded,
}

impl BadNumber {
    /// The text of the error for the cell `value`, with advice where there is some.
    pub fn explain(self, value: impl Display) -> String {
        let value = value.to_string();
        let word = value.trim_matches('"');
        let names =
            format!("mend it, or for rows of names give {}", Setting::Ids.with_value("names"));
        let problem = match self {
            Self::Word if is_ellipsis(word) => {
                "is not a number, but stands for values that were \
                 left out in printing; save the whole table"
            }
            Self::Word if !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
                &format!("is not a number, and hexadecimal needs its 0x; {names}")
            }
            Self::Word if word.starts_with(['{', '[']) => {
                "is not a number, and does not start valid JSON or an array"
            }
            Self::Word => &format!("is not a number; {names}"),
            Self::Fraction => "is not a whole number",
            Self::Grouped => {
                "may hold a thousands separator or a decimal mark; write whole numbers with neither"
            }
            Self::TooLarge => "is too large: ids have at most 64 bits",
            Self::Rounded => {
                "is a float that may have lost its last digits; save the values as integers"
            }
        };
        format!("{value} {problem}")
    }
}

/// Whether `word` is what programs print in place of the middle of a long table, such as `...`.
pub fn is_ellipsis(word: &str) -> bool {
    word.starts_with("..") || word.starts_with(['…', '⋮', '⋯', '·']) || word.starts_with("<<")
}

/// The exact value of a whole number such as `12`, `-3`, `0x1f`, `1_000`, `3.0` or `1e18`.
///
/// `None` if the field is no whole number, does not fit, or is as ambiguous as `1.000`.
#[inline]
pub fn parse_integer(field: &[u8]) -> Option<i128> {
    match plain_digits(field) {
        Some(value) => Some(value.into()),
        None => parse(trim_field(field))
            .ok()
            .filter(|parsed| !parsed.maybe_grouped)
            .map(|parsed| parsed.value),
    }
}

/// The value of a field that consists of 1 to 19 decimal digits and nothing else.
#[inline]
pub fn plain_digits(field: &[u8]) -> Option<u64> {
    let (value, length) = leading_digits(field);
    (length == field.len() && length > 0).then_some(value)
}

/// The value and the number of the digits at the start of `text`. It reads at most 19 digits, which
/// always fit in 64 bits.
///
/// This is the inner loop of every text reader. It converts 8 bytes at a time inside one `u64`,
/// which takes a few multiplications in place of a branch for each digit.
#[inline]
pub fn leading_digits(text: &[u8]) -> (u64, usize) {
    let mut value = 0;
    let mut length = 0;
    while length < 16
        && let Some(word) = text[length..].first_chunk()
    {
        let (digits, count) = digits_in_word(word);
        if count == 0 {
            return (value, length);
        }
        // The shift drops the bytes after the digits, and adds leading zeros. Each later step joins
        // neighbours: 1 2 3 4 5 6 7 8 becomes 12 34 56 78, then 1234 5678, then 12345678.
        let ones = digits << (64 - 8 * count);
        let pairs = (ones * 10 + (ones >> 8)) & 0x00FF_00FF_00FF_00FF;
        let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
        let eight = (fours & 0xFFFF) * 10_000 + (fours >> 32);
        const POWERS: [u64; 9] =
            [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
        value = value * POWERS[count] + eight;
        length += count;
        if count < 8 {
            return (value, length);
        }
    }
    // Digits 17 to 19, and those in the last 7 bytes of the text, are read one at a time.
    for &byte in text.iter().take(19).skip(length) {
        if !byte.is_ascii_digit() {
            break;
        }
        value = value * 10 + u64::from(byte - b'0');
        length += 1;
    }
    (value, length)
}

/// Converts 8 characters to digit values, with the first in the lowest byte. Also returns how many
/// of the leading characters are digits. Only that many bytes of the result are meaningful.
#[inline]
pub fn digits_in_word(word: &[u8; 8]) -> (u64, usize) {
    // Multiplying by this repeats a byte 8 times.
    const EACH_BYTE: u64 = u64::MAX / 0xFF;
    let values = u64::from_le_bytes(*word) ^ (EACH_BYTE * u64::from(b'0'));
    // 10 + 0x76 = 0x80, so this sets the top bit of each byte that is above 9. A carry can only
    // spoil bytes after the first such byte, and those are ignored.
    let non_digits = (values.wrapping_add(EACH_BYTE * 0x76) | values) & (EACH_BYTE * 0x80);
    (values, non_digits.trailing_zeros() as usize / 8)
}

/// The value of each hexadecimal digit. A lookup avoids a branch between `0-9` and `a-f`, which
/// would often be mispredicted.
const HEX_DIGITS: [Option<u8>; 256] = {
    let mut digits = [None; 256];
    let mut byte = 0;
    while byte < 256 {
        if let Some(digit) = (byte as u8 as char).to_digit(16) {
            digits[byte] = Some(digit as u8);
        }
        byte += 1;
    }
    digits
};

/// A fast path for `0x1f`, `3.0` and `1.20e+01`. On `None`, the caller must try [`parse`].
#[inline]
pub fn parse_common_notation(field: &[u8]) -> Option<u64> {
    let zeros = |digits: &[u8]| digits.iter().all(|&digit| digit == b'0');
    let (whole, length) = leading_digits(field);
    match field[length..] {
        [b'.', b'0'] if (1..=15).contains(&length) => Some(whole),
        [b'x', ref digits @ ..]
            if (whole, length) == (0, 1) && (1..=16).contains(&digits.len()) =>
        {
            let push =
                |value, &digit| Some(value << 4 | u64::from(HEX_DIGITS[usize::from(digit)]?));
            digits.iter().try_fold(0, push)
        }
        [b'.', ref fraction @ .., b'e', b'+', tens, units] if length == 1 => {
            let power = plain_digits(&[tens, units]).filter(|power| (1..15).contains(power))?;
            let (digits, rest) = fraction.split_at_checked(power as usize)?;
            zeros(rest).then_some(whole * 10u64.pow(power as u32) + plain_digits(digits)?)
        }
        _ => None,
    }
}

/// An integer, with the reasons to doubt it that its notation gives.
pub struct ParsedInteger {
    pub value: i128,
    /// Whether it was written as a float that may have lost digits, such as `1.23457E+11`.
    pub rounded: bool,
    /// Whether it was written like `12.000`, which is 12 in one country and 12000 in another.
    pub maybe_grouped: bool,
}

/// Strips a comment from the end of a field: `12 # note` gives `12`.
#[inline]
pub fn without_comment(field: &[u8]) -> &[u8] {
    let comment = field.windows(2).position(|pair| pair == b" #");
    &field[..comment.unwrap_or(field.len())]
}

/// The text between the quotes of `value`, if it is a string such as `"7"` or `'7'`.
#[inline]
pub fn unquoted(value: &[u8]) -> Option<&[u8]> {
    match value {
        [b'"', text @ .., b'"'] | [b'\'', text @ .., b'\''] => Some(text),
        _ => None,
    }
}

/// Splits a number into its sign, which is 1 or -1, and the rest.
#[inline]
pub fn split_sign(field: &[u8]) -> (i8, &[u8]) {
    match field {
        // The bytes E2 88 92 are the Unicode minus sign, `−`.
        [b'-', rest @ ..] | [0xE2, 0x88, 0x92, rest @ ..] => (-1, rest),
        [b'+', rest @ ..] => (1, rest),
        _ => (1, field),
    }
}

/// Strips the spaces, quotes and trailing comment around a value: `"12" # note` gives `12`.
pub fn trim_field(field: &[u8]) -> &[u8] {
    let mut field = without_comment(field).trim_ascii();
    if let Some(inner) = unquoted(field) {
        field = inner.trim_ascii();
    }
    // Also strip a no-break space, in UTF-8 or in a legacy code page.
    for space in [&b"\xC2\xA0"[..], b"\xA0"] {
        field = field.strip_prefix(space).unwrap_or(field);
        field = field.strip_suffix(space).unwrap_or(field);
    }
    field
}

/// Whether a field means "no value", as `NA` and `null` do. It must have been through
/// [`trim_field`].
pub fn is_missing(field: &[u8]) -> bool {
    const WORDS: [&str; 17] = [
        "",
        "na",
        "nan",
        "-nan",
        "n/a",
        "#n/a",
        "<na>",
        "null",
        "(null)",
        "[null]",
        "none",
        "\\n",
        "np.nan",
        "nil",
        "missing",
        "nothing",
        "na_integer_",
    ];
    WORDS.iter().any(|word| word.as_bytes().eq_ignore_ascii_case(field))
}

/// Whether a field is a number of any kind, even one that cannot be an id, such as `1.5`.
pub fn is_numeric(field: &[u8]) -> bool {
    !matches!(parse(trim_field(field)), Err(BadNumber::Word))
}

/// Parses a field that has been through [`trim_field`]. This is the slow path, which knows every
/// notation.
pub fn parse(field: &[u8]) -> Result<ParsedInteger, BadNumber> {
    let (sign, field) = split_sign(field);
    let exact = |value| ParsedInteger { value, rounded: false, maybe_grouped: false };
    let parsed = match without_type_suffix(field) {
        [b'0', b'x' | b'X', digits @ ..] => exact(parse_in_radix(digits, 16)?),
        [b'0', b'o', digits @ ..] => exact(parse_in_radix(digits, 8)?),
        [b'0', b'b', digits @ ..] => exact(parse_in_radix(digits, 2)?),
        digits if digits.iter().all(|&byte| byte.is_ascii_digit() || byte == b'_') => {
            exact(parse_in_radix(digits, 10)?)
        }
        float => parse_decimal(float)?,
    };
    Ok(ParsedInteger { value: i128::from(sign) * parsed.value, ..parsed })
}

/// Strips a type suffix such as Rust's `u8` and `usize`, or C's `UL`.
fn without_type_suffix(field: &[u8]) -> &[u8] {
    let Some(at) = field.iter().position(|byte| matches!(byte | 0x20, b'u' | b'i' | b'l')) else {
        return field;
    };
    match &field[at..] {
        [b'u' | b'i', bits @ ..] if [&b"8"[..], b"16", b"32", b"64", b"size"].contains(&bits) => {
            &field[..at]
        }
        // A lone lower-case l is more likely a mistyped 1.
        b"u" | b"U" | b"L" | b"ul" | b"UL" | b"ll" | b"LL" | b"ull" | b"ULL" => &field[..at],
        _ => field,
    }
}

/// Parses digits in the given base. Underscores after the first digit are ignored.
fn parse_in_radix(digits: &[u8], radix: u32) -> Result<i128, BadNumber> {
    if matches!(digits, [] | [b'_', ..]) {
        return Err(BadNumber::Word);
    }
    // The loop continues after an overflow, so that a long word is still reported as a word.
    let mut value = Some(0i128);
    for &byte in digits.iter().filter(|&&byte| byte != b'_') {
        let digit = char::from(byte).to_digit(radix).ok_or(BadNumber::Word)?;
        value = value.and_then(|value| value.checked_mul(radix.into())?.checked_add(digit.into()));
    }
    value.ok_or(BadNumber::TooLarge)
}

/// Parses an integer that is written with a decimal point or comma, an exponent, or both.
fn parse_decimal(field: &[u8]) -> Result<ParsedInteger, BadNumber> {
    let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (whole, rest) = field.split_at(digits(field));
    let (fraction, rest) = match rest {
        [b'.', rest @ ..] | [b',', rest @ ..] if digits(rest) > 0 => rest.split_at(digits(rest)),
        [b'.', rest @ ..] => (&[][..], rest),
        _ => (&[][..], rest),
    };
    let exponent = match rest {
        _ if whole.is_empty() && fraction.is_empty() => return Err(BadNumber::Word),
        [] => 0,
        [b'e' | b'E', b'-', power @ ..] => -(plain_digits(power).ok_or(BadNumber::Word)? as i128),
        [b'e' | b'E', b'+', power @ ..] | [b'e' | b'E', power @ ..] => {
            plain_digits(power).ok_or(BadNumber::Word)?.into()
        }
        _ => return Err(if is_grouped(field) { BadNumber::Grouped } else { BadNumber::Word }),
    };
    let maybe_grouped = rest.is_empty() && is_grouped(field);
    // `12.000` may be how a float is printed, so the caller decides. `12.345` and `12,000` fail.
    if maybe_grouped && (fraction != b"000" || field[whole.len()] == b',') {
        return Err(BadNumber::Grouped);
    }
    // The value is the significant digits times 10^scale. `1.20e3` has the digits 12 and scale 2.
    let written = || whole.iter().chain(fraction);
    let zeros = written().rev().take_while(|&&digit| digit == b'0').count();
    let significant = whole.len() + fraction.len() - zeros;
    let scale =
        if significant == 0 { 0 } else { exponent + zeros as i128 - fraction.len() as i128 };
    if scale < 0 {
        return Err(BadNumber::Fraction);
    }
    let push = |value: i128, digit: &u8| value.checked_mul(10)?.checked_add((digit - b'0').into());
    let value = written()
        .take(significant)
        .try_fold(0, push)
        .and_then(|mantissa| mantissa.checked_mul(10i128.checked_pow(scale.try_into().ok()?)?));
    let value = value.ok_or(BadNumber::TooLarge)?;
    // Spreadsheets and `%g` keep six digits, as in 1.23457E+11.
    let shortened = significant >= 6 && exponent > fraction.len() as i128;
    Ok(ParsedInteger { value, rounded: shortened || value >= 1 << 53, maybe_grouped })
}

/// Whether `field` has the pattern of `1,234`, `12.345.678` or `1'234.0`.
pub fn is_grouped(field: &[u8]) -> bool {
    // The bytes above 0x7F are those of the two no-break spaces and of `’`, in UTF-8.
    let is_mark = |byte: &u8| b",.' \xC2\xA0\xE2\x80\xAF\x99".contains(byte);
    let mut groups = field.split(is_mark).filter(|group| !group.is_empty());
    field.iter().all(|byte| byte.is_ascii_digit() || is_mark(byte))
        && matches!(field, [b'1'..=b'9', ..])
        && groups.next().is_some_and(|first| first.len() <= 3)
        && groups.next().is_some_and(|second| second.len() == 3)
}

/// Formats a field for a message: at most 40 bytes, with no control characters, and in quotes
/// unless it is a number.
pub fn display_field(field: &[u8]) -> String {
    const MAX_BYTES: usize = 40;
    let text = String::from_utf8_lossy(&field[..field.len().min(MAX_BYTES)]);
    let text = text.replace('\t', " ").replace(char::is_control, "\u{FFFD}");
    let more = if field.len() > MAX_BYTES { "…" } else { "" };
    if is_numeric(field) { format!("{text}{more}") } else { format!("\"{text}{more}\"") }
}

/// Whether a field is neither a number nor a missing value such as `NA`.
pub fn is_word(field: &[u8]) -> bool {
    !is_numeric(field) && !is_missing(trim_field(field))
}
