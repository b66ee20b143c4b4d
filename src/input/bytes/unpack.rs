//! Decompresses gzip and zstd, which are recognised by their first bytes.
//!
//! A file may hold several gzip members or zstd frames. There may be zeros between and after them,
//! as tapes and block devices leave.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use flate2::bufread::GzDecoder;

use super::input_stream::InputStream;
use super::stream::{Stream, failure};
use crate::error::Result;
use crate::input::errors::bad_input;

/// How many layers of compression may be nested.
const MAX_LAYERS: usize = 4;
/// The greatest ratio of decompressed to compressed size, which guards against decompression bombs.
/// No single layer comes near it.
pub const MAX_EXPANSION: u64 = 100_000;

/// Removes every layer of compression from `input`. An array that was declared `raw` may begin with
/// a magic number by chance, so for that the evidence must be stronger.
pub fn decompressed(mut input: InputStream<'_>, raw: bool) -> Result<InputStream<'_>> {
    let name = &input.name();
    let packed = Rc::new(Cell::new(0));
    for layer in 0..=MAX_LAYERS {
        let stream = &mut input.stream;
        let is_gzip = stream.starts_with(b"\x1F\x8B\x08")? && (!raw || inflates(stream)?);
        if !is_gzip && !is_zstd(stream, raw)? {
            return Ok(input);
        }
        let mut stream = input.stream;
        if layer == 0 {
            let counted = ByteCounter { stream, count: Rc::clone(&packed) };
            stream = Stream::new(counted, name);
        }
        let member = Member::open(stream, is_gzip).map_err(|error| failure(name, error))?;
        let members = Members { member: Some(member), packed: Rc::clone(&packed), unpacked: 0 };
        input = InputStream { stream: Stream::new(members, name), file: None };
    }
    Err(bad_input(name, format!("is compressed more than {MAX_LAYERS} times over")))
}

/// Whether the start of `stream` decompresses as gzip, without consuming it.
fn inflates(stream: &mut Stream<'_>) -> Result<bool> {
    let mut start = GzDecoder::new(stream.peek(1 << 17)?).take(1 << 12);
    Ok(match io::copy(&mut start, &mut io::sink()) {
        Ok(_) => true,
        Err(error) => error.kind() == io::ErrorKind::UnexpectedEof || start.limit() < 1 << 12,
    })
}

fn is_zstd(stream: &mut Stream<'_>, raw: bool) -> Result<bool> {
    const FRAME: &[u8] = b"\x28\xB5\x2F\xFD";
    let first = stream.peek(1)?.first().copied().unwrap_or_default();
    if first & 0xF0 != 0x50 || !stream.starts_with(&[first, 0x2A, 0x4D, 0x18])? {
        return stream.starts_with(FRAME);
    }
    // The input begins with a skippable frame. A raw array must also show a real frame soon after.
    Ok(!raw || memchr::memmem::find(stream.peek(1 << 17)?, FRAME).is_some_and(|at| at < 1 << 17))
}

/// A reader that adds the number of bytes that it returns to `count`.
struct ByteCounter<'r> {
    stream: Stream<'r>,
    count: Rc<Cell<u64>>,
}

impl Read for ByteCounter<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(out)?;
        self.count.set(self.count.get() + count as u64);
        Ok(count)
    }
}

/// The decoder of one gzip member or one zstd frame.
enum Member<'r> {
    Gzip(Box<GzDecoder<Stream<'r>>>),
    Zstd(zstd::Decoder<'static, Stream<'r>>),
}

impl<'r> Member<'r> {
    fn open(stream: Stream<'r>, is_gzip: bool) -> io::Result<Self> {
        if is_gzip {
            return Ok(Self::Gzip(Box::new(GzDecoder::new(stream))));
        }
        let mut decoder = zstd::Decoder::with_buffer(stream)?.single_frame();
        // Allow the longest window that `zstd --long` writes. Only the part in use takes memory.
        decoder.window_log_max(if cfg!(target_pointer_width = "64") { 31 } else { 30 })?;
        Ok(Self::Zstd(decoder))
    }

    /// Once this member has ended, skips any zeros and opens the next. `None` at the end.
    fn next(self) -> io::Result<Option<Self>> {
        let (mut stream, is_gzip) = match self {
            Self::Gzip(decoder) => (decoder.into_inner(), true),
            Self::Zstd(decoder) => (decoder.finish(), false),
        };
        loop {
            let window = stream.peek(1).map_err(io::Error::other)?;
            match window.iter().take_while(|&&byte| byte == 0).count() {
                _ if window.is_empty() => return Ok(None),
                0 => return Self::open(stream, is_gzip).map(Some),
                zeros => stream.advance(zeros),
            }
        }
    }
}

/// Reads all members of one layer as one stream.
struct Members<'r> {
    /// The current member, or `None` after the last.
    member: Option<Member<'r>>,
    /// The compressed bytes that the outermost layer has read.
    packed: Rc<Cell<u64>>,
    /// The bytes that this layer has produced.
    unpacked: u64,
}

impl Read for Members<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let (count, stream) = match member {
                Member::Gzip(decoder) => (decoder.read(out)?, decoder.get_ref()),
                Member::Zstd(decoder) => (decoder.read(out)?, decoder.get_ref()),
            };
            self.unpacked += count as u64;
            if self.unpacked / MAX_EXPANSION > self.packed.get() {
                let problem = format!(
                    "expands more than the limit of {MAX_EXPANSION} times; unpack one layer first"
                );
                return Err(io::Error::other(bad_input(&stream.name, problem)));
            }
            if count > 0 {
                return Ok(count);
            }
            self.member = self.member.take().map_or(Ok(None), Member::next)?;
        }
        Ok(0)
    }
}
