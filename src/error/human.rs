//! Numbers and names as a person reads them, as in the messages and drawings of this crate.

use std::fmt;
use std::str::FromStr;

use super::failure::{Error, ErrorKind};

/// A byte count as a person reads it: `18.9 GB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size(pub u64);

/// Reads `1000`, `512M` or `1.5GiB` in powers of 1,024, and `2GB` in powers of 1,000.
impl FromStr for Size {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parse = || {
            let number = text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
            let (base, prefix) = match text[number.len()..].to_ascii_lowercase().as_bytes() {
                [] | [b'b'] => (1f64, b'k'),
                &[prefix] | &[prefix, b'i'] | &[prefix, b'i', b'b'] => (1024.0, prefix),
                &[prefix, b'b'] => (1000.0, prefix),
                _ => return None,
            };
            let power = b"kmgt".iter().position(|&known| known == prefix)? as i32 + 1;
            let bytes = number.trim().parse::<f64>().ok()? * base.powi(power);
            (bytes >= 0.0).then_some(Self(bytes as u64))
        };
        let message = || format!("{text:?} is not a size; write it as 512M or 2G");
        parse().ok_or_else(|| Error::new(ErrorKind::BadArgument, message()))
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(1e15, "PB"), (1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
        let bytes = self.0 as f64;
        match units.into_iter().find(|&(unit, _)| bytes >= unit) {
            Some((unit, name)) => write!(f, "{:.1} {name}", bytes / unit),
            None => write!(f, "{} bytes", self.0),
        }
    }
}

/// A count with its thousands marked: `185,040`.
#[derive(Clone, Copy, Debug)]
pub struct Grouped(pub u64);

impl fmt::Display for Grouped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ..1000 => write!(f, "{}", self.0),
            count => write!(f, "{},{:03}", Self(count / 1000), count % 1000),
        }
    }
}

/// A count of something: `1 state`, `2,048 states`.
pub(crate) struct Counted(pub u64, pub &'static str);

impl fmt::Display for Counted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", Grouped(self.0), self.1, if self.0 == 1 { "" } else { "s" })
    }
}

/// A part of a whole: `86.1%`. It never rounds to none or to all.
#[derive(Clone, Copy, Debug)]
pub struct Share(pub u64, pub u64);

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match 100.0 * self.0 as f64 / self.1 as f64 {
            _ if self.0 == 0 => f.write_str("0%"),
            _ if self.0 >= self.1 => f.write_str("100%"),
            ..0.05 => f.write_str("<0.1%"),
            99.95.. => f.write_str(">99.9%"),
            percent => write!(f, "{percent:.1}%"),
        }
    }
}

/// Whether a terminal would obey the character, or a reader of lines would break at it.
fn needs_escape(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A name as one line that a terminal only shows: a line feed is `\n`, and an escape `\u{1b}`.
#[derive(Clone, Copy, Debug)]
pub struct Printable<'a>(pub &'a str);

impl Printable<'_> {
    /// The name that is printed as `text`, if that has an escape.
    pub(crate) fn undo(text: &str) -> Option<String> {
        let escape = |rest: &str| match rest.as_bytes() {
            [b'n', ..] => Some(('\n', 1)),
            [b'r', ..] => Some(('\r', 1)),
            [b't', ..] => Some(('\t', 1)),
            _ => {
                let (digits, _) = rest.strip_prefix("u{")?.split_once('}')?;
                let character = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
                needs_escape(character).then_some((character, digits.len() + 3))
            }
        };
        let mut pieces = text.split('\\');
        let mut name = pieces.next()?.to_owned();
        for piece in pieces {
            let (character, length) = escape(piece).unwrap_or(('\\', 0));
            name.push(character);
            name += &piece[length..];
        }
        (name != text).then_some(name)
    }
}

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.0;
        while let Some((at, character)) =
            rest.char_indices().find(|&(_, character)| needs_escape(character))
        {
            write!(f, "{}{}", &rest[..at], character.escape_default())?;
            rest = &rest[at + character.len_utf8()..];
        }
        f.write_str(rest)
    }
}

/// A name in a message: quoted, printable and short.
pub(crate) fn quoted(name: &[u8]) -> String {
    const MAX_CHARS: usize = 60;
    let name = String::from_utf8_lossy(name);
    let end = name.char_indices().nth(MAX_CHARS).map_or(name.len(), |(at, _)| at);
    format!("\"{}{}\"", Printable(&name[..end]), if end < name.len() { "…" } else { "" })
}
