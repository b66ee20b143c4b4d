//! Decodes one chunk of a TIFF, which is the term for a strip or a tile.
//!
//! A row may have millions of cells, so it is decoded in pieces of bounded size.

use std::io::{self, BufRead, Read};

use weezl::LzwStatus;

use crate::exec::{MemoryBudget, Spool};

/// The most cells that are decoded at once. It is a multiple of 8, so that a piece of cells smaller
/// than a byte ends on a byte boundary.
const PIECE_CELLS: usize = 1 << 15;

/// The compression method.
#[derive(Clone, Copy)]
pub enum Codec {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
}

/// A transformation that was applied to each row to make it compress better.
#[derive(Clone, Copy, PartialEq)]
pub enum Predictor {
    None,
    /// Each cell is stored as its difference from the previous one.
    Differences,
    /// The row is split into planes: the highest byte of every cell, then the second highest, and
    /// so on. Each byte is then stored as its difference from the previous one.
    Floats,
}

/// How the cells of an image are stored.
#[derive(Clone, Copy)]
pub struct Coding {
    pub codec: Codec,
    pub predictor: Predictor,
    /// The bits of a stored cell. A cell of fewer than 8 is decoded to a byte.
    pub bits: usize,
    pub is_big_endian: bool,
}

impl Coding {
    /// A reader of the bytes that `packed` decompresses to.
    fn decompress<'r>(self, packed: impl BufRead + 'r) -> io::Result<Box<dyn Read + 'r>> {
        Ok(match self.codec {
            Codec::None => Box::new(packed),
            Codec::Deflate => Box::new(flate2::bufread::ZlibDecoder::new(packed)),
            Codec::Zstd => Box::new(zstd::Decoder::with_buffer(packed)?.single_frame()),
            Codec::PackBits => Box::new(PackBits { packed, run: io::Cursor::default() }),
            Codec::Lzw => {
                let settings =
                    weezl::decode::Configuration::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
                // Many writers leave out the end code, so stop as soon as the output is full.
                Box::new(Lzw { packed, decoder: settings.with_yield_on_full_buffer(true).build() })
            }
        })
    }
}

/// Decodes the rows of one chunk after another.
pub struct ChunkDecoder {
    coding: Coding,
    /// The number of cells in a row of a chunk.
    columns: usize,
    /// The bytes of the cell that fills a chunk that was never written.
    blank: Vec<u8>,
    /// The decompressed bytes of the current chunk. `None` if it was never written.
    source: Option<Box<dyn Read>>,
    /// The number of cells of the current row that have been returned.
    column: usize,
    /// The running sum of the predictor, which carries over from piece to piece of a row.
    sum: u64,
    /// The planes of the current row, for [`Predictor::Floats`].
    planes: Spool<u8>,
    budget: MemoryBudget,
}

impl ChunkDecoder {
    pub fn new(coding: Coding, columns: usize, blank: Vec<u8>, budget: MemoryBudget) -> Self {
        let planes = Vec::new().into();
        Self { coding, columns, blank, source: None, column: 0, sum: 0, planes, budget }
    }

    /// Moves on to the chunk that is stored as `packed`, or to one that was never written.
    pub fn start(&mut self, packed: Option<Box<dyn BufRead>>) -> io::Result<()> {
        self.source = packed.map(|packed| self.coding.decompress(packed)).transpose()?;
        Ok(())
    }

    /// The column of the next cell, which is 0 between rows.
    pub fn column(&self) -> usize {
        self.column
    }

    /// Replaces the contents of `piece` by the next cells of the current row, at least one.
    pub fn read_piece(&mut self, piece: &mut Vec<u8>) -> io::Result<()> {
        let size = self.blank.len();
        let first = self.column;
        let cells = PIECE_CELLS.min(self.columns - first);
        self.column = (first + cells) % self.columns;
        piece.resize(cells * size, 0);
        let Some(source) = &mut self.source else {
            piece.chunks_mut(size).for_each(|cell| cell.copy_from_slice(&self.blank));
            return Ok(());
        };
        if self.coding.bits < 8 {
            return read_packed_bits(source, self.coding.bits, piece);
        }
        if self.coding.predictor == Predictor::Floats {
            if first == 0 {
                self.planes = self.budget.spool(4);
                read_planes(source, self.columns * size, &mut self.planes, piece)?;
            }
            return self.interleave_planes(first, piece);
        }
        source.read_exact(piece)?;
        if self.coding.is_big_endian {
            piece.chunks_mut(size).for_each(<[u8]>::reverse);
        }
        if self.coding.predictor == Predictor::Differences {
            let before = if first == 0 { 0 } else { self.sum };
            self.sum = match size {
                1 => prefix_sums::<1>(piece, before),
                2 => prefix_sums::<2>(piece, before),
                4 => prefix_sums::<4>(piece, before),
                _ => prefix_sums::<8>(piece, before),
            };
        }
        Ok(())
    }

    /// Fills `piece` with the cells from column `first` on, by taking one byte from each plane.
    fn interleave_planes(&self, first: usize, piece: &mut [u8]) -> io::Result<()> {
        let size = self.blank.len();
        let cells = piece.len() / size;
        let mut buffer = Vec::new();
        for plane in 0..size {
            let start = plane * self.columns + first;
            let bytes = self
                .planes
                .read_range(start..start + cells, &mut buffer)
                .map_err(io::Error::other)?;
            for (cell, &byte) in piece.chunks_exact_mut(size).zip(bytes) {
                cell[size - 1 - plane] = byte;
            }
        }
        Ok(())
    }

    /// Call this after the last row of a chunk. Deflate verifies its checksum only when it is asked
    /// to read past the end.
    pub fn check_end(&mut self) -> io::Result<()> {
        match self.source.take().map(|mut source| source.read(&mut [0])) {
            Some(Err(error)) if error.kind() == io::ErrorKind::InvalidInput => Err(error),
            _ => Ok(()),
        }
    }
}

/// Fills `cells` with values of `bits` bits each, which are stored from the highest bit down.
fn read_packed_bits(source: &mut dyn Read, bits: usize, cells: &mut [u8]) -> io::Result<()> {
    let length = (cells.len() * bits).div_ceil(8);
    // With one spare byte, every cell can be cut from a pair of bytes.
    let mut stored = vec![0; length + 1];
    source.read_exact(&mut stored[..length])?;
    for (cell, first) in cells.iter_mut().zip((0..).step_by(bits)) {
        let pair = u16::from_be_bytes([stored[first / 8], stored[first / 8 + 1]]);
        *cell = (pair << (first % 8) >> (16 - bits)) as u8;
    }
    Ok(())
}

/// Reads a row of `length` bytes into `planes`, and undoes the differences between its bytes.
fn read_planes(
    source: &mut dyn Read,
    length: usize,
    planes: &mut Spool<u8>,
    buffer: &mut [u8],
) -> io::Result<()> {
    let mut sum = 0;
    while planes.len() < length {
        let count = buffer.len().min(length - planes.len());
        let bytes = &mut buffer[..count];
        source.read_exact(bytes)?;
        sum = prefix_sums::<1>(bytes, sum);
        planes.extend(bytes).map_err(io::Error::other)?;
    }
    Ok(())
}

/// Replaces little-endian differences of `SIZE` bytes by their running sums, starting from `sum`.
/// Returns the last sum.
fn prefix_sums<const SIZE: usize>(row: &mut [u8], mut sum: u64) -> u64 {
    for cell in row.as_chunks_mut::<SIZE>().0 {
        let mut word = [0; 8];
        word[..SIZE].copy_from_slice(cell);
        sum = sum.wrapping_add(u64::from_le_bytes(word));
        cell.copy_from_slice(&sum.to_le_bytes()[..SIZE]);
    }
    sum
}

/// Adapts the LZW decoder to [`Read`].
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

/// Decodes PackBits, a run-length code.
struct PackBits<R> {
    packed: R,
    /// The decoded bytes of the current run.
    run: io::Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for PackBits<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.run.fill_buf()?.is_empty() && !self.packed.fill_buf()?.is_empty() {
            let mut head = [0];
            self.packed.read_exact(&mut head)?;
            self.run.set_position(0);
            // The first byte says how many bytes are stored, and how many they stand for.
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
