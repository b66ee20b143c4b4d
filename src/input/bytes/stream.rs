//! A buffered reader whose buffer parsers can inspect without copying.

use std::io::{self, BufRead, Read};

use crate::error::{Error, Result};
use crate::input::errors::bad_input;

/// Recovers the [`Error`] that an inner reader wrapped in `error`. Any other error comes from a
/// decoder, and means that the data is damaged.
pub fn failure(name: &str, error: io::Error) -> Error {
    error.downcast::<Error>().unwrap_or_else(|error| {
        bad_input(name, format!("is cut short or damaged ({error}); copy it again"))
    })
}

/// A reader with a *window*: the bytes that have arrived but are not yet consumed.
pub struct Stream<'r> {
    /// The name that messages use for the input.
    pub name: String,
    reader: Box<dyn Read + 'r>,
    /// The window is `buffer[start..end]`.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    ended: bool,
}

impl<'r> Stream<'r> {
    pub fn new(reader: impl Read + 'r, name: &str) -> Self {
        let name = name.to_owned();
        let reader = Box::new(reader);
        Self { name, reader, buffer: vec![0; 1 << 17], start: 0, end: 0, ended: false }
    }

    /// The bytes that have arrived but are not yet consumed. This never reads.
    #[inline]
    pub fn window(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether the reader has ended, so that the window holds all that is left.
    pub fn ended(&self) -> bool {
        self.ended
    }

    /// Consumes the first `count` bytes of the window.
    #[inline]
    pub fn advance(&mut self, count: usize) {
        debug_assert!(count <= self.end - self.start);
        self.start += count;
    }

    /// Makes the buffer at least `bytes` long, so that one read can bring that much.
    pub fn reserve(&mut self, bytes: usize) {
        self.buffer.resize(self.buffer.len().max(bytes), 0);
    }

    /// The `count` bytes that the last call of [`advance`](Self::advance) consumed, provided that
    /// nothing has been read since.
    #[cfg(feature = "parquet")]
    pub fn last_consumed(&self, count: usize) -> &[u8] {
        &self.buffer[self.start.saturating_sub(count)..self.start]
    }

    /// Reads once to extend the window, and returns whether any bytes came. The buffer doubles when
    /// it is full, so the caller must limit how long the window gets.
    pub fn read_more(&mut self) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        // Move the window to the front only once that frees at least as many bytes as it copies.
        if self.start >= self.end - self.start {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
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

    /// Reads until the window has `min_len` bytes or the input ends, and returns the window.
    #[inline]
    pub fn peek(&mut self, min_len: usize) -> Result<&[u8]> {
        while self.end - self.start < min_len && self.read_more()? {}
        Ok(self.window())
    }

    /// Whether the next bytes are `magic`. It stops waiting at the first byte that differs, so that
    /// an interactive pipe does not stall.
    pub fn starts_with(&mut self, magic: &[u8]) -> Result<bool> {
        while self.window().len() < magic.len()
            && magic.starts_with(self.window())
            && self.read_more()?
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
