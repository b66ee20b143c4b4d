//! The lowest layer of input: opens a file or a pipe, waits for its data and reports progress.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::stream::Stream;
use crate::error::{Error, ErrorKind, Result};

/// A callback that is given the bytes consumed so far, and may cancel the reading.
pub type OnProgress = Arc<dyn Fn(u64) -> ControlFlow<()> + Send + Sync>;

/// While no data arrives, progress is reported this often, so that the wait can be cancelled.
const POLL_TIMEOUT: Duration = Duration::from_millis(100);

/// The number of bytes between two reports of progress.
pub const REPORT_INTERVAL_BYTES: u64 = 4 << 20;

/// Calls `progress`, if there is one. Fails with [`ErrorKind::Cancelled`] if that asks to stop.
pub fn report_progress(progress: Option<&OnProgress>, name: &str, consumed: u64) -> Result<()> {
    match progress {
        Some(report) if report(consumed).is_break() => {
            Err(Error::new(ErrorKind::Cancelled, format!("the reading of {name} was cancelled")))
        }
        _ => Ok(()),
    }
}

/// The bytes of an input.
pub struct InputStream<'r> {
    pub stream: Stream<'r>,
    /// The regular file that holds exactly the bytes of `stream`, for mapping or seeking. `None`
    /// for a pipe or for decompressed data.
    pub file: Option<File>,
}

impl<'r> InputStream<'r> {
    /// As [`open`](Self::open), but the path `-` means stdin.
    pub fn open_or_stdin(path: &Path, progress: Option<OnProgress>) -> Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::new(io::stdin(), "stdin", progress));
        }
        Self::open(path, progress)
    }

    /// Opens a regular file, a named pipe or a device.
    pub fn open(path: &Path, progress: Option<OnProgress>) -> Result<Self> {
        let failed = |error| Error::io("read", path, error);
        let mut file = open_without_blocking(path).map_err(failed)?;
        // On some systems /dev/stdin shares the position of a file that was partly read.
        let regular = file.metadata().map_err(failed)?.is_file()
            && file.stream_position().is_ok_and(|position| position == 0);
        let name = &path.to_string_lossy();
        if !regular {
            return Ok(Self::new(Pipe(file), name, progress));
        }
        let whole = file.try_clone().map_err(failed)?;
        Ok(Self { file: Some(whole), ..Self::new(file, name, progress) })
    }

    pub fn new(reader: impl Read + 'r, name: &str, progress: Option<OnProgress>) -> Self {
        Self { stream: Stream::new(ProgressReader::new(reader, name, progress), name), file: None }
    }

    /// Returns the input as a file, for formats that need to seek. A pipe is first copied into an
    /// unnamed file in the folder `scratch`.
    pub fn into_file(mut self, scratch: &Path) -> Result<File> {
        let failed = |error: io::Error| {
            error.downcast().unwrap_or_else(|error| Error::io("write to", scratch, error))
        };
        let mut file = match self.file {
            Some(file) => file,
            None => {
                let mut copy = tempfile::tempfile_in(scratch).map_err(failed)?;
                io::copy(&mut self.stream, &mut copy).map(|_| copy).map_err(failed)?
            }
        };
        file.rewind().map(|()| file).map_err(failed)
    }

    /// The name that messages use for the input.
    pub fn name(&self) -> String {
        self.stream.name.clone()
    }
}

/// Opens a file. For a named pipe this does not wait for a writer, since such a wait could not be
/// cancelled. [`Pipe`] waits instead.
#[cfg(unix)]
fn open_without_blocking(path: &Path) -> io::Result<File> {
    use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
    let is_pipe = path.metadata()?.file_type().is_fifo();
    let flags = if is_pipe { rustix::fs::OFlags::NONBLOCK.bits() as i32 } else { 0 };
    File::options().read(true).custom_flags(flags).open(path)
}

#[cfg(not(unix))]
fn open_without_blocking(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// A file whose reads may stall. After [`POLL_TIMEOUT`] a read fails as `Interrupted`, which gives
/// [`ProgressReader`] a chance to cancel.
struct Pipe(File);

impl Read for Pipe {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        {
            use rustix::event::{PollFd, PollFlags, Timespec, poll};
            let timeout = Timespec { tv_sec: 0, tv_nsec: POLL_TIMEOUT.subsec_nanos().into() };
            if poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&timeout))? == 0 {
                return Err(io::ErrorKind::Interrupted.into());
            }
        }
        self.0.read(out)
    }
}

/// The innermost reader, which reports progress and retries reads that would block.
///
/// It wraps each error of the operating system in an [`Error`]. After passing through a
/// decompressor, that can still be told apart from a complaint about damaged data.
pub struct ProgressReader<R> {
    reader: R,
    name: String,
    progress: Option<OnProgress>,
    consumed: u64,
}

impl<R> ProgressReader<R> {
    pub fn new(reader: R, name: &str, progress: Option<OnProgress>) -> Self {
        Self { reader, name: name.to_owned(), progress, consumed: 0 }
    }
}

impl<R: Read> Read for ProgressReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut pause = Duration::from_micros(20);
        let count = loop {
            match self.reader.read(out) {
                Ok(count) => break count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // The reader may be of any type, so there is no file descriptor to poll. Sleep for
                // longer and longer instead.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    std::thread::sleep(pause);
                    pause = (pause + pause / 4).min(POLL_TIMEOUT / 5);
                }
                Err(error) => {
                    return Err(io::Error::other(Error::io("read", self.name.as_ref(), error)));
                }
            }
            report_progress(self.progress.as_ref(), &self.name, self.consumed)
                .map_err(io::Error::other)?;
        };
        let before = self.consumed;
        self.consumed += count as u64;
        if count == 0 || before / REPORT_INTERVAL_BYTES != self.consumed / REPORT_INTERVAL_BYTES {
            report_progress(self.progress.as_ref(), &self.name, self.consumed)
                .map_err(io::Error::other)?;
        }
        Ok(count)
    }
}

impl<R: Seek> Seek for ProgressReader<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.reader.seek(to)
    }
}
