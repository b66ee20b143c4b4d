//! Undoes gzip and zstd, known by their first bytes.

use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;

use super::inlet::Inlet;
use super::stream::{Stream, failure};
use crate::error::Result;
use crate::input::refusal::bad;

/// Undoes gzip and zstd. A `raw` array may start with gzip's magic number by chance.
pub fn decompressed(mut input: Inlet<'_>, raw: bool) -> Result<Inlet<'_>> {
    const MOST_LAYERS: usize = 4;
    for _ in 0..=MOST_LAYERS {
        let (name, stream) = (&input.name(), &mut input.stream);
        let stream = if stream.starts_with(b"\x1F\x8B\x08")? && (!raw || inflates(stream)?) {
            Stream::new(MultiGzDecoder::new(input.stream), name)
        } else if stream.starts_with(b"\x28\xB5\x2F\xFD")?
            || stream.starts_with(b"\x50\x2A\x4D\x18\x04\0\0\0")?
        {
            let decoder = zstd::Decoder::with_buffer(input.stream);
            Stream::new(decoder.map_err(|error| failure(name, error))?, name)
        } else {
            return Ok(input);
        };
        input = Inlet { stream, file: None };
    }
    Err(bad(&input.name(), format!("is compressed more than {MOST_LAYERS} times over")))
}

/// Whether the start of `stream` is sound gzip as far as it goes.
fn inflates(stream: &mut Stream<'_>) -> Result<bool> {
    let mut start = MultiGzDecoder::new(stream.peek(1 << 17)?).take(1 << 12);
    Ok(match io::copy(&mut start, &mut io::sink()) {
        Ok(_) => true,
        Err(error) => error.kind() == io::ErrorKind::UnexpectedEof || start.limit() < 1 << 12,
    })
}
