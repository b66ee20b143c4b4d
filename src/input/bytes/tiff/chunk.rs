//! The rows of one strip or tile, unpacked one at a time.

use std::io::{self, BufRead, Read};

use weezl::LzwStatus;

#[derive(Clone, Copy)]
pub enum Codec {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Predictor {
    None,
    /// Each cell is stored less the one before.
    Differences,
    /// The cells' highest bytes come first, and each byte is stored less the one before.
    Floats,
}

#[derive(Clone, Copy)]
pub struct Coding {
    pub codec: Codec,
    pub predictor: Predictor,
    pub bits: usize,
    pub is_big_endian: bool,
}

impl Coding {
    pub fn unpacked<'r>(self, packed: impl BufRead + 'r) -> io::Result<Box<dyn Read + 'r>> {
        Ok(match self.codec {
            Codec::None => Box::new(packed),
            Codec::Deflate => Box::new(flate2::bufread::ZlibDecoder::new(packed)),
            Codec::Zstd => Box::new(zstd::Decoder::with_buffer(packed)?.single_frame()),
            Codec::PackBits => Box::new(PackBits { packed, run: io::Cursor::default() }),
            Codec::Lzw => {
                let settings =
                    weezl::decode::Configuration::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
                // Many writers leave out the code that ends the data.
                Box::new(Lzw { packed, decoder: settings.with_yield_on_full_buffer(true).build() })
            }
        })
    }

    /// Fills `row` with the next cells of an [`unpacked`](Self::unpacked) chunk.
    pub fn read_row(self, chunk: &mut dyn Read, row: &mut [u8]) -> io::Result<()> {
        let size = self.bits / 8;
        let bits = self.bits;
        if size == 0 {
            let mut stored = vec![0; (row.len() * bits).div_ceil(8) + 1];
            chunk.read_exact(&mut stored[..(row.len() * bits).div_ceil(8)])?;
            for (cell, first) in row.iter_mut().zip((0..).step_by(bits)) {
                let pair = u16::from_be_bytes([stored[first / 8], stored[first / 8 + 1]]);
                *cell = (pair << (first % 8) >> (16 - bits)) as u8;
            }
            return Ok(());
        }
        chunk.read_exact(row)?;
        if self.predictor == Predictor::Floats {
            add_up::<1>(row);
            let planes = row.to_vec();
            let cells = row.len() / size;
            for (at, byte) in row.iter_mut().enumerate() {
                *byte = planes[(size - 1 - at % size) * cells + at / size];
            }
            return Ok(());
        }
        if self.is_big_endian {
            row.chunks_mut(size).for_each(<[u8]>::reverse);
        }
        match (self.predictor, size) {
            (Predictor::None, _) => {}
            (_, 1) => add_up::<1>(row),
            (_, 2) => add_up::<2>(row),
            (_, 4) => add_up::<4>(row),
            _ => add_up::<8>(row),
        }
        Ok(())
    }
}

/// Turns little-endian differences of `SIZE` bytes into their running sums.
fn add_up<const SIZE: usize>(row: &mut [u8]) {
    let mut sum = 0u64;
    for cell in row.as_chunks_mut::<SIZE>().0 {
        let mut word = [0; 8];
        word[..SIZE].copy_from_slice(cell);
        sum = sum.wrapping_add(u64::from_le_bytes(word));
        cell.copy_from_slice(&sum.to_le_bytes()[..SIZE]);
    }
}

struct Lzw<R> {
    packed: R,
    decoder: weezl::decode::Decoder,
}

impl<R: BufRead> Read for Lzw<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let step = self.decoder.decode_bytes(self.packed.fill_buf()?, out);
            self.packed.consume(step.consumed_in);
            let is_stuck =
                step.consumed_in == 0 && matches!(step.status, Ok(LzwStatus::NoProgress));
            if matches!(step.status.map_err(io::Error::other)?, LzwStatus::Done)
                || is_stuck
                || step.consumed_out > 0
            {
                return Ok(step.consumed_out);
            }
        }
    }
}

struct PackBits<R> {
    packed: R,
    run: io::Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for PackBits<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.run.fill_buf()?.is_empty() && !self.packed.fill_buf()?.is_empty() {
            let mut head = [0];
            self.packed.read_exact(&mut head)?;
            self.run.set_position(0);
            let (stored, length) = match usize::from(head[0]) {
                128 => (0, 0),
                literal @ ..128 => (literal + 1, literal + 1),
                repeated => (1, 257 - repeated),
            };
            let run = self.run.get_mut();
            run.resize(stored, 0);
            self.packed.read_exact(run)?;
            run.resize(length, run.first().copied().unwrap_or(0));
        }
        self.run.read(out)
    }
}
