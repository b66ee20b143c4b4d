//! Undoes gzip and zstd, known by their first bytes.
//!
//! A file may hold several members or frames, with zeros between and behind them, as tapes and
//! block devices leave them.

use std::cell::Cell;
use std::io::{self, Read};
use std::rc::Rc;

use flate2::bufread::GzDecoder;

use super::input_stream::InputStream;
use super::stream::{Stream, failure};
use crate::error::Result;
use crate::input::refusal::bad;

const MOST_LAYERS: usize = 4;
/// No single layer comes near this, so only one inside another can pass it.
pub const MOST_EXPANSION: u64 = 100_000;

/// A `raw` array may start with a magic number by chance, so it has to show more.
pub fn decompressed(mut input: InputStream<'_>, raw: bool) -> Result<InputStream<'_>> {
    let name = &input.name();
    let packed = Rc::new(Cell::new(0));
    for layer in 0..=MOST_LAYERS {
        let stream = &mut input.stream;
        let is_gzip = stream.starts_with(b"\x1F\x8B\x08")? && (!raw || inflates(stream)?);
        if !is_gzip && !is_zstd(stream, raw)? {
            return Ok(input);
        }
        let mut stream = input.stream;
        if layer == 0 {
            stream = Stream::new(Metered(stream, Rc::clone(&packed)), name);
        }
        let member = Member::open(stream, is_gzip).map_err(|error| failure(name, error))?;
        let members = Members { member: Some(member), packed: Rc::clone(&packed), unpacked: 0 };
        input = InputStream { stream: Stream::new(members, name), file: None };
    }
    Err(bad(name, format!("is compressed more than {MOST_LAYERS} times over")))
}

/// Whether the start of `stream` is sound gzip as far as it goes.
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
    // A skippable frame comes first.
    Ok(!raw || memchr::memmem::find(stream.peek(1 << 17)?, FRAME).is_some_and(|at| at < 1 << 17))
}

/// Counts the bytes that it gives.
struct Metered<'r>(Stream<'r>, Rc<Cell<u64>>);

impl Read for Metered<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&count| self.1.set(self.1.get() + count as u64))
    }
}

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
        // The longest window that `zstd --long` writes. Only what is used of it takes memory.
        decoder.window_log_max(if cfg!(target_pointer_width = "64") { 31 } else { 30 })?;
        Ok(Self::Zstd(decoder))
    }

    /// The one that follows this, which has ended.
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

struct Members<'r> {
    member: Option<Member<'r>>,
    /// Bytes taken from the outermost layer.
    packed: Rc<Cell<u64>>,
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
            if self.unpacked / MOST_EXPANSION > self.packed.get() {
                let problem = format!(
                    "expands more than the limit of {MOST_EXPANSION} times; unpack one layer first"
                );
                return Err(io::Error::other(bad(&stream.name, problem)));
            }
            if count > 0 {
                return Ok(count);
            }
            self.member = self.member.take().map_or(Ok(None), Member::next)?;
        }
        Ok(0)
    }
}
