//! Converts UTF-16 text to UTF-8, so that parsers can rely on ASCII digits and separators.
//!
//! UTF-8 and the legacy code pages already have those, and pass through unchanged.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE};

use super::stream::Stream;
use crate::error::Result;

/// Removes a byte-order mark, and decodes UTF-16 with or without one. So that an interactive pipe
/// does not stall, it waits only for the first two bytes, unless they start a byte-order mark.
pub fn decoded(mut stream: Stream<'_>) -> Result<Stream<'_>> {
    while stream.starts_with(b"\xEF\xBB\xBF")? {
        stream.advance(3);
    }
    let start = stream.peek(2)?;
    let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    // Without a mark, UTF-16 shows as ASCII characters that alternate with zeros. `low` is the
    // index of the character in each pair of bytes.
    let unmarked = |low: usize| {
        let mut units = start.chunks_exact(2).take(32);
        start.len() >= 2 && units.all(|unit| is_text(unit[low]) && unit[1 - low] == 0)
    };
    let encoding = if start.starts_with(b"\xFF\xFE") || unmarked(0) {
        UTF_16LE
    } else if start.starts_with(b"\xFE\xFF") || unmarked(1) {
        UTF_16BE
    } else {
        return Ok(stream);
    };
    let name = stream.name.clone();
    let decoder = encoding.new_decoder_with_bom_removal();
    Ok(Stream::new(Utf16 { stream, decoder, ended: false, text: io::Cursor::default() }, &name))
}

/// Reads UTF-16 text as UTF-8.
struct Utf16<'r> {
    stream: Stream<'r>,
    decoder: Decoder,
    ended: bool,
    /// The text that is decoded but not yet returned.
    text: io::Cursor<Vec<u8>>,
}

impl Read for Utf16<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.text.fill_buf()?.is_empty() && !self.ended {
            let bytes = self.stream.fill_buf()?;
            self.ended = bytes.is_empty();
            let text = self.text.get_mut();
            // Two bytes become at most three, and the decoder may hold part of a character.
            text.resize(2 * bytes.len() + 16, 0);
            let (_, read, written, _) = self.decoder.decode_to_utf8(bytes, text, self.ended);
            text.truncate(written);
            self.text.set_position(0);
            self.stream.advance(read);
        }
        self.text.read(out)
    }
}
