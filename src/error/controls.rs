//! Escapes the characters that must not reach a terminal or a log as they are.

use std::fmt::{self, Display};

/// Whether a terminal would act on the character, a reader of lines would break at it, or it
/// changes the direction of the text.
pub(super) fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Displays `text` with each such character escaped as in Rust: `\n`, `\t` or `\u{1b}`.
pub(super) fn escape_controls(text: &str) -> impl Display {
    fmt::from_fn(move |f| {
        let mut rest = text;
        while let Some((at, control)) = rest.char_indices().find(|&(_, found)| is_control(found)) {
            write!(f, "{}{}", &rest[..at], control.escape_default())?;
            rest = &rest[at + control.len_utf8()..];
        }
        f.write_str(rest)
    })
}
