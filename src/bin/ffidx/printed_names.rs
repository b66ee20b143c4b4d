//! Prints the name of a state so that the same state is meant when it is read back.
//!
//! Nearly every name is printed as [`Printable`] shows it. That form is ambiguous in a few cases.
//! For example, a name with a line feed is shown like one with a backslash and an n, and the
//! spaces at the ends of a name can be taken for padding. Only then is an escaped form printed.

use std::borrow::Cow;
use std::fmt::Write;

use ffidx::Index;
use ffidx::human::Printable;

use crate::failure::{CliResult, Failure};
use crate::names::state_named;

/// An escaped form may itself be the name of another state. Its digits are then padded with zeros,
/// up to this width, until it is not.
const MAX_ESCAPE_DIGITS: usize = 64;

/// Returns the text to print for the state with this rank and this name. It is one line,
/// safe for a terminal, and [`Index::parse_id`] gives `rank` for it.
#[inline]
pub fn printed_name<'a>(index: &Index, rank: u64, name: &'a str) -> CliResult<Cow<'a, str>> {
    if is_printable_ascii(name) && !name.starts_with([' ', '[']) && !name.ends_with([' ', ',']) {
        return Ok(name.into());
    }
    printed_unusual_name(index, rank, name).map(Cow::Owned)
}

/// The loop has no early exit, so that the compiler vectorises it.
#[inline]
pub fn is_printable_ascii(text: &str) -> bool {
    text.bytes().fold(true, |all, byte| all & matches!(byte, b' '..=b'~'))
}

fn printed_unusual_name(index: &Index, rank: u64, name: &str) -> CliResult<String> {
    let usual = Printable(name).to_string();
    // A reader drops a byte order mark from the start of its input.
    let mut is_ambiguous =
        name.starts_with('\u{feff}') || usual != name && state_named(index, &usual)? != Some(rank);
    for misreading in misreadings(&usual) {
        is_ambiguous |= state_named(index, &misreading)?.is_some_and(|other| other != rank);
    }
    if !is_ambiguous {
        return Ok(usual);
    }
    for digits in 1..=MAX_ESCAPE_DIGITS {
        let escaped = escape(name, digits);
        if state_named(index, &escaped)? == Some(rank) {
            return Ok(escaped);
        }
    }
    Err(Failure::Error(format!(
        "the name \"{usual}\" cannot be printed so that it differs from all other names; \
         ask for JSON, or write the answers to a file"
    )))
}

/// The other names that a reader could take `text` for: those without what looks like padding or
/// a separator at its ends, and the items of what looks like a JSON array.
fn misreadings(text: &str) -> Vec<String> {
    let mut readings = Vec::new();
    if text.trim_start().starts_with('[') {
        readings = serde_json::from_str(text).unwrap_or_default();
    }
    if text.starts_with(' ') || text.ends_with([' ', ',']) {
        let trimmed = text.trim_end_matches(' ');
        for start in [trimmed, trimmed.strip_suffix(',').unwrap_or(trimmed)] {
            let unpadded = start.trim_matches(' ');
            let unquoted = unpadded.trim_matches('"').replace("\"\"", "\"");
            let without_apostrophe = unquoted.trim_start_matches('\'').to_owned();
            readings.extend([start.to_owned(), unpadded.to_owned(), unquoted, without_apostrophe]);
        }
    }
    readings
}

/// Writes as `\u{..}`, with at least `digits` digits, each character of `name` that could be
/// misread: control characters, backslashes, and padding or punctuation at its ends.
fn escape(name: &str, digits: usize) -> String {
    let mut escaped = String::new();
    for (at, character) in name.char_indices() {
        let end = at + character.len_utf8();
        let text = &name[at..end];
        let is_outer = at == 0 || end == name.len();
        if character == '\\'
            || Printable(text).to_string() != text
            || is_outer && matches!(character, ' ' | ',' | '[' | '\u{feff}')
        {
            let _ = write!(escaped, "\\u{{{:0digits$x}}}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}
