//! A reader with a window, which parsers look into without copying.

use std::io::{self, BufRead, Read};

use crate::error::{Error, Result};
use crate::input::refusal::bad;

/// The error that a lower reader wrapped, or else a decoder's complaint about the data.
pub fn failure(name: &str, error: io::Error) -> Error {
    error.downcast::<Error>().unwrap_or_else(|error| {
        bad(name, format!("is cut short or damaged ({error}); copy it again"))
    })
}

/// A reader with a window of bytes that have arrived and are not yet consumed.
pub struct Stream<'r> {
    pub name: String,
    reader: Box<dyn Read + 'r>,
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
