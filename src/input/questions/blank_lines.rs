//! Finds the blank lines of a list of states while another reader parses it.
//!
//! The readers of lists skip blank lines in several places, from detection onwards. Watching the
//! text on its way to them finds all of these lines in one place.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::rc::Rc;

use crate::error::Result;
use crate::input::bytes::{InputStream, Stream, decoded, decompressed};

/// The starts of the binary forms that a list may have, or that detection rejects by name.
const BINARY_MAGIC: [&[u8]; 5] = [b"\x93NUMPY", b"PK\x03\x04", b"PAR1\x15", b"II*\0", b"MM\0*"];

/// The numbers of the blank lines that have been read and not yet taken, as increasing runs.
#[derive(Clone, Default)]
pub struct BlankLines(Rc<RefCell<VecDeque<Range<u64>>>>);

impl BlankLines {
    /// Returns `input` with a filter that records its blank lines here, unless it is binary.
    pub fn watch(&self, input: InputStream<'static>) -> Result<InputStream<'static>> {
        let mut input = decompressed(input, false)?;
        for magic in BINARY_MAGIC {
            if input.stream.starts_with(magic)? {
                return Ok(input);
            }
        }
        let name = input.name();
        let watcher = Watcher {
            text: decoded(input.stream)?,
            found: self.clone(),
            line: 1,
            is_blank: true,
            pending_crs: 0,
        };
        Ok(InputStream { stream: Stream::new(watcher, &name), file: None })
    }

    /// Takes the next blank line that comes before `line`, which holds a value.
    pub fn take_before(&self, line: u64) -> Option<u64> {
        let mut runs = self.0.borrow_mut();
        let run = runs.front_mut().filter(|run| run.start <= line)?;
        let blank = run.next()?;
        if run.is_empty() {
            runs.pop_front();
        }
        // A line of spaces holds a value if a state has those spaces for its name.
        (blank < line).then_some(blank)
    }

    fn push(&self, line: u64) {
        let mut runs = self.0.borrow_mut();
        match runs.back_mut() {
            Some(run) if run.end == line => run.end += 1,
            _ => runs.push_back(line..line + 1),
        }
    }
}

/// A reader that passes text on unchanged, and records its blank lines.
struct Watcher {
    text: Stream<'static>,
    found: BlankLines,
    /// The number of the current line, from 1.
    line: u64,
    /// The current line has had only spaces and tabs so far.
    is_blank: bool,
    /// The number of CRs just read. They are line ends of their own unless an LF follows.
    pending_crs: u64,
}

impl Watcher {
    fn end_lines(&mut self, count: u64) {
        for _ in 0..count {
            if self.is_blank {
                self.found.push(self.line);
            }
            self.line += 1;
            self.is_blank = true;
        }
        self.pending_crs = 0;
    }

    fn scan(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            match byte {
                b'\r' => self.pending_crs += 1,
                // CR LF is one line end, and so is CR CR LF.
                b'\n' => self.end_lines(1 + self.pending_crs.saturating_sub(2)),
                _ => {
                    self.end_lines(self.pending_crs);
                    self.is_blank &= byte == b' ' || byte == b'\t';
                }
            }
        }
    }
}

impl Read for Watcher {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(out)?;
        let lead = out[..count].iter().take_while(|&&byte| byte <= b' ').count();
        self.scan(&out[..lead]);
        let bytes = &out[lead..count];
        if count == 0 {
            self.end_lines(self.pending_crs);
        } else if let [first, middle @ .., last] = bytes
            && !may_have_blank_line(bytes)
        {
            // Between its first and its last byte, such text needs only a count of line feeds.
            self.scan(&[*first]);
            self.line += memchr::memchr_iter(b'\n', middle).count() as u64;
            self.is_blank = middle.ends_with(b"\n");
            self.scan(&[*last]);
        } else {
            self.scan(bytes);
        }
        Ok(count)
    }
}

/// Whether `bytes` has a CR, or white space next to white space. It has no early exit, so that the
/// compiler vectorises it.
fn may_have_blank_line(bytes: &[u8]) -> bool {
    let pairs = bytes.iter().zip(&bytes[1..]);
    pairs.fold(false, |found, (&a, &b)| found | (a.max(b) <= b' ') | (a == b'\r'))
}
