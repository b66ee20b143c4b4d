//! Handles the notations that languages have for one value, such as `np.int64(3)` or octal `017`.

use std::borrow::Cow;

use crate::input::forms::cells::CellValue;
use crate::input::plan::{Language, LiteralPlan, Wraparound};
use crate::input::syntax::code::is_type_name;
use crate::input::syntax::record::line_end_length;
use crate::input::syntax::value::MAX_VALUE_BYTES;

/// For each byte, whether it ends a value. One lookup replaces 15 comparisons in the reader's loop.
const ENDS_VALUE: [bool; 256] = {
    let marks = b" \t\n\r,;:[]{}()/#";
    let mut ends = [false; 256];
    let mut at = 0;
    while at < marks.len() {
        ends[marks[at] as usize] = true;
        at += 1;
    }
    ends
};

#[inline]
pub fn ends_value(byte: &u8) -> bool {
    ENDS_VALUE[usize::from(*byte)]
}

/// A value without the syntax of its language.
pub struct Item<'t> {
    /// The text to parse: `3` for `np.int64(3)`, or `0o17` for the octal `017`.
    pub number: Cow<'t, [u8]>,
    /// The number of bytes that the value takes in the literal.
    pub length: usize,
    /// Whether it continues on the next line, after a backslash.
    pub spans_lines: bool,
}

/// Extracts the value at the start of `text`. With `octal`, a leading 0 makes it an octal number.
#[inline]
pub fn read_item(text: &[u8], octal: bool) -> Item<'_> {
    let text = &text[..text.len().min(MAX_VALUE_BYTES)];
    let word_end =
        |from: usize| text[from..].iter().position(ends_value).map_or(text.len(), |at| from + at);
    let find_from =
        |from: usize, end| Some(from + text[from..].iter().position(|&byte| byte == end)?);
    let mut length = word_end(1);
    let mut spans_lines = false;
    let mut number = Cow::Borrowed(&text[..length]);
    match (&text[..length], &text[length..]) {
        // A string, which may hold separators. It keeps its quotes.
        (&[quote @ (b'"' | b'\''), ..], _) if let Some(end) = find_from(1, quote) => {
            number = text[..=end].into();
            length = end + 1;
        }
        (word, [b'(', ..]) if let Some(end) = find_from(length, b')') => {
            // `np.int64(3)`, `byte(3)`, or Kotlin's `3.toByte()`.
            let argument = is_type_name(word).then_some(&text[length + 1..end]);
            if let Some(inner) = argument.or(word.strip_suffix(b".toByte")) {
                number = inner.into();
                length = end + 1;
            }
        }
        // GAP breaks a long line with a backslash, even inside a number.
        ([digits @ .., b'\\'], rest @ [b'\n' | b'\r', ..]) => {
            let start = length + line_end_length(rest);
            length = word_end(start);
            spans_lines = true;
            number = [digits, &text[start..length]].concat().into();
        }
        _ => {}
    }
    if octal
        && let [b'0', digits @ ..] = &*number
        && digits.first().is_some_and(u8::is_ascii_digit)
    {
        number = [b"0o", digits].concat().into();
    }
    Item { number, length, spans_lines }
}

/// Undoes the wraparound of a signed type that is too narrow for the states. In a Java `byte[256]`,
/// -1 stands for 255. If the result is not a state, the value is missing.
#[inline]
pub fn undo_wraparound(cell: CellValue, plan: &LiteralPlan) -> CellValue {
    match (cell, plan.wraparound) {
        (Some(value @ ..0), Some(Wraparound { modulus, states })) => {
            Some(value + modulus).filter(|&state| state < states)
        }
        _ => cell,
    }
}

/// Whether `text` starts with a preprocessor directive that may add or remove values, as `#if`
/// does.
pub fn is_directive(text: &[u8], language: Language) -> bool {
    const WORDS: [&[u8]; 7] = [b"if", b"ifdef", b"ifndef", b"elif", b"else", b"include", b"embed"];
    let word = match language {
        Language::C => text[1..].trim_ascii_start(),
        Language::Unknown => &text[1..],
        _ => return false,
    };
    WORDS.contains(&word.split(|byte| !byte.is_ascii_alphabetic()).next().unwrap_or_default())
}
