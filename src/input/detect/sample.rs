//! The first lines of a text, from which its form is detected, and helpers that split them.

use crate::input::syntax::label::is_unambiguous_comment;
use crate::input::syntax::record::{
    SPACES, count_lines, is_comment, line_end_length, line_length, split,
};
use crate::input::syntax::value::{is_numeric, is_word, parse_integer, trim_field};

/// The sample ends after this many lines, not counting blank lines and comments.
pub const SAMPLE_LINES: usize = 1000;
/// At most this many lines may precede the data, including the header.
pub const MAX_HEADING_LINES: usize = 100;

/// The possible separators, in order of preference. Spaces come last.
pub const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', SPACES];

/// A sampled line. It spans several lines of the file if a quoted cell has line breaks.
#[derive(Clone, Copy)]
pub struct Line<'t> {
    pub text: &'t [u8],
    /// The line number, from 1.
    pub number: u64,
    /// The byte offset in the text.
    pub offset: usize,
    /// The last comment between the previous sampled line and this one.
    pub comment: Option<&'t [u8]>,
    /// The offset and number of the first of the blank lines and comments just above this line. If
    /// there are none, they are this line's own.
    pub gap: (usize, u64),
}

/// The first bytes of a text, and the first [`SAMPLE_LINES`] lines in them.
pub struct Sample<'t> {
    pub text: &'t [u8],
    /// The lines that are neither blank nor comments. A line that the end of the sample cuts off
    /// is dropped, unless it is the first or second.
    pub lines: Vec<Line<'t>>,
    /// Whether `lines` reach the end of the input.
    pub complete: bool,
    /// The separator that a line such as Excel's `sep=;` declares.
    pub separator: Option<u8>,
}

impl<'t> Sample<'t> {
    /// With `has_names`, a line such as `#rust,topics` is a row, not a comment.
    pub fn new(text: &'t [u8], complete: bool, has_names: bool) -> Self {
        let is_comment = if has_names { is_unambiguous_comment } else { is_comment };
        let mut sample = Self { text, lines: Vec::new(), complete, separator: None };
        let mut offset = 0;
        let mut number = 1;
        let mut comment = None;
        let mut gap = (offset, number);
        while offset < text.len() && sample.lines.len() < SAMPLE_LINES {
            let length = row_length(&text[offset..]);
            let line = Line { text: &text[offset..][..length], number, offset, comment, gap };
            offset += length;
            if offset == text.len() && !complete && sample.lines.len() >= 2 {
                break;
            }
            offset += line_end_length(&text[offset..]);
            number += 1 + count_lines(line.text);
            let content = line.text.trim_ascii_start();
            if is_comment(content) {
                comment = Some(content);
            } else if let Some(separator) = declared_separator(content)
                && (sample.lines.is_empty() || !has_names && !sample.has_own_header())
            {
                sample.separator = Some(separator);
                gap = (offset, number);
            } else if !content.is_empty() {
                sample.lines.push(line);
                comment = None;
                gap = (offset, number);
            }
        }
        sample.complete &= offset == text.len();
        sample
    }

    /// The sampled lines that start at or after the byte `offset`.
    pub fn lines_from(&self, offset: usize) -> impl Iterator<Item = &Line<'t>> {
        self.lines.iter().filter(move |line| line.offset >= offset)
    }

    /// Whether the text starts with the header that ffidx writes above a table. It is then plain
    /// CSV, whatever the names in its rows look like.
    pub fn has_own_header(&self) -> bool {
        matches!(&self.text[..line_length(self.text)], b"id,next" | b"\"id\",next")
    }

    /// The declared separator, or else those that could split `text`, in order of preference.
    pub fn separators(&self, text: &[u8]) -> impl Iterator<Item = u8> {
        let found = SEPARATORS.into_iter().filter(|byte| *byte == SPACES || text.contains(byte));
        self.separator.into_iter().chain(found.filter(|_| self.separator.is_none()))
    }

    /// The declared separator, or else the one that splits the most lines, if that is at least half
    /// of them. Otherwise it is spaces.
    pub fn main_separator(&self) -> u8 {
        let split_by = |separator| {
            self.lines.iter().filter(|line| fields(line.text, separator).len() > 1).count()
        };
        let counts = SEPARATORS[..4].iter().map(|&byte| (split_by(byte), byte));
        let most = counts.rev().max_by_key(|&(count, _)| count);
        let likeliest = most.filter(|&(count, _)| 2 * count >= self.lines.len()).map(|best| best.1);
        self.separator.or(likeliest).unwrap_or(SPACES)
    }

    /// Whether some cell of `line` also occurs in a sampled line that is not a copy of it.
    pub fn shares_a_cell(&self, line: &Line<'_>, separator: u8) -> bool {
        let own = fields(line.text, separator);
        let others = self.lines.iter().filter(|other| other.text != line.text);
        let mut cells = others.flat_map(|other| fields(other.text, separator));
        cells.any(|cell| !cell.is_empty() && own.contains(&cell))
    }

    /// The separator that finds the most numbers in the fullest of the first eight `lines`.
    pub fn separator_for(&self, lines: &[Line<'_>]) -> u8 {
        let fullest = lines.iter().take(8).rev().max_by_key(|line| line.tokens().count());
        let Some(line) = fullest else { return SPACES };
        let numbers = |&separator: &u8| {
            let numbers = fields(line.text, separator).into_iter().filter(|cell| is_numeric(cell));
            std::cmp::Reverse(numbers.count())
        };
        self.separators(line.text).min_by_key(numbers).unwrap_or(SPACES)
    }
}

/// The length of the first row of `text`, which continues past line breaks in a quoted cell.
fn row_length(text: &[u8]) -> usize {
    const MAX_QUOTED_BYTES: usize = 1 << 12;
    let length = line_length(text);
    let line = &text[..length];
    if is_comment(line) || memchr::memchr_iter(b'"', line).count().is_multiple_of(2) {
        return length;
    }
    let near = &text[..text.len().min(length + MAX_QUOTED_BYTES)];
    let rows = [b',', b';', b'\t'].map(|separator| split(near, separator, &mut Vec::new()).length);
    rows.into_iter().fold(length, usize::max)
}

/// The `;` of `sep=;`.
fn declared_separator(line: &[u8]) -> Option<u8> {
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    let (key, value) = line.split_at_checked(4)?;
    value.first().copied().filter(|_| key.eq_ignore_ascii_case(b"sep="))
}

/// The fields of one row, without their quotes.
pub fn fields(text: &[u8], separator: u8) -> Vec<&[u8]> {
    let mut ranges = Vec::new();
    split(text, separator, &mut ranges);
    ranges.into_iter().map(|range| trim_field(&text[range])).collect()
}

/// Whether `cells` are the consecutive integers from `first` on.
pub fn count_from<'c>(first: i128, cells: impl IntoIterator<Item = &'c [u8]>) -> bool {
    cells.into_iter().zip(first..).all(|(cell, number)| parse_integer(cell) == Some(number))
}

/// The number of cells up to the last one that is not empty: 3 for `a,,b,,`.
pub fn filled_width(cells: &[impl AsRef<[u8]>]) -> usize {
    cells.iter().rposition(|cell| !cell.as_ref().is_empty()).map_or(0, |at| at + 1)
}

/// Splits `line` at quotes and at separators of every kind, and stops at a comment.
pub fn tokens(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let tokens = line.split(|byte| b" \t,;|\"'".contains(byte));
    tokens.filter(|token| !token.is_empty()).take_while(|token| !is_comment(token))
}

impl<'t> Line<'t> {
    pub fn tokens(&self) -> impl Iterator<Item = &'t [u8]> + use<'t> {
        tokens(self.text)
    }

    /// Whether the line holds nothing but separators, as `,,` does.
    pub fn is_blank(&self) -> bool {
        self.text.iter().all(|byte| b" \t,;".contains(byte))
    }

    pub fn has_number(&self) -> bool {
        self.tokens().any(is_numeric)
    }

    pub fn has_word(&self) -> bool {
        self.tokens().any(is_word)
    }

    pub fn starts_with_word(&self) -> bool {
        self.tokens().next().is_some_and(is_word)
    }
}
