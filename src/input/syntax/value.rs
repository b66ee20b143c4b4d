//! One number as people write it. No digit passes through a float.

use std::fmt::Display;

use crate::error::Setting;

/// No value is longer, so a parser sees a whole one if it looks this far ahead.
pub const LONGEST_VALUE: usize = 1024;

/// Why something is not a usable whole number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadNumber {
    Word,
    Fraction,
    Grouped,
    TooLarge,
    Rounded,
}

impl BadNumber {
    pub fn explain(self, value: impl Display) -> String {
        let value = value.to_string();
        let word = value.trim_matches('"');
        let names = format!("mend it, or for rows of names give {}", Setting::Ids.at("names"));
        let problem = match self {
            Self::Word if is_elision(word) => {
                "is not a number, but stands for values that were \
                 left out in printing; save the whole table"
            }
            Self::Word if word.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
                &format!("is not a number, and hexadecimal needs its 0x; {names}")
            }
            Self::Word if word.starts_with(['{', '[']) => {
                "is not a number, and starts no sound JSON or array"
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

/// Whether `word` is what programs print in place of the middle of a long table.
pub fn is_elision(word: &str) -> bool {
    word.starts_with("..") || word.starts_with(['…', '⋮', '⋯', '·']) || word.starts_with("<<")
}

/// The exact value of a whole number such as `12`, `-3`, `0x1f`, `1_000`, `3.0` or `1e18`.
///
/// `None` if the field is no whole number, does not fit, or is as ambiguous as `1.000`.
#[inline]
pub fn parse_integer(field: &[u8]) -> Option<i128> {
    match plain_digits(field) {
        Some(value) => Some(value.into()),
        None => parse(bare(field))
            .ok()
            .filter(|parsed| !parsed.maybe_grouped)
            .map(|parsed| parsed.value),
    }
}

#[inline]
pub fn plain_digits(field: &[u8]) -> Option<u64> {
    let (value, length) = leading_digits(field);
    (length == field.len() && length > 0).then_some(value)
}

/// The value and length of the digits that start `text`, up to the 19 that always fit.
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
        // Joins the digits in pairs, then in fours, then all eight.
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
    for &byte in text.iter().take(19).skip(length) {
        if !byte.is_ascii_digit() {
            break;
        }
        value = value * 10 + u64::from(byte - b'0');
        length += 1;
    }
    (value, length)
}

/// The bytes of `word` as digit values, the first lowest, and how many digits come first.
#[inline]
pub fn digits_in_word(word: &[u8; 8]) -> (u64, usize) {
    const EACH: u64 = u64::MAX / 0xFF;
    let values = u64::from_le_bytes(*word) ^ (EACH * u64::from(b'0'));
    // A byte's top bit ends up set if it is above 9. A carry only spoils later bytes.
    let others = (values.wrapping_add(EACH * 0x76) | values) & (EACH * 0x80);
    (values, others.trailing_zeros() as usize / 8)
}

/// A table, because a branch between digits and letters is mispredicted.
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

/// A quick way through `0x1f`, `3.0` and `1.20e+01`. What it declines is left to [`parse`].
#[inline]
pub fn common_spelling(field: &[u8]) -> Option<u64> {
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

pub struct Parsed {
    pub value: i128,
    /// Written as a float that is too coarse to be trusted to the last digit.
    pub rounded: bool,
    /// Written as `12.000`, which is 12 in one country and 12000 in another.
    pub maybe_grouped: bool,
}

/// `field` without the spaces, quotes and trailing comment around its value.
pub fn bare(field: &[u8]) -> &[u8] {
    let comment = field.windows(2).position(|pair| pair == b" #");
    let mut field = field[..comment.unwrap_or(field.len())].trim_ascii();
    if let [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] = field {
        field = inner.trim_ascii();
    }
    // A no-break space, in UTF-8 and in the legacy code pages.
    for space in [&b"\xC2\xA0"[..], b"\xA0"] {
        field = field.strip_prefix(space).unwrap_or(field);
        field = field.strip_suffix(space).unwrap_or(field);
    }
    field
}

/// Whether a bare field says "no value".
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

/// Whether a field is a number of any kind, usable or not.
pub fn is_numeric(field: &[u8]) -> bool {
    !matches!(parse(bare(field)), Err(BadNumber::Word))
}

pub fn parse(field: &[u8]) -> Result<Parsed, BadNumber> {
    let (sign, field) = match field {
        [b'-', rest @ ..] | [0xE2, 0x88, 0x92, rest @ ..] => (-1, rest),
        [b'+', rest @ ..] => (1, rest),
        _ => (1, field),
    };
    let exact = |value| Parsed { value, rounded: false, maybe_grouped: false };
    let parsed = match without_type_suffix(field) {
        [b'0', b'x' | b'X', digits @ ..] => exact(in_radix(digits, 16)?),
        [b'0', b'o', digits @ ..] => exact(in_radix(digits, 8)?),
        [b'0', b'b', digits @ ..] => exact(in_radix(digits, 2)?),
        digits if digits.iter().all(|&byte| byte.is_ascii_digit() || byte == b'_') => {
            exact(in_radix(digits, 10)?)
        }
        float => decimal(float)?,
    };
    Ok(Parsed { value: sign * parsed.value, ..parsed })
}

/// Strips Rust's `u8` or `_usize`, and C's `UL`.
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

fn in_radix(digits: &[u8], radix: u32) -> Result<i128, BadNumber> {
    if matches!(digits, [] | [b'_', ..]) {
        return Err(BadNumber::Word);
    }
    let mut value = Some(0i128);
    for &byte in digits.iter().filter(|&&byte| byte != b'_') {
        let digit = char::from(byte).to_digit(radix).ok_or(BadNumber::Word)?;
        value = value.and_then(|value| value.checked_mul(radix.into())?.checked_add(digit.into()));
    }
    value.ok_or(BadNumber::TooLarge)
}

/// A number with a decimal point or comma, an exponent, or both.
fn decimal(field: &[u8]) -> Result<Parsed, BadNumber> {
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
    if maybe_grouped && (fraction != b"000" || field[whole.len()] == b',') {
        return Err(BadNumber::Grouped);
    }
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
    Ok(Parsed { value, rounded: shortened || value >= 1 << 53, maybe_grouped })
}

/// Whether `field` has the pattern of `1,234`, `12.345.678` or `1'234.0`.
pub fn is_grouped(field: &[u8]) -> bool {
    let is_mark = |byte: &u8| b",.' \xC2\xA0\xE2\x80\xAF\x99".contains(byte);
    let mut groups = field.split(is_mark).filter(|group| !group.is_empty());
    field.iter().all(|byte| byte.is_ascii_digit() || is_mark(byte))
        && matches!(field, [b'1'..=b'9', ..])
        && groups.next().is_some_and(|first| first.len() <= 3)
        && groups.next().is_some_and(|second| second.len() == 3)
}

/// A field as a message shows it: short, and with no control characters.
pub fn shown(field: &[u8]) -> String {
    const LONGEST: usize = 40;
    let text = String::from_utf8_lossy(&field[..field.len().min(LONGEST)]);
    let text = text.replace('\t', " ").replace(char::is_control, "\u{FFFD}");
    let more = if field.len() > LONGEST { "…" } else { "" };
    if is_numeric(field) { format!("{text}{more}") } else { format!("\"{text}{more}\"") }
}

/// Whether a field is neither a number nor a mark for none.
pub fn is_word(field: &[u8]) -> bool {
    !is_numeric(field) && !is_missing(bare(field))
}
