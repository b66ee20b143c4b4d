//! Splits a line of numbers into its fields.

use crate::input::syntax::record::{MAX_FIELDS, is_comment, is_line_end};
use crate::input::syntax::value::{digits_in_word, trim_field};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The fast path for the usual line: one or two runs of digits with a single separator between
/// them. Returns the length of the line that starts `text`, or `None` if it is of another kind.
#[inline]
pub fn split_digits<'t>(text: &'t [u8], fields: &mut Vec<&'t [u8]>) -> Option<usize> {
    fields.clear();
    let mut start = 0;
    for _ in 0..2 {
        let end = start + digit_run(&text[start..]);
        let after = *text.get(end).filter(|_| end > start)?;
        fields.push(&text[start..end]);
        match after {
            b' ' | b',' | b'\t' | b';' => start = end + 1,
            _ => return is_line_end(after).then_some(end),
        }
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
