//! One value between the commas of a literal, under the rules of its language.

use std::borrow::Cow;

use crate::input::forms::cells::CellValue;
use crate::input::plan::{Language, LiteralPlan, Wrapped};
use crate::input::syntax::code::is_type_name;
use crate::input::syntax::record::line_end_length;
use crate::input::syntax::value::LONGEST_VALUE;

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

/// A value as any other text would spell it.
pub struct Spelled<'t> {
    pub number: Cow<'t, [u8]>,
    /// The bytes that it takes in the literal.
    pub length: usize,
    pub spans_lines: bool,
}

/// The value that starts `text`.
#[inline]
pub fn spelled(text: &[u8], octal: bool) -> Spelled<'_> {
    let text = &text[..text.len().min(LONGEST_VALUE)];
    let word_end =
        |from: usize| text[from..].iter().position(ends_value).map_or(text.len(), |at| from + at);
    let through =
        |from: usize, end| Some(from + text[from..].iter().position(|&byte| byte == end)?);
    let mut length = word_end(1);
    let mut spans_lines = false;
    let mut number = Cow::Borrowed(&text[..length]);
    match (&text[..length], &text[length..]) {
        (&[quote @ (b'"' | b'\''), ..], _) if let Some(end) = through(1, quote) => {
            (number, length) = (text[..=end].into(), end + 1);
        }
        (word, [b'(', ..]) if let Some(end) = through(length, b')') => {
            // `np.int64(3)`, `byte(3)`, or Kotlin's `3.toByte()`.
            let argument = is_type_name(word).then_some(&text[length + 1..end]);
            if let Some(inner) = argument.or(word.strip_suffix(b".toByte")) {
                (number, length) = (inner.into(), end + 1);
            }
        }
        // GAP breaks a long line anywhere.
        ([digits @ .., b'\\'], rest @ [b'\n' | b'\r', ..]) => {
            let start = length + line_end_length(rest);
            (length, spans_lines) = (word_end(start), true);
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
    Spelled { number, length, spans_lines }
}

/// The state that a negative value of a narrow type stands for, if there is one.
#[inline]
pub fn unwrapped(cell: CellValue, plan: &LiteralPlan) -> CellValue {
    match (cell, plan.wrapped) {
        (Some(value @ ..0), Some(Wrapped { modulus, states })) => {
            Some(value + modulus).filter(|&it| it < states)
        }
        _ => cell,
    }
}

/// Whether `text` starts a line of the preprocessor that adds or removes values.
pub fn is_directive(text: &[u8], language: Language) -> bool {
    const WORDS: [&[u8]; 7] = [b"if", b"ifdef", b"ifndef", b"elif", b"else", b"include", b"embed"];
    let word = match language {
        Language::C => text[1..].trim_ascii_start(),
        Language::Unknown => &text[1..],
        _ => return false,
    };
    WORDS.contains(&word.split(|byte| !byte.is_ascii_alphabetic()).next().unwrap_or_default())
}
