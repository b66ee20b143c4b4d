//! Finds line ends and comments in text, and splits one row into its fields.

use std::ops::Range;

use crate::error::Result;
use crate::input::bytes::Stream;
use crate::input::errors::bad_line;

/// The maximum length of a row in bytes (16 MiB). A whole row must fit in the stream's buffer.
pub const MAX_LINE_BYTES: usize = 16 << 20;
/// The maximum number of fields that are kept of one row.
pub const MAX_FIELDS: usize = 1 << 16;

/// The separator that stands for any run of spaces and tabs.
pub const SPACES: u8 = b' ';

#[inline]
pub fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// The length of the line end at the start of `text`, or 0 if there is none.
#[inline]
pub fn line_end_length(text: &[u8]) -> usize {
    match text {
        [b'\r', b'\n', ..] => 2,
        // Writing `\r\n` to a file in text mode on Windows gives `\r\r\n`.
        [b'\r', b'\r', b'\n', ..] => 3,
        [b'\r' | b'\n', ..] => 1,
        _ => 0,
    }
}

/// The length of the first line, without its end.
pub fn line_length(text: &[u8]) -> usize {
    memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len())
}

/// The number of line ends in `text`. One of several bytes is counted at its last byte.
pub fn count_lines(text: &[u8]) -> u64 {
    let ends = memchr::memchr2_iter(b'\n', b'\r', text);
    ends.filter(|&at| line_end_length(&text[at..]) == 1).count() as u64
}

/// Whether `text` starts with `#`, `%`, `//` or a Markdown fence. A spreadsheet's error values,
/// such as `#N/A` and `#REF!`, are not comments.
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

/// Whether `line` is what a database or a data frame prints below its rows, such as `(5 rows)`,
/// `5 rows in set` or `Name: next, dtype: int64`.
pub fn is_footer(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    let count = line.strip_prefix(b"(").or(line.strip_prefix(b"[")).unwrap_or(line);
    let digits = count.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let says = |phrases: &[&str]| {
        phrases.iter().any(|phrase| count[digits..].starts_with(phrase.as_bytes()))
    };
    let counts_rows = match line {
        [b'(', .., b')'] => matches!(count[digits..], [b' ', b'A'..=b'Z' | b'a'..=b'z', ..]),
        _ => {
            says(&[" rows in ", " row in ", " rows selected", " rows x ", " rows  ", " rows ("])
                || matches!(&count[digits..], b" rows" | b" records")
        }
    };
    let names_type =
        [&b"dtype: "[..], b"Name: ", b"Length: "].iter().any(|label| line.starts_with(label))
            && memchr::memmem::find(line, b"dtype: ").is_some();
    digits > 0 && counts_rows || names_type
}

/// Whether `line` is what Julia, Polars or R prints above a table to give its size.
pub fn states_size(line: &[u8]) -> bool {
    let labels = ["shape: (", "-element ", "tibble: ", " DataFrame"];
    labels.iter().any(|label| memchr::memmem::find(line, label.as_bytes()).is_some())
}

/// The number of rows that a printed line gives: the 5 of `(5 rows)`, `5-element Vector{Int64}:`,
/// `shape: (5, 2)`, `# A tibble: 5 × 2` or `Name: next, Length: 5, dtype: int64`.
pub fn stated_length(line: &[u8]) -> Option<u64> {
    let line = str::from_utf8(line).ok()?.trim().trim_start_matches(['(', '[']);
    let labelled =
        ["Length: ", "shape: (", "tibble: "].iter().find_map(|label| line.split_once(label));
    let count = labelled.map_or(line, |(_, rest)| rest);
    // R writes `1,000`, and Polars `1_000`.
    count.split([' ', ')', '-', '×']).next()?.replace(['_', ','], "").parse().ok()
}

/// Advances to the end of the line, but not past it. The line may have any length.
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

/// Fails if `length` is above [`MAX_LINE_BYTES`].
pub fn check_line_length(stream: &Stream<'_>, line: u64, length: usize) -> Result<()> {
    if length <= MAX_LINE_BYTES {
        return Ok(());
    }
    let problem = format!("the line is longer than the limit of {} MiB", MAX_LINE_BYTES >> 20);
    Err(bad_line(&stream.name, line, problem))
}

/// Where a row ends, as [`split`] found it.
pub struct RowExtent {
    /// The length of the row in bytes, without its line end.
    pub length: usize,
    /// The number of line ends inside quoted fields.
    pub inner_lines: u64,
    /// Whether a quote is still open at the end of the text, so that the row may be incomplete.
    pub open_quote: bool,
}

/// Splits the row at the start of `text`, and replaces `fields` with the byte range of each field,
/// up to [`MAX_FIELDS`]. A range includes the field's quotes but not its leading spaces.
#[inline]
pub fn split(text: &[u8], separator: u8, fields: &mut Vec<Range<usize>>) -> RowExtent {
    fields.clear();
    let spaced = separator == SPACES;
    let other_separator = if spaced { b'\t' } else { separator };
    let mut at = 0;
    let mut inner_lines = 0;
    let mut open_quote = false;
    loop {
        while text.get(at).is_some_and(|&byte| byte == b' ' || (spaced && byte == b'\t')) {
            at += 1;
        }
        if spaced
            && (text.get(at).is_none_or(|&byte| is_line_end(byte))
                || is_trailing_comment(&text[at..]))
        {
            return RowExtent { length: at + line_length(&text[at..]), inner_lines, open_quote };
        }
        let start = at;
        if text.get(at) == Some(&b'"') && !open_quote {
            // Files that are separated by `|` seldom use quotes, so there a quote never spans
            // lines.
            let limit = if separator == b'|' { at + line_length(&text[at..]) } else { text.len() };
            match closing_quote(&text[..limit], at + 1) {
                Some(end) if ends_field(&text[end..], separator) => {
                    inner_lines += count_lines(&text[at..end]);
                    at = end;
                }
                // In `"a"b`, the quotes are ordinary characters of the field.
                Some(_) => {}
                None => open_quote = separator != b'|',
            }
        }
        let ends = |&byte: &u8| byte == separator || byte == other_separator || is_line_end(byte);
        at += text[at..].iter().position(ends).unwrap_or(text.len() - at);
        if fields.len() < MAX_FIELDS {
            fields.push(start..at);
        }
        if text.get(at).is_none_or(|&byte| is_line_end(byte)) {
            return RowExtent { length: at, inner_lines, open_quote };
        }
        at += 1;
    }
}

/// Whether `text` is a comment after the fields, as in `1 2 # note`. `#ff0000` and `%` are fields.
#[inline]
fn is_trailing_comment(text: &[u8]) -> bool {
    matches!(text, [b'#', b' ', ..] | [b'/', b'/', ..])
}

/// The offset just after the quote that closes a field. A doubled quote, `""`, does not close it.
fn closing_quote(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += text[at..].iter().position(|&byte| byte == b'"')? + 1;
        if text.get(at) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}

/// Whether `text`, which follows a closing quote, has only spaces before the field ends.
fn ends_field(text: &[u8], separator: u8) -> bool {
    let next = text.iter().find(|&&byte| byte != b' ' || separator == SPACES);
    next.is_none_or(|&byte| byte == separator || byte == b'\t' || is_line_end(byte))
}
