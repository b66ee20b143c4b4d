//! Formats numbers and names for people to read, in the messages and drawings of this crate.

use std::fmt;
use std::str::FromStr;

use super::failure::{Error, ErrorKind};

/// A number of bytes, which displays with a decimal unit: `18.9 GB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size(pub u64);

/// Parses a size. `512M` and `1.5GiB` count in powers of 1,024, and `2GB` in powers of 1,000. A
/// number without a unit counts bytes. Anything else fails with [`ErrorKind::BadArgument`].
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

/// A count, which displays with thousands separators: `185,040`.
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

/// A count and a singular noun, which display as `1 state` or `2,048 states`.
pub(crate) struct Counted(pub u64, pub &'static str);

impl fmt::Display for Counted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", Grouped(self.0), self.1, if self.0 == 1 { "" } else { "s" })
    }
}

/// A part and a whole, which display as a percentage: `86.1%`. Only an exact 0 or 100 is shown as
/// `0%` or `100%`.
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

/// Whether a terminal would act on the character, or a program might take it for a line end. These
/// are the control characters, Unicode's line separators, and the marks that change text direction.
fn needs_escape(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text that displays as one line which is safe to send to a terminal. A line feed is shown as
/// `\n`, and the escape character as `\u{1b}`. Backslashes are left as they are, so two different
/// texts can display alike.
#[derive(Clone, Copy, Debug)]
pub struct Printable<'a>(pub &'a str);

impl Printable<'_> {
    /// Replaces the escape sequences in `text` by their characters, or returns `None` if it has
    /// none. `\u{..}` may stand for any character but a letter or a digit, which lets the command
    /// line spell a name whose usual form is ambiguous. Any other backslash stays as it is.
    pub(crate) fn unescape(text: &str) -> Option<String> {
        // Returns the character that `rest` spells after a backslash, and the bytes that it takes.
        let escape = |rest: &str| match rest.as_bytes() {
            [b'n', ..] => Some(('\n', 1)),
            [b'r', ..] => Some(('\r', 1)),
            [b't', ..] => Some(('\t', 1)),
            _ => {
                let (digits, _) = rest.strip_prefix("u{")?.split_once('}')?;
                let character = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
                (!character.is_alphanumeric()).then_some((character, digits.len() + 3))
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

/// Formats a name for a message: in quotes, printable, and cut off after 60 characters.
pub(crate) fn quoted(name: &[u8]) -> String {
    const MAX_CHARS: usize = 60;
    let name = String::from_utf8_lossy(name);
    let end = name.char_indices().nth(MAX_CHARS).map_or(name.len(), |(at, _)| at);
    format!("\"{}{}\"", Printable(&name[..end]), if end < name.len() { "…" } else { "" })
}
