//! How a command fails, and what the user then sees.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use crate::terminal::{notice, with_flags};

pub type CliResult<T = ()> = Result<T, Failure>;

pub enum Failure {
    Error(String),
    /// An error that `--unknown none` excuses.
    Unknown(String),
    Usage(String),
    /// The only `io::Error` that a command passes on bare.
    Stdout(io::Error),
}

impl Failure {
    /// Says where in the user's input the failure arose.
    pub fn at(self, place: impl Display) -> Self {
        match self {
            Self::Error(message) => Self::Error(format!("{place}: {message}")),
            Self::Unknown(message) => Self::UnknownIds(format!("{place}: {message}")),
            other => other,
        }
    }

    pub fn report(self) -> ExitCode {
        let (message, code) = match self {
            // The reader has all that it wanted.
            Self::Stdout(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                return ExitCode::SUCCESS;
            }
            Self::Stdout(error) => (format!("cannot write to stdout: {error}"), 1),
            Self::Error(message) | Self::Unknown(message) => (message, 1),
            Self::Usage(message) => (message, 2),
        };
        notice(format_args!("error: {message}"));
        ExitCode::from(code)
    }
}

impl From<ffidx::Error> for Failure {
    fn from(error: ffidx::Error) -> Self {
        let is_unknown = error.kind() == ffidx::ErrorKind::UnknownState;
        (if is_unknown { Self::Unknown } else { Self::Error })(with_flags(error.message()))
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Stdout(error)
    }
}
