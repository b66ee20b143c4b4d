//! The one error type of the library.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::message::Message;

/// The result of every call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// An error. Its text names the file, the place in it and what to do about it. Its methods give
/// the same facts to a program.
pub struct Error(Box<Details>);

/// The contents of an [`Error`]. They are boxed so that a `Result` stays small in hot loops.
struct Details {
    kind: ErrorKind,
    message: Message,
    /// The file and the operating system's error, for [`ErrorKind::Io`].
    io: Option<(PathBuf, io::Error)>,
    id: Option<u64>,
    line: Option<u64>,
    entry: Option<u64>,
}

/// The kinds of [`Error`] that a program may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An operating system call or a request failed. [`Error::io_error`] has the reason.
    Io,
    /// The file is not an index.
    NotAnIndex,
    /// The index is truncated, fails a checksum or contradicts itself.
    Damaged,
    /// The index needs a newer ffidx.
    Newer,
    /// An id is not a state of the table.
    UnknownState,
    /// A negative number of steps was asked for a state that is not on a cycle.
    OffCycle,
    /// The table cannot be read, is not a function, or is not the one in the index.
    BadTable,
    /// The arguments are malformed or do not fit together.
    BadArgument,
    /// The work needs more memory or disk than there is.
    NoRoom,
    /// The caller's callback asked to stop.
    Cancelled,
    /// A value or a sum does not fit its type.
    Overflow,
    /// The object behind a URL is no longer the one that was opened. Open it again.
    Replaced,
}

impl Error {
    /// `message` may contain [mentions](super::Setting::mention) of options.
    pub(crate) fn new(kind: ErrorKind, message: impl AsRef<str>) -> Self {
        let message = Message::new(message.as_ref());
        Self(Box::new(Details { kind, message, io: None, id: None, line: None, entry: None }))
    }

    /// An error of the form "cannot `action` `path`: `error`". `action` is a verb such as "read".
    pub(crate) fn io(action: &str, path: &Path, error: io::Error) -> Self {
        let message = format!("cannot {action} {}: {error}", path.display());
        let mut this = Self::new(ErrorKind::Io, message);
        this.0.io = Some((path.to_owned(), error));
        this
    }

    /// Appends what the user can do about it to the message.
    #[cfg(feature = "build")]
    pub(crate) fn with_advice(mut self, advice: &str) -> Self {
        self.0.message.push(&format!("; {advice}"));
        self
    }

    /// Puts a place in the user's input, such as `a.csv, line 5`, in front of the message.
    #[cfg(feature = "parquet")]
    pub(crate) fn with_place(mut self, place: &str) -> Self {
        self.0.message.replace_start("", &format!("{place}: "));
        self
    }

    pub(crate) fn about_id(mut self, id: u64) -> Self {
        self.0.id = Some(id);
        self
    }

    #[cfg(feature = "build")]
    pub(crate) fn at_line(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    pub(crate) fn at_entry(mut self, entry: u64) -> Self {
        self.0.entry = Some(entry);
        self
    }

    /// If the error is about a line or an entry of the input `whole`, makes it about the one at
    /// `position` of `part`.
    #[cfg(feature = "build")]
    pub(crate) fn moved(mut self, whole: &str, part: &str, position: u64) -> Self {
        let Details { message, line, entry, .. } = &mut *self.0;
        for (unit, place) in [("line", line), ("entry", entry)] {
            if let Some(old) = place
                && message.replace_start(
                    &format!("{whole}, {unit} {old}:"),
                    &format!("{part}, {unit} {position}:"),
                )
            {
                *old = position;
            }
        }
        self
    }

    /// The text of the error, together with the options that it advises.
    pub fn message(&self) -> &Message {
        &self.0.message
    }

    /// The id that the error is about: one that is not a state, is not on a cycle, or has two
    /// successors.
    pub fn id(&self) -> Option<u64> {
        self.0.id
    }

    /// The line of the input that caused the error, counting from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// The entry of an array, or the query of a batch, that caused the error, counting from 0.
    pub fn entry(&self) -> Option<u64> {
        self.0.entry
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file and the operating system's reason, for [`ErrorKind::Io`].
    pub fn io_error(&self) -> Option<(&Path, &io::Error)> {
        self.0.io.as_ref().map(|(path, error)| (path.as_path(), error))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.message.fmt(f)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, self.0.message)
    }
}

impl std::error::Error for Error {}
