//! The errors of a command, with their messages and exit codes.

use std::fmt::Display;
use std::io;
use std::ops::Range;
use std::process::ExitCode;

use ffidx::ErrorKind;

use crate::terminal::{notice, with_flags};

pub type CliResult<T = ()> = Result<T, Failure>;

/// Why a command stopped. Each `String` is the message for the user.
pub enum Failure {
    /// Bad input or a failed operation. The exit code is 1.
    Error(String),
    /// An id that is not a state. The exit code is 1, unless `--unknown none` answers it.
    Unknown(String),
    /// Bad arguments. The exit code is 2.
    Usage(String),
    /// An argument such as `none` in place of a state. The exit code is 2, unless `--unknown none`
    /// answers it.
    NullArgument(String),
    /// A failed write to stdout. Every `io::Error` that `?` converts is taken for one, so commands
    /// must give other I/O errors a message of their own.
    Stdout(io::Error),
}

impl Failure {
    /// Puts the place in the user's input, such as a file and a line, in front of the message.
    pub fn at(self, place: impl Display) -> Self {
        match self {
            Self::Error(message) => Self::Error(format!("{place}: {message}")),
            Self::Unknown(message) => Self::Unknown(format!("{place}: {message}")),
            other => other,
        }
    }

    /// Prints the message to stderr, and returns the exit code.
    pub fn report(self) -> ExitCode {
        let (message, code) = match self {
            // A reader such as `head` has closed the pipe because it has all that it wants.
            Self::Stdout(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                return ExitCode::SUCCESS;
            }
            Self::Stdout(error) => (format!("cannot write to stdout: {error}"), 1),
            Self::Error(message) | Self::Unknown(message) => (message, 1),
            Self::Usage(message) | Self::NullArgument(message) => (message, 2),
        };
        notice(format_args!("error: {message}"));
        ExitCode::from(code)
    }
}

impl From<ffidx::Error> for Failure {
    fn from(error: ffidx::Error) -> Self {
        let message = with_flags(error.message());
        match error.kind() {
            ErrorKind::UnknownState => Self::Unknown(message),
            _ => Self::Error(message),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Stdout(error)
    }
}

/// Asks the queries `0..count`. If that fails, it returns the number and the error of the first
/// query that fails, and by then all queries before it have been answered.
///
/// A batch's error may name a bad query that is not the first, and it names none if the index is
/// damaged. So the range is asked again up to the named query, or is bisected.
pub fn first_failure(
    count: usize,
    ask: &mut dyn FnMut(Range<usize>) -> ffidx::Result<()>,
) -> Option<(usize, ffidx::Error)> {
    let mut error = ask(0..count).err()?;
    let mut suspects = 0..count;
    // A failed request is not the fault of any query, and each repeat would wait for it again.
    while suspects.len() > 1 && !matches!(error.kind(), ErrorKind::Io | ErrorKind::Replaced) {
        let named = error.entry().map(|entry| suspects.start + entry as usize);
        let split = named.unwrap_or(suspects.start.midpoint(suspects.end));
        match ask(suspects.start..split) {
            Ok(()) if named.is_some() => return Some((split, error)),
            Ok(()) => suspects.start = split,
            Err(earlier) => {
                error = earlier;
                suspects.end = split;
            }
        }
    }
    Some((suspects.start, error))
}
