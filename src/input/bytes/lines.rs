//! Rewrites text line by line. Every line keeps its number, so errors still point into the file.

use std::io::{self, BufRead, Cursor, Read};

use super::stream::Stream;
use crate::error::Result;
use crate::input::errors::bad_line;
use crate::input::syntax::record::{check_line_length, line_end_length, line_length};

/// Takes a line and its number, and returns either its replacement or what is wrong with it.
pub type Rewrite = Box<dyn FnMut(&[u8], u64) -> std::result::Result<Vec<u8>, &'static str>>;

/// The text of `stream` with `rewrite` applied to each line, and with `\n` for each line end.
pub fn rewritten(stream: Stream<'_>, rewrite: Rewrite) -> Stream<'_> {
    let name = stream.name.clone();
    Stream::new(Rewritten { stream, rewrite, number: 0, line: Cursor::default() }, &name)
}

struct Rewritten<'r> {
    stream: Stream<'r>,
    rewrite: Rewrite,
    /// The number of the current line, from 1.
    number: u64,
    /// The rewritten current line, and how much of it has been returned.
    line: Cursor<Vec<u8>>,
}

impl Rewritten<'_> {
    /// Reads and rewrites one line. At the end of the text the result is empty.
    fn next_line(&mut self) -> Result<Vec<u8>> {
        self.number += 1;
        let mut length = 0;
        loop {
            length += line_length(&self.stream.window()[length..]);
            check_line_length(&self.stream, self.number, length)?;
            // The line end, of up to three bytes, must be wholly in the window.
            if length + 3 <= self.stream.window().len() || !self.stream.read_more()? {
                break;
            }
        }
        let (text, rest) = self.stream.window().split_at(length);
        let end = line_end_length(rest);
        if length + end == 0 {
            return Ok(Vec::new());
        }
        let line = (self.rewrite)(text, self.number);
        let mut line = line.map_err(|problem| bad_line(&self.stream.name, self.number, problem))?;
        if end > 0 {
            line.push(b'\n');
        }
        self.stream.advance(length + end);
        Ok(line)
    }
}

impl Read for Rewritten<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.line.fill_buf()?.is_empty() {
            self.line = Cursor::new(self.next_line().map_err(io::Error::other)?);
        }
        self.line.read(out)
    }
}
