//! Counts the headings, which are the titles and any header above the data, in a text that has no
//! known column names.

use super::sample::{Line, Sample, fields};
use crate::error::Result;
use crate::input::errors::bad_line;
use crate::input::syntax::value::{BadNumber, display_field, is_word, parse_integer};

/// At most this many lines may precede the data, including the header.
pub const MAX_HEADING_LINES: usize = 100;

/// The number of sampled lines before the data. A line that may be a mistyped value, such as `3x`,
/// is not a heading by itself. Fails if several lines are all headings.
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
            // `Table 3 of results` is a title if the line below has no words. `Table 3` must also
            // be followed by a blank line or a comment.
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
    // A text of words alone is no table of numbers, but a single line may be a header without rows.
    if let Some(line) = lines.get(1).filter(|_| headings == lines.len().min(MAX_HEADING_LINES)) {
        let word = display_field(line.tokens().next().unwrap_or_default());
        return Err(bad_line(name, line.number, BadNumber::Word.explain(word)));
    }
    Ok(headings)
}

/// Whether `line` is `,0` or `,0,1`, which pandas writes above columns that have no names.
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
    // `#N/A` is a spreadsheet's error value, and EF BC 90 to 99 are the full-width digits.
    let is_value = VALUES.iter().any(|value| value.as_bytes().eq_ignore_ascii_case(word))
        || matches!(word, [b'#', ..] | [0xEF, 0xBC, 0x90..=0x99, ..]);
    let digits = word.iter().filter(|byte| byte.is_ascii_digit()).count();
    let starts_well = !matches!(word, [b'0'..=b'9' | b'-' | b'+' | b'.' | b'$', ..]);
    let has_letters = digits == 0 || word.len() > digits + 1 || matches!(word, b"V1" | b"X1");
    // An underline such as `---` counts as a heading too.
    let is_rule = digits == 0 && word.len() > 2;
    !is_value && (starts_well && has_letters || is_rule)
}
