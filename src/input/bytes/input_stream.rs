//! The lowest layer: a file or a pipe, watched for progress and waited for.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::stream::Stream;
use crate::error::{Error, ErrorKind, Result};

pub type OnProgress = Arc<dyn Fn(u64) -> ControlFlow<()> + Send + Sync>;

/// The longest wait for input between two reports of progress.
const PATIENCE: Duration = Duration::from_millis(100);

/// Bytes between two reports of progress.
pub const REPORT_EVERY: u64 = 4 << 20;

pub fn report(progress: Option<&OnProgress>, name: &str, consumed: u64) -> Result<()> {
    match progress {
        Some(report) if report(consumed).is_break() => {
            Err(Error::new(ErrorKind::Cancelled, format!("the reading of {name} was cancelled")))
        }
        _ => Ok(()),
    }
}

/// A stream, and the regular file that holds exactly its bytes, if there is one.
pub struct InputStream<'r> {
    pub stream: Stream<'r>,
    pub file: Option<File>,
}

impl<'r> InputStream<'r> {
    pub fn open(path: &Path, progress: Option<OnProgress>) -> Result<Self> {
        let failed = |error| Error::io("read", path, error);
        let mut file = open_at_once(path).map_err(failed)?;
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
        Self { stream: Stream::new(Watched::new(reader, name, progress), name), file: None }
    }

    /// For a form whose directory may be at its end. A pipe is copied into `scratch`.
    #[cfg(any(feature = "parquet", feature = "raster"))]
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

    pub fn name(&self) -> String {
        self.stream.name.clone()
    }
}

/// Opens a file, without waiting for a named pipe's writer: [`Pipe`] does that.
#[cfg(unix)]
fn open_at_once(path: &Path) -> io::Result<File> {
    use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
    let is_pipe = path.metadata()?.file_type().is_fifo();
    let flags = if is_pipe { rustix::fs::OFlags::NONBLOCK.bits() as i32 } else { 0 };
    File::options().read(true).custom_flags(flags).open(path)
}

#[cfg(not(unix))]
fn open_at_once(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// A file that may stall. A read that has waited [`PATIENCE`] counts as interrupted.
struct Pipe(File);

impl Read for Pipe {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        {
            use rustix::event::{PollFd, PollFlags, Timespec, poll};
            let timeout = Timespec { tv_sec: 0, tv_nsec: PATIENCE.subsec_nanos().into() };
            if poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&timeout))? == 0 {
                return Err(io::ErrorKind::Interrupted.into());
            }
        }
        self.0.read(out)
    }
}

/// The lowest reader. It reports progress, and wraps the system's errors so that they are still
/// told from damage after passing through a decompressor.
pub struct Watched<R> {
    reader: R,
    name: String,
    progress: Option<OnProgress>,
    consumed: u64,
}

impl<R> Watched<R> {
    pub fn new(reader: R, name: &str, progress: Option<OnProgress>) -> Self {
        Self { reader, name: name.to_owned(), progress, consumed: 0 }
    }
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut pause = Duration::from_micros(20);
        let count = loop {
            match self.reader.read(out) {
                Ok(count) => break count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // Any reader may be behind this, so there is no descriptor to wait on.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    std::thread::sleep(pause);
                    pause = (pause + pause / 4).min(PATIENCE / 5);
                }
                Err(error) => {
                    return Err(io::Error::other(Error::io("read", self.name.as_ref(), error)));
                }
            }
            report(self.progress.as_ref(), &self.name, self.consumed).map_err(io::Error::other)?;
        };
        let before = self.consumed;
        self.consumed += count as u64;
        if count == 0 || before / REPORT_EVERY != self.consumed / REPORT_EVERY {
            report(self.progress.as_ref(), &self.name, self.consumed).map_err(io::Error::other)?;
        }
        Ok(count)
    }
}

impl<R: Seek> Seek for Watched<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.reader.seek(to)
    }
}
