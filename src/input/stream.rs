//! Bytes from a file or a pipe: buffered, counted and decompressed.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::bad;
use super::options::Progress;
use crate::error::{Error, ErrorKind, Result};

/// Bytes between two reports of progress.
pub(super) const REPORT_EVERY: u64 = 4 << 20;

pub(super) fn report(progress: Option<&Progress>, name: &str, consumed: u64) -> Result<()> {
    match progress {
        Some(report) if report(consumed).is_break() => {
            Err(Error::new(ErrorKind::Cancelled, format!("the reading of {name} was cancelled")))
        }
        _ => Ok(()),
    }
}

/// A stream, and the regular file that holds exactly its bytes, if there is one.
pub(super) struct Input<'r> {
    pub stream: Stream<'r>,
    pub file: Option<File>,
}

impl<'r> Input<'r> {
    pub fn open(path: &Path, progress: Option<Progress>) -> Result<Self> {
        let failed = |error| Error::io("read", path, error);
        let mut file = File::open(path).map_err(failed)?;
        // On some systems /dev/stdin shares the position of a file that was partly read.
        let regular = file.metadata().map_err(failed)?.is_file()
            && file.stream_position().is_ok_and(|position| position == 0);
        let whole = regular.then(|| file.try_clone()).transpose().map_err(failed)?;
        Ok(Self { file: whole, ..Self::new(file, &path.to_string_lossy(), progress) })
    }

    pub fn new(reader: impl Read + 'r, name: &str, progress: Option<Progress>) -> Self {
        Self { stream: Stream::new(Watched::new(reader, name, progress), name), file: None }
    }

    /// Undoes gzip and zstd. A `raw` array may start with gzip's magic number by chance.
    pub fn decompressed(mut self, raw: bool) -> Result<Self> {
        const MOST_LAYERS: usize = 4;
        for _ in 0..=MOST_LAYERS {
            let (name, stream) = (&self.name(), &mut self.stream);
            let stream = if stream.starts_with(b"\x1F\x8B\x08")? && (!raw || inflates(stream)?) {
                Stream::new(MultiGzDecoder::new(self.stream), name)
            } else if stream.starts_with(b"\x28\xB5\x2F\xFD")?
                || stream.starts_with(b"\x50\x2A\x4D\x18\x04\0\0\0")?
            {
                let decoder = zstd::Decoder::with_buffer(self.stream);
                Stream::new(decoder.map_err(|error| failure(name, error))?, name)
            } else {
                return Ok(self);
            };
            self = Self { stream, file: None };
        }
        Err(bad(&self.name(), format!("is compressed more than {MOST_LAYERS} times over")))
    }

    pub fn name(&self) -> String {
        self.stream.name.clone()
    }
}

/// Whether the start of `stream` is sound gzip as far as it goes.
fn inflates(stream: &mut Stream<'_>) -> Result<bool> {
    let mut start = MultiGzDecoder::new(stream.peek(1 << 17)?).take(1 << 12);
    Ok(match io::copy(&mut start, &mut io::sink()) {
        Ok(_) => true,
        Err(error) => error.kind() == io::ErrorKind::UnexpectedEof || start.limit() < 1 << 12,
    })
}

/// The lowest reader. It reports progress, and wraps the system's errors so that they are still
/// told from damage after passing through a decompressor.
pub(super) struct Watched<R> {
    reader: R,
    name: String,
    progress: Option<Progress>,
    consumed: u64,
}

impl<R> Watched<R> {
    pub fn new(reader: R, name: &str, progress: Option<Progress>) -> Self {
        Self { reader, name: name.to_owned(), progress, consumed: 0 }
    }
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = loop {
            match self.reader.read(out) {
                Ok(count) => break count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    return Err(io::Error::other(Error::io("read", self.name.as_ref(), error)));
                }
            }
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

/// The error that [`Watched`] wrapped, or else a decoder's complaint about the data.
pub(super) fn failure(name: &str, error: io::Error) -> Error {
    error.downcast::<Error>().unwrap_or_else(|error| {
        bad(name, format!("is cut short or damaged ({error}); copy it again"))
    })
}

/// A reader with a window of bytes that have arrived and are not yet consumed.
pub(super) struct Stream<'r> {
    pub name: String,
    reader: Box<dyn Read + 'r>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    ended: bool,
}

impl<'r> Stream<'r> {
    pub fn new(reader: impl Read + 'r, name: &str) -> Self {
        let (name, reader) = (name.to_owned(), Box::new(reader));
        Self { name, reader, buffer: vec![0; 1 << 17], start: 0, end: 0, ended: false }
    }

    #[inline]
    pub fn window(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether the window holds all that is left.
    pub fn ended(&self) -> bool {
        self.ended
    }

    #[inline]
    pub fn advance(&mut self, count: usize) {
        debug_assert!(count <= self.end - self.start);
        self.start += count;
    }

    /// Reads once, and says whether more came. The caller limits how far the window grows.
    pub fn more(&mut self) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        if self.start >= self.end - self.start {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.end == self.buffer.len() {
            self.buffer.resize(2 * self.end, 0);
        }
        let count = self.reader.read(&mut self.buffer[self.end..]);
        let count = count.map_err(|error| failure(&self.name, error))?;
        self.end += count;
        self.ended = count == 0;
        Ok(count > 0)
    }

    /// The window, which is shorter than `least` only at the end.
    #[inline]
    pub fn peek(&mut self, least: usize) -> Result<&[u8]> {
        while self.end - self.start < least && self.more()? {}
        Ok(self.window())
    }

    /// Waits for no byte beyond the first that differs.
    pub fn starts_with(&mut self, magic: &[u8]) -> Result<bool> {
        while self.window().len() < magic.len()
            && magic.starts_with(self.window())
            && self.more()?
        {}
        Ok(self.window().starts_with(magic))
    }
}

impl BufRead for Stream<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1).map_err(io::Error::other)
    }

    fn consume(&mut self, count: usize) {
        self.advance(count);
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(out)?;
        self.advance(count);
        Ok(count)
    }
}
