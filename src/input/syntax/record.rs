//! Lines, comments, and the fields of one row.

use std::ops::Range;

use crate::error::Result;
use crate::input::bytes::Stream;
use crate::input::refusal::bad_line;

pub const LONGEST_LINE: usize = 16 << 20;
pub const MOST_FIELDS: usize = 1 << 16;

/// As a separator: any run of spaces and tabs.
pub const SPACES: u8 = b' ';

#[inline]
pub fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// The length of the line end that starts `text`.
#[inline]
pub fn line_end_length(text: &[u8]) -> usize {
    match text {
        // The second is what a text-mode write on Windows makes of the first.
        [b'\r', b'\n', ..] => 2,
        [b'\r', b'\r', b'\n', ..] => 3,
        [b'\r' | b'\n', ..] => 1,
        _ => 0,
    }
}

/// The length of the first line, without its end.
pub fn line_length(text: &[u8]) -> usize {
    memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len())
}

pub fn count_lines(text: &[u8]) -> u64 {
    let ends = memchr::memchr2_iter(b'\n', b'\r', text);
    ends.filter(|&at| line_end_length(&text[at..]) == 1).count() as u64
}

/// Whether a comment starts `text`. A spreadsheet's `#N/A` or `#REF!` is a value.
#[inline]
pub fn is_comment(text: &[u8]) -> bool {
    const ERRORS: [&str; 8] =
        ["N/A", "REF!", "DIV/0!", "VALUE!", "NAME?", "NUM!", "NULL!", "SPILL!"];
    match text {
        [b'#', rest @ ..] => !ERRORS.iter().any(|error| rest.starts_with(error.as_bytes())),
        [b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..] => true,
        _ => false,
    }
}

/// Whether `line` is what a database or a data frame prints below its rows, as `(5 rows)` is.
pub fn is_footer(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    let count = line.strip_prefix(b"(").or(line.strip_prefix(b"[")).unwrap_or(line);
    let digits = count.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let says = |words: &[&str]| words.iter().any(|it| count[digits..].starts_with(it.as_bytes()));
    let counts_rows = match line {
        [b'(', .., b')'] => matches!(count[digits..], [b' ', b'A'..=b'Z' | b'a'..=b'z', ..]),
        _ => says(&[" rows in ", " row in ", " rows selected", " rows x ", " rows  ", " rows ("]),
    };
    let names_type =
        [&b"dtype: "[..], b"Name: ", b"Length: "].iter().any(|it| line.starts_with(it))
            && memchr::memmem::find(line, b"dtype: ").is_some();
    digits > 0 && counts_rows || names_type
}

/// Moves to the end of the line, however far it is.
pub fn skip_line(stream: &mut Stream<'_>) -> Result<()> {
    loop {
        let window = stream.peek(1)?;
        let length = line_length(window);
        let done = length < window.len() || window.is_empty();
        stream.advance(length);
        if done {
            return Ok(());
        }
    }
}

pub fn check_line_length(stream: &Stream<'_>, line: u64, length: usize) -> Result<()> {
    if length <= LONGEST_LINE {
        return Ok(());
    }
    let problem = format!("the line is longer than the limit of {} MiB", LONGEST_LINE >> 20);
    Err(bad_line(&stream.name, line, problem))
}

/// How far a row reaches.
pub struct Extent {
    /// Without the line end.
    pub length: usize,
    /// Line ends inside quotes.
    pub inner_lines: u64,
    /// A quote is still open where the text stops.
    pub open_quote: bool,
}

/// Finds the fields of the row that starts `text`, quotes included, up to [`MOST_FIELDS`].
#[inline]
pub fn split(text: &[u8], separator: u8, fields: &mut Vec<Range<usize>>) -> Extent {
    fields.clear();
    let spaced = separator == SPACES;
    let other = if spaced { b'\t' } else { separator };
    let mut at = 0;
    let mut inner_lines = 0;
    let mut open_quote = false;
    loop {
        while text.get(at).is_some_and(|&byte| byte == b' ' || (spaced && byte == b'\t')) {
            at += 1;
        }
        if spaced && (text.get(at).is_none_or(|&byte| is_line_end(byte)) || is_remark(&text[at..]))
        {
            return Extent { length: at + line_length(&text[at..]), inner_lines, open_quote };
        }
        let start = at;
        if text.get(at) == Some(&b'"') && !open_quote {
            // Dumps that are split by bars seldom quote, so there a quote never spans lines.
            let reach = if separator == b'|' { at + line_length(&text[at..]) } else { text.len() };
            match closing_quote(&text[..reach], at + 1) {
                Some(end) if ends_field(&text[end..], separator) => {
                    inner_lines += count_lines(&text[at..end]);
                    at = end;
                }
                Some(_) => {}
                None => open_quote = separator != b'|',
            }
        }
        let ends = |&byte: &u8| byte == separator || byte == other || is_line_end(byte);
        at += text[at..].iter().position(ends).unwrap_or(text.len() - at);
        if fields.len() < MOST_FIELDS {
            fields.push(start..at);
        }
        if text.get(at).is_none_or(|&byte| is_line_end(byte)) {
            return Extent { length: at, inner_lines, open_quote };
        }
        at += 1;
    }
}

/// A comment after the fields; `#ff0000` or `%` may be a field.
#[inline]
fn is_remark(text: &[u8]) -> bool {
    matches!(text, [b'#', b' ', ..] | [b'/', b'/', ..])
}

/// The place after the quote that closes a field.
fn closing_quote(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += text[at..].iter().position(|&byte| byte == b'"')? + 1;
        if text.get(at) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}

fn ends_field(text: &[u8], separator: u8) -> bool {
    let next = text.iter().find(|&&byte| byte != b' ' || separator == SPACES);
    next.is_none_or(|&byte| byte == separator || byte == b'\t' || is_line_end(byte))
}
