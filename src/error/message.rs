//! Messages that mention options without saying how those are spelled.
//!
//! A message is written with `format!`: `format!("give {}", Setting::Base.with_value(1))`. That
//! puts the option into the string between two NUL characters, which cannot occur in a path and are
//! escaped in quoted input. [`Message::new`] takes these *mentions* out again as [`Hint`]s. The
//! command line then shows this one as `--base 1`, Python as `base=1` and Rust as `.base(1)`.

use std::fmt::{self, Display};

use super::controls::escape_controls;

/// Stands before and after each mention.
const DELIMITER: char = '\0';

/// Defines [`Setting`] from rows of a variant, its name, and the Rust call that sets it.
macro_rules! settings {
    ($($variant:ident $name:literal $in_rust:literal,)*) => {
        /// An option, or an action such as building, that a [`Message`] can advise.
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

            /// The Rust call. `{}` stands for the value as it is, and `{V}` for the value as the
            /// name of an enum variant.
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

    Forest "forest" ".forest({})",
    On "on" ".on(\"{}\")",
    Unknown "unknown" ".skip_unknown(true)",

    Crs "crs" ".crs(\"{}\")",
    Transform "transform" ".transform({})",

    CacheDir "cache-dir" ".cache_dir({})",
    Credentials "credentials" ".credentials(Credentials::{V})",
    StorageOption "storage-option" ".storage_option({})",
}

impl Setting {
    /// Mentions the option in the text of a message.
    pub(crate) fn mention(self) -> impl Display {
        fmt::from_fn(move |f| write!(f, "{DELIMITER}{}{DELIMITER}", self.name()))
    }

    /// Mentions the option with a value. A value in capitals, such as `NAME`, is a placeholder.
    pub(crate) fn with_value(self, value: impl Display) -> impl Display {
        fmt::from_fn(move |f| write!(f, "{DELIMITER}{} {value}{DELIMITER}", self.name()))
    }
}

/// An option that a [`Message`] advises.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hint {
    /// The option.
    pub setting: Setting,
    /// Its value, as a user would type it. A value in capitals, such as `ID,NEXT`, is a placeholder
    /// for the user to fill in.
    pub value: Option<String>,
}

impl Hint {
    /// Parses the text between two delimiters: a setting's name, and optionally a space and a
    /// value.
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
            // `Directions` has no variant for eight codes, so those are written as a `Numbering`.
            (Some(codes), _) if self.setting == Setting::Directions && codes.contains(',') => {
                write!(f, "`.numbering(Numbering::Codes([{}]))`", codes.replace(',', ", "))
            }
            (Some(value), _) => {
                write!(f, "`{}`", call.replace("{V}", &variant_of(value)).replace("{}", value))
            }
            (None, Some((method, _))) => write!(f, "`{method}()`"),
            (None, None) => write!(f, "`{call}`"),
        }
    }
}

/// The name of the enum variant for a value: `ReadAhead` for `read-ahead`, `U32Le` for `u32le`.
fn variant_of(value: &str) -> String {
    let mut variant = String::new();
    let mut starts_word = true;
    for character in value.chars() {
        if character != '-' {
            variant.push(if starts_word { character.to_ascii_uppercase() } else { character });
        }
        starts_word = !character.is_ascii_alphabetic();
    }
    variant
}

/// The text of an error or a warning. `Display` writes the options in it as Rust calls, and
/// [`spelled`](Self::spelled) writes them in any other way.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    /// The text without its options.
    text: String,
    /// Each option, with the byte offset in `text` at which it belongs.
    hints: Vec<(usize, Hint)>,
}

impl Message {
    /// Parses text that may contain [mentions](Setting::mention).
    pub(crate) fn new(text: &str) -> Self {
        let mut message = Self::default();
        message.push(text);
        message
    }

    /// Appends text that may contain mentions.
    pub(crate) fn push(&mut self, text: &str) {
        for (number, piece) in text.split(DELIMITER).enumerate() {
            let is_between_delimiters = number % 2 == 1;
            if is_between_delimiters && let Some(hint) = Hint::parse(piece) {
                self.hints.push((self.text.len(), hint));
            } else {
                self.text += piece;
            }
        }
    }

    /// Replaces `old` by `new` if the text starts with it. Returns whether it did.
    #[cfg(feature = "build")]
    pub(super) fn replace_start(&mut self, old: &str, new: &str) -> bool {
        let has_hint = self.hints.first().is_some_and(|(offset, _)| *offset < old.len());
        if has_hint || !self.text.starts_with(old) {
            return false;
        }
        self.text.replace_range(..old.len(), new);
        for (offset, _) in &mut self.hints {
            *offset = *offset - old.len() + new.len();
        }
        true
    }

    /// The options that it advises, in the order of the text.
    pub fn hints(&self) -> impl Iterator<Item = &Hint> {
        self.hints.iter().map(|(_, hint)| hint)
    }

    /// The text, with each option as `spell` writes it. Control characters, which may come from the
    /// name of a file or a column, are escaped. So it is one line, and safe to print or to log.
    ///
    /// ```
    /// let error = ffidx::Index::from_bytes("0 1 2").unwrap_err();
    /// let text = error.message().spelled(|hint| format!("<{}>", hint.setting.name()));
    /// assert!(text.contains("<build>"));
    /// ```
    pub fn spelled(&self, spell: impl Fn(&Hint) -> String) -> String {
        let mut spelled = String::new();
        let mut copied = 0;
        for (offset, hint) in &self.hints {
            spelled += &self.text[copied..*offset];
            spelled += &spell(hint);
            copied = *offset;
        }
        spelled += &self.text[copied..];
        escape_controls(&spelled).to_string()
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
    fn control_characters_are_escaped_in_the_text_and_in_hints() {
        let column = Setting::IdColumn.with_value("a\nb");
        let message = Message::new(&format!("no\x1b[31m\x07.csv: give {column}"));
        assert_eq!(message.to_string(), r#"no\u{1b}[31m\u{7}.csv: give `.id_column("a\nb")`"#);
    }

    #[test]
    fn mentions_become_hints_and_text_that_looks_like_a_flag_stays_text() {
        let raw = Setting::Raw.with_value("u32le");
        let base = Setting::Base.mention();
        let message = Message::new(&format!("--base {{}}.csv: give {raw} or {base}"));
        assert_eq!(message.to_string(), "--base {}.csv: give `.raw(RawType::U32Le)` or `.base()`");
        let named = message.spelled(|hint| format!("{}={:?}", hint.setting.name(), hint.value));
        assert_eq!(named, "--base {}.csv: give raw=Some(\"u32le\") or base=None");
    }
}
