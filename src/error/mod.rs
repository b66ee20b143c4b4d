//! The one error type of the library.

pub(crate) mod choices;
pub mod human;

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of every call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong. Its text names the file, the place and the way out.
pub struct Error(Box<Details>);

struct Details {
    kind: ErrorKind,
    message: String,
    io: Option<(PathBuf, io::Error)>,
}

/// The kinds of [`Error`] that a program may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused; [`Error::io_error`] has its reason.
    Io,
    /// The file is not an index.
    NotAnIndex,
    /// The index is cut short, fails a checksum or contradicts itself.
    Damaged,
    /// The index needs a newer ffidx.
    Newer,
    /// An id is not a state of the table.
    UnknownState,
    /// A step backwards was asked from a state that is on no cycle.
    OffCycle,
    /// The table cannot be read, is not a function, or is not the one in the index.
    BadTable,
    /// The arguments are malformed or do not fit together.
    BadArgument,
    /// The work needs more memory or disk than there is.
    NoRoom,
    /// The progress callback asked to stop.
    Cancelled,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), io: None }))
    }

    /// `action` completes "cannot …", as in "read" or "write".
    pub(crate) fn io(action: &str, path: &Path, error: io::Error) -> Self {
        let message = format!("cannot {action} {}: {error}", path.display());
        let io = Some((path.to_owned(), error));
        Self(Box::new(Details { kind: ErrorKind::Io, message, io }))
    }

    #[cfg(feature = "build")]
    pub(crate) fn with_advice(mut self, advice: &str) -> Self {
        self.0.message = format!("{}; {advice}", self.0.message);
        self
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
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, self.0.message)
    }
}

impl std::error::Error for Error {}
