//! The first lines of a text, from which its form is judged.

use crate::input::plan::SAMPLE_BYTES;
use crate::input::syntax::label::is_plain_comment;
use crate::input::syntax::record::{
    SPACES, count_lines, is_comment, line_end_length, line_length, split,
};
use crate::input::syntax::value::{bare, is_numeric, is_word};

const SAMPLE_LINES: usize = 1000;

/// In order of preference.
pub const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', SPACES];

#[derive(Clone, Copy)]
pub struct Line<'t> {
    pub text: &'t [u8],
    pub number: u64,
    pub offset: usize,
    /// The line above, if that is a comment.
    pub comment: Option<&'t [u8]>,
    /// The offset and number of the first of the blank lines and comments just above, if any.
    pub gap: (usize, u64),
}

pub struct Sample<'t> {
    pub text: &'t [u8],
    /// Those that are neither blank nor comments. Only a first or second may be cut off.
    pub lines: Vec<Line<'t>>,
    /// No line follows these.
    pub complete: bool,
    /// From Excel's `sep=;`.
    pub separator: Option<u8>,
}

impl<'t> Sample<'t> {
    pub fn new(text: &'t [u8], complete: bool) -> Self {
        Self::read(text, complete, false)
    }

    /// The same text, with those lines that only start as a comment does.
    pub fn for_names(&self) -> Self {
        Self::read(self.text, self.text.len() < SAMPLE_BYTES, true)
    }

    fn read(text: &'t [u8], complete: bool, has_names: bool) -> Self {
        let is_comment = if has_names { is_plain_comment } else { is_comment };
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
                (comment, gap) = (None, (offset, number));
            }
        }
        sample.complete &= offset == text.len();
        sample
    }

    /// Whether the text starts with the header that ffidx writes above a table. It is then plain
    /// CSV, whatever the names in its rows look like.
    pub fn has_own_header(&self) -> bool {
        self.first_line() == b"id,next" || self.declares_names()
    }

    /// Whether the header is the one that ffidx writes above names that look like numbers.
    pub fn declares_names(&self) -> bool {
        self.first_line() == b"\"id\",next"
    }

    fn first_line(&self) -> &'t [u8] {
        &self.text[..line_length(self.text)]
    }

    /// The separators that could split `text`.
    pub fn separators(&self, text: &[u8]) -> impl Iterator<Item = u8> {
        let found = SEPARATORS.into_iter().filter(|byte| *byte == SPACES || text.contains(byte));
        self.separator.into_iter().chain(found.filter(|_| self.separator.is_none()))
    }

    /// The separator that splits the most lines. Any other is likelier than spaces if it splits half.
    pub fn main_separator(&self) -> u8 {
        let split_by = |separator| {
            self.lines.iter().filter(|line| fields(line.text, separator).len() > 1).count()
        };
        let counts = SEPARATORS
            .into_iter()
            .filter(|&byte| byte != SPACES)
            .map(|byte| (split_by(byte), byte));
        let most = counts.rev().max_by_key(|&(count, _)| count);
        let likeliest = most.filter(|&(count, _)| 2 * count >= self.lines.len()).map(|best| best.1);
        self.separator.or(likeliest).unwrap_or(SPACES)
    }

    /// Whether some cell of `line` is one of another line too.
    pub fn shares_a_cell(&self, line: &Line<'_>, separator: u8) -> bool {
        let own = fields(line.text, separator);
        let others = self.lines.iter().filter(|other| other.offset != line.offset);
        others
            .flat_map(|other| fields(other.text, separator))
            .any(|cell| !cell.is_empty() && own.contains(&cell))
    }

    /// The separator that finds the most numbers in `line`.
    pub fn separator_for(&self, line: &Line<'_>) -> u8 {
        let numbers = |&separator: &u8| {
            let numbers = fields(line.text, separator).into_iter().filter(|cell| is_numeric(cell));
            std::cmp::Reverse(numbers.count())
        };
        self.separators(line.text).min_by_key(numbers).unwrap_or(SPACES)
    }
}

/// The length of a line, and of those that a quoted cell joins to it.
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

fn declared_separator(line: &[u8]) -> Option<u8> {
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    let (key, value) = line.split_at_checked(4)?;
    value.first().copied().filter(|_| key.eq_ignore_ascii_case(b"sep="))
}

/// The fields of one row, without their quotes.
pub fn fields(text: &[u8], separator: u8) -> Vec<&[u8]> {
    let mut ranges = Vec::new();
    split(text, separator, &mut ranges);
    ranges.into_iter().map(|range| bare(&text[range])).collect()
}

/// What stands between separators of any kind, up to a comment.
pub fn tokens(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let tokens = line.split(|byte| b" \t,;|\"'".contains(byte));
    tokens.filter(|token| !token.is_empty()).take_while(|token| !is_comment(token))
}

impl<'t> Line<'t> {
    pub fn tokens(&self) -> impl Iterator<Item = &'t [u8]> + use<'t> {
        tokens(self.text)
    }

    /// Whether the line holds nothing but separators.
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
