//! Tells the lines above the data from the data, where no usual column name marks the border.

use super::sample::{Line, Sample, fields};
use crate::error::Result;
use crate::input::refusal::bad_line;
use crate::input::syntax::value::{BadNumber, is_word, parse_integer, shown};

/// Lines above the data, the header included.
pub const MAX_HEADING_LINES: usize = 100;

/// How many of the sample's lines come before the data. None of them may be a mistyped value.
pub fn count(sample: &Sample<'_>, name: &str) -> Result<usize> {
    let lines = &sample.lines[..];
    let mut headings = 0;
    for (at, line) in lines.iter().enumerate().take(MAX_HEADING_LINES) {
        let below = lines.get(at + 1);
        if below.is_some() && is_numbered_header(sample, line) {
            return Ok(at + 1);
        }
        if !line.starts_with_word() && line.tokens().next().is_some() {
            break;
        }
        let is_heading = if line.has_number() {
            let set_apart = below.is_some_and(|next| next.number > line.number + 1);
            let is_title = line.tokens().filter(|token| is_word(token)).count() > 1 || set_apart;
            is_title && at == headings && below.is_some_and(|next| !next.has_word())
        } else {
            line.tokens().next().is_some_and(is_name)
        };
        if is_heading {
            headings = at + 1;
        }
    }
    // Words all the way down are a table of names; a lone line of them is a bare header.
    if let Some(line) = lines.get(1).filter(|_| headings == lines.len().min(MAX_HEADING_LINES)) {
        let word = shown(line.tokens().next().unwrap_or_default());
        return Err(bad_line(name, line.number, BadNumber::Word.explain(word)));
    }
    Ok(headings)
}

/// pandas numbers the columns that have no name: `,0` or `,0,1`.
fn is_numbered_header(sample: &Sample<'_>, line: &Line<'_>) -> bool {
    let cells = fields(line.text, sample.separator_for(line));
    let counts = |(cell, at): (&&[u8], i128)| parse_integer(cell) == Some(at);
    match &cells[..] {
        [b"", numbers @ .., b""] | [b"", numbers @ ..] => {
            !numbers.is_empty() && numbers.iter().zip(0..).all(counts)
        }
        _ => false,
    }
}

/// Whether a word could head a column, unlike `l2`, `3x` or `inf`. R's `V1` and `X1` can.
fn is_name(word: &[u8]) -> bool {
    const VALUES: [&str; 6] = ["inf", "+inf", "-inf", "infinity", "true", "false"];
    let is_value = VALUES.iter().any(|value| value.as_bytes().eq_ignore_ascii_case(word))
        || matches!(word, [b'#', ..] | [0xEF, 0xBC, 0x90..=0x99, ..]);
    let digits = word.iter().filter(|byte| byte.is_ascii_digit()).count();
    let starts_well = !matches!(word, [b'0'..=b'9' | b'-' | b'+' | b'.' | b'$', ..]);
    let has_letters = digits == 0 || word.len() > digits + 1 || matches!(word, b"V1" | b"X1");
    let is_rule = digits == 0 && word.len() > 2;
    !is_value && (starts_well && has_letters || is_rule)
}
