//! Text that is rewritten a line at a time, so that each line keeps its number.

use std::io::{self, BufRead, Cursor, Read};

use super::stream::Stream;
use crate::error::Result;
use crate::input::refusal::bad_line;
use crate::input::syntax::record::{check_line_length, line_end_length, line_length};

/// From a line and its number to what stands for it, or to what is wrong with it.
pub type Rewrite = Box<dyn FnMut(&[u8], u64) -> std::result::Result<Vec<u8>, &'static str>>;

pub fn rewritten(stream: Stream<'_>, rewrite: Rewrite) -> Stream<'_> {
    let name = stream.name.clone();
    Stream::new(Rewritten { stream, rewrite, number: 0, line: Cursor::default() }, &name)
}

struct Rewritten<'r> {
    stream: Stream<'r>,
    rewrite: Rewrite,
    number: u64,
    line: Cursor<Vec<u8>>,
}

impl Rewritten<'_> {
    fn next_line(&mut self) -> Result<Vec<u8>> {
        self.number += 1;
        let mut length = 0;
        // The longest line end has three bytes.
        while {
            length += line_length(&self.stream.window()[length..]);
            check_line_length(&self.stream, self.number, length)?;
            length + 3 > self.stream.window().len() && self.stream.more()?
        } {}
        let (text, rest) = self.stream.window().split_at(length);
        let end = line_end_length(rest);
        if length + end == 0 {
            return Ok(Vec::new());
        }
        let line = (self.rewrite)(text, self.number);
        let mut line = line.map_err(|problem| bad_line(&self.stream.name, self.number, problem))?;
        line.extend((end > 0).then_some(b'\n'));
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
