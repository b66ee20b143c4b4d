//! Reads ahead in a stream without losing its bytes, even if it is a pipe.

use std::io::{self, Read};

use super::stream::Stream;
use crate::error::Result;
use crate::exec::{MemoryBudget, Spool};

/// Lets `read_ahead` consume any part of `stream` from the byte `offset` on, and returns a stream
/// that gives all its bytes again. Those that were consumed are kept in memory or in a scratch file.
pub fn replayed<'r>(
    mut stream: Stream<'r>,
    offset: usize,
    budget: MemoryBudget,
    read_ahead: &mut dyn FnMut(Stream<'_>) -> Result<()>,
) -> Result<Stream<'r>> {
    let name = &stream.name.clone();
    let mut bytes = budget.spool(4);
    let mut recorded = Stream::new(Recorder { stream: &mut stream, bytes: &mut bytes }, name);
    recorded.peek(offset)?;
    recorded.advance(offset);
    read_ahead(recorded)?;
    Ok(Stream::new(Replay { bytes, position: 0, budget }.chain(stream), name))
}

/// Copies the bytes that are read through it.
struct Recorder<'a, 'r> {
    stream: &'a mut Stream<'r>,
    bytes: &'a mut Spool<u8>,
}

impl Read for Recorder<'_, '_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(out)?;
        self.bytes.extend(&out[..count]).map_err(io::Error::other)?;
        Ok(count)
    }
}

/// Reads the bytes that a [`Recorder`] copied.
struct Replay {
    bytes: Spool<u8>,
    position: usize,
    budget: MemoryBudget,
}

impl Read for Replay {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        (self.budget.poll_cancel)().map_err(io::Error::other)?;
        let range = self.position..self.bytes.len().min(self.position + out.len());
        let mut buffer = Vec::new();
        let bytes = self.bytes.read_range(range, &mut buffer).map_err(io::Error::other)?;
        out[..bytes.len()].copy_from_slice(bytes);
        self.position += bytes.len();
        Ok(bytes.len())
    }
}
