//! Text for a person, with the options in it left for the caller to spell.
//!
//! A message is written with `format!`, like any other: `format!("give {}", Setting::Base.at(1))`.
//! The option goes into the string as a mention between NUL characters, which no path holds and
//! which quoted input never keeps. [`Message::new`] then takes the mentions out as [`Hint`]s.

use std::fmt::{self, Display};

const MARK: char = '\0';

macro_rules! settings {
    ($($variant:ident $name:literal $in_rust:literal,)*) => {
        /// An option, or a step to take, that a [`Message`] can point to.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Setting {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Setting {
            const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name in lower case, with hyphens between words.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The call, with `{}` for a value as it is and `{V}` for one that names a variant.
            fn in_rust(self) -> &'static str {
                match self { $(Self::$variant => $in_rust,)* }
            }
        }
    };
}

settings! {
    Array "array" ".array(\"{}\")",
    Base "base" ".base({})",
    Column "column" ".values(path, Some(\"{}\"))",
    Columns "columns" ".columns({})",
    Directions "directions" ".directions(Directions::{V})",
    Form "form" ".form(Form::{V})",
    IdColumn "id-column" ".id_column(\"{}\")",
    Ids "ids" ".ids(IdKind::{V})",
    Missing "missing" ".missing(Missing::{V})",
    Raw "raw" ".raw(RawType::{V})",
    States "states" "Numbers::open",

    Build "build" "ffidx::build",
    Decomposition "decomposition" ".decomposition(Decomposition::{V})",
    Layout "layout" ".layout(Layout::{V})",
    Memory "memory" ".memory({})",
    Scratch "scratch" ".scratch({})",
    Store "store" ".store(\"{}\", &values)",
    Upstream "upstream" ".upstream({})",
    Word "word" ".word_bytes({})",

    Access "access" ".access(Access::{V})",
    Names "names" ".names({})",
    Deep "deep" ".verify_deep()",
}

impl Setting {
    /// Mentions the option in the text of a message.
    pub(crate) fn mention(self) -> impl Display {
        fmt::from_fn(move |f| write!(f, "{MARK}{}{MARK}", self.name()))
    }

    /// Mentions the option with a value. One in capitals, such as `NAME`, is the user's to fill in.
    pub(crate) fn at(self, value: impl Display) -> impl Display {
        fmt::from_fn(move |f| write!(f, "{MARK}{} {value}{MARK}", self.name()))
    }
}

/// An option that a [`Message`] points to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hint {
    /// Which one.
    pub setting: Setting,
    /// As it would be typed. A value in capitals, such as `ID,NEXT`, is the user's to fill in.
    pub value: Option<String>,
}

impl Hint {
    fn parse(mention: &str) -> Option<Self> {
        let (name, value) = match mention.split_once(' ') {
            Some((name, value)) => (name, Some(value.to_owned())),
            None => (mention, None),
        };
        Some(Self { setting: *Setting::ALL.iter().find(|known| known.name() == name)?, value })
    }
}

/// Spells the hint as a Rust caller would write it.
impl Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let call = self.setting.in_rust();
        match (&self.value, call.split_once('(')) {
            (Some(value), _) => {
                write!(f, "`{}`", call.replace("{V}", &variant_of(value)).replace("{}", value))
            }
            (None, Some((method, _))) => write!(f, "`{method}()`"),
            (None, None) => write!(f, "`{call}`"),
        }
    }
}

/// `ReadAhead` for `read-ahead`, and `U32Le` for `u32le`.
fn variant_of(value: &str) -> String {
    let mut variant = String::new();
    let mut starts_word = true;
    for letter in value.chars() {
        if letter != '-' {
            variant.push(if starts_word { letter.to_ascii_uppercase() } else { letter });
        }
        starts_word = !letter.is_ascii_alphabetic();
    }
    variant
}

/// Text for a person. It displays with its options as Rust calls, and [`spelled`](Self::spelled)
/// gives it with any other names.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    text: String,
    /// Each with the offset in `text` at which it stands.
    hints: Vec<(usize, Hint)>,
}

impl Message {
    /// From text that may hold [mentions](Setting::mention).
    pub(crate) fn new(text: &str) -> Self {
        let mut message = Self::default();
        message.push(text);
        message
    }

    pub(crate) fn push(&mut self, text: &str) {
        for (number, piece) in text.split(MARK).enumerate() {
            match (number % 2 == 1).then(|| Hint::parse(piece)).flatten() {
                Some(hint) => self.hints.push((self.text.len(), hint)),
                None => self.text += piece,
            }
        }
    }

    /// The options that it points to, in order.
    pub fn hints(&self) -> impl Iterator<Item = &Hint> {
        self.hints.iter().map(|(_, hint)| hint)
    }

    /// The text, with each option as `spell` writes it.
    ///
    /// ```
    /// let error = ffidx::Index::from_bytes("0 1 2").unwrap_err();
    /// let text = error.message().spelled(|hint| format!("<{}>", hint.setting.name()));
    /// assert!(text.contains("<build>"));
    /// ```
    pub fn spelled(&self, spell: impl Fn(&Hint) -> String) -> String {
        let mut spelled = String::new();
        let mut done = 0;
        for (offset, hint) in &self.hints {
            spelled += &self.text[done..*offset];
            spelled += &spell(hint);
            done = *offset;
        }
        spelled + &self.text[done..]
    }
}

impl Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled(Hint::to_string))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_are_spelled_by_the_reader_and_look_alikes_stay_text() {
        let raw = Setting::Raw.at("u32le");
        let base = Setting::Base.mention();
        let message = Message::new(&format!("--base {{}}.csv: give {raw} or {base}"));
        assert_eq!(message.to_string(), "--base {}.csv: give `.raw(RawType::U32Le)` or `.base()`");
        let named = message.spelled(|hint| format!("{}={:?}", hint.setting.name(), hint.value));
        assert_eq!(named, "--base {}.csv: give raw=Some(\"u32le\") or base=None");
    }
}
