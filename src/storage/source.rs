//! What a block cache needs from the network.

use std::io;
use std::ops::Range;
use std::time::Duration;

use memmap2::Mmap;

use crate::error::{Error, ErrorKind, Result};

/// How often a thread that waits for the network asks whether it should stop.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// A function that returns true once a wait should be given up.
pub(crate) type StopCheck<'a> = dyn Fn() -> bool + Sync + 'a;

/// One version of an index file behind a URL.
pub(crate) trait BlockSource: Send + Sync {
    /// Starts fetching these blocks, and returns at once. Another thread gives `sink` those that
    /// match their checksums, and then drops it.
    fn fetch(&self, blocks: Range<usize>, sink: Box<dyn BlockSink>);

    /// Fetches the whole file into a temporary file, and maps that. Its header and its checksums
    /// are those of this version, but its blocks may be damaged.
    fn download(&self, should_stop: &StopCheck<'_>) -> Result<Mmap>;

    /// Whether the caller who opened the index wants the current wait to end.
    fn should_stop(&self) -> bool;

    /// Tells the user that about this many bytes are going to be fetched.
    fn announce(&self, bytes: u64);
}

/// Receives the outcome of one [`BlockSource::fetch`].
pub(crate) trait BlockSink: Send {
    /// Takes the verified bytes of one block.
    fn put(&mut self, block: usize, bytes: &[u8]);

    /// Takes the reason why the other blocks will not come.
    fn fail(&mut self, error: FetchError);
}

/// Why a request failed. It holds neither the URL nor a secret, and can be cloned for each query
/// that waited for the request.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum FetchError {
    /// The network or the server failed. The text gives the cause, and if possible the way out.
    Io(io::ErrorKind, String),
    /// The object has another ETag or length than before. It may still have the same contents.
    Changed,
    /// The object is no longer the file that was opened.
    Replaced,
    /// Some blocks failed their checksums each time that they were fetched.
    Damaged,
    /// A local copy cannot be written. The text gives the cause and the way out.
    NoRoom(String),
    Cancelled,
}

impl FetchError {
    /// A failure that no [`io::ErrorKind`] describes.
    pub fn other(cause: impl Into<String>) -> Self {
        Self::Io(io::ErrorKind::Other, cause.into())
    }

    /// The public error. `action` is a verb such as "read", and `url` must be free of secrets.
    pub fn explain(self, action: &str, url: &str) -> Error {
        match self {
            Self::Io(kind, cause) => Error::io(action, url.as_ref(), io::Error::new(kind, cause)),
            Self::Changed | Self::Replaced => Error::new(
                ErrorKind::Replaced,
                format!("{url} was replaced while it was being read; open it again"),
            ),
            Self::Damaged => Error::new(
                ErrorKind::Damaged,
                format!("{url} is damaged: its bytes fail their checksums; copy or build it again"),
            ),
            Self::NoRoom(cause) => {
                Error::new(ErrorKind::NoRoom, format!("cannot {action} {url}: {cause}"))
            }
            Self::Cancelled => {
                Error::new(ErrorKind::Cancelled, format!("stopped while waiting for {url}"))
            }
        }
    }
}

impl std::fmt::Display for FetchError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.clone().explain("reach", "the object").fmt(f)
    }
}

impl std::error::Error for FetchError {}
