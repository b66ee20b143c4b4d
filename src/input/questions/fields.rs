//! Splits a line of numbers into its fields.

use crate::input::syntax::record::{MAX_FIELDS, is_comment, is_line_end};
use crate::input::syntax::value::{digits_in_word, leading_digits, trim_field};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The fast paths give up on a line with more fields than this.
pub const MAX_PLAIN_FIELDS: usize = 64;

#[inline]
fn is_separator(byte: u8) -> bool {
    matches!(byte, b' ' | b',' | b'\t' | b';')
}

/// The fastest path: converts a line of `N` decimal numbers with single separators between them,
/// which ends in LF or CR LF. Also returns the text after the line.
#[inline(always)]
pub fn plain_row<const N: usize>(mut text: &[u8]) -> Option<([u64; N], &[u8])> {
    let mut row = [0; N];
    let mut first_separator = None;
    for (column, value) in row.iter_mut().enumerate() {
        if column > 0 {
            let (&separator, rest) = text.split_first()?;
            if !is_separator(separator) || *first_separator.get_or_insert(separator) != separator {
                return None;
            }
            text = rest;
        }
        (*value, text) = leading_number(text)?;
    }
    match text {
        [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => Some((row, rest)),
        _ => None,
    }
}

/// Converts up to 20 digits at the start of `text`, and also returns the text after them.
#[inline(always)]
fn leading_number(text: &[u8]) -> Option<(u64, &[u8])> {
    let (value, length) = leading_digits(text);
    match &text[length..] {
        _ if length == 0 => None,
        // `leading_digits` stops after 19 digits, but nearly half of all 64-bit ids have 20.
        [digit @ b'0'..=b'9', rest @ ..] => {
            Some((value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?, rest))
        }
        rest => Some((value, rest)),
    }
}

/// The fast path for a line of words such as `12`, `1e18`, `2^64-1` or `r3c4`, with one and the
/// same separator between them. Returns the length of the line that starts `text`, or `None` if it
/// is of another kind.
#[inline]
pub fn split_words<'t>(text: &'t [u8], fields: &mut Vec<&'t [u8]>) -> Option<usize> {
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b"^+-.".contains(byte);
    fields.clear();
    let mut start = 0;
    let mut first_separator = None;
    while fields.len() < MAX_PLAIN_FIELDS {
        let after_digits = start + digit_run(&text[start..]);
        let end = after_digits + text[after_digits..].iter().take_while(is_in_word).count();
        let after = *text.get(end).filter(|_| end > start)?;
        fields.push(&text[start..end]);
        if !is_separator(after) || *first_separator.get_or_insert(after) != after {
            return is_line_end(after).then_some(end);
        }
        start = end + 1;
    }
    None
}

/// Counts the digits that start `text`, eight bytes at a time.
#[inline]
fn digit_run(text: &[u8]) -> usize {
    let mut length = 0;
    while let Some(word) = text[length..].first_chunk() {
        let (_, count) = digits_in_word(word);
        length += count;
        if count < 8 {
            return length;
        }
    }
    length + text[length..].iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// Splits any line at white space and at commas or semicolons, up to a comment. Quotes are
/// removed. An empty cell becomes an empty field, except at the end of the line.
pub fn split<'t>(line: &'t [u8], fields: &mut Vec<&'t [u8]>) {
    fields.clear();
    // In a line with semicolons, a comma is a decimal mark or a thousands separator.
    let separator = if line.contains(&b';') { b';' } else { b',' };
    let mut rest = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
    // No value has been seen since the last separator, or since the start of the line.
    let mut cell_is_empty = true;
    // pandas leaves the name of its index empty, so its tab-separated header starts with a tab.
    if rest.first() == Some(&b'\t') && rest.get(1).is_some_and(u8::is_ascii_alphabetic) {
        fields.push(b"");
    }
    while let [first, after @ ..] = rest
        && !(is_comment(rest) && (*first != b'%' || fields.is_empty()))
        && fields.len() < MAX_FIELDS
    {
        if *first == separator {
            if cell_is_empty {
                fields.push(b"");
            }
            cell_is_empty = true;
        }
        if *first == separator || first.is_ascii_whitespace() {
            rest = after;
            continue;
        }
        let closing_quote = if *first == b'"' { memchr::memchr(b'"', after) } else { None };
        let quoted_length = closing_quote.map_or(0, |inner| inner + 2);
        let ends_field = |&byte: &u8| byte == separator || byte.is_ascii_whitespace();
        let length = match rest[quoted_length..].iter().position(ends_field) {
            Some(end) => quoted_length + end,
            None => rest.len(),
        };
        fields.push(trim_field(&rest[..length]));
        rest = &rest[length..];
        cell_is_empty = false;
    }
    while fields.pop_if(|field| field.is_empty()).is_some() {}
}

/// Whether `line` holds nothing but spaces. A tab counts as a separator between empty cells.
pub fn is_blank(line: &[u8]) -> bool {
    let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
    line.trim_ascii().is_empty() && !line.contains(&b'\t')
}

/// Whether `line` starts or ends with an empty cell that splitting may have dropped.
pub fn has_empty_outer_cell(line: &[u8]) -> bool {
    let trimmed = line.trim_ascii();
    let ends_empty = matches!(trimmed, [.., b',' | b';'] | [.., b'"', b'"'] | [.., b'\'', b'\'']);
    (ends_empty || line.starts_with(b"\t") || line.ends_with(b"\t")) && !is_comment(trimmed)
}

/// Every text of up to `max_len` characters of `alphabet`.
#[cfg(test)]
pub fn all_texts(alphabet: &str, max_len: usize) -> Vec<String> {
    let mut texts = vec![String::new()];
    let mut longest = 0..1;
    for _ in 0..max_len {
        for shorter in longest.clone() {
            for character in alphabet.chars() {
                texts.push(format!("{}{character}", texts[shorter]));
            }
        }
        longest = longest.end..texts.len();
    }
    texts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_paths_split_as_the_general_one_does() {
        let mut taken = 0;
        for line in all_texts("7e ,;\t#\"", 5) {
            let text = format!("{line}\n");
            let mut expected = Vec::new();
            let mut words = Vec::new();
            split(line.as_bytes(), &mut expected);
            if let Some(length) = split_words(text.as_bytes(), &mut words) {
                assert_eq!((length, &words), (line.len(), &expected), "{line:?}");
                assert!(!has_empty_outer_cell(line.as_bytes()), "{line:?}");
            }
            if let Some((row, rest)) = plain_row::<2>(text.as_bytes()) {
                assert!(rest.is_empty() && row.map(|n| n.to_string().into_bytes()) == *expected);
                taken += 1;
            }
        }
        assert_eq!(taken, 24);
    }

    #[test]
    fn a_plain_row_takes_every_number_that_fits_64_bits_and_no_other() {
        let powers = (0..22).map(|digits| 10u128.pow(digits)).chain([1 << 64]);
        for number in powers.flat_map(|power| [power - 1, power, power + 7]) {
            for padding in ["", "more text, so that whole words can be read"] {
                let text = format!("{number},{number}\r\n{padding}");
                let expected = u64::try_from(number).ok().map(|n| ([n, n], padding.as_bytes()));
                assert_eq!(plain_row(text.as_bytes()), expected, "{text:?}");
            }
        }
    }
}
