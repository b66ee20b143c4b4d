//! Puts the rows of strips or tiles in order. A row of tiles that outgrows memory goes through a
//! spool.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::rc::Rc;

use super::chunk::Coding;
use crate::exec::{MemoryBudget, Spool};
use crate::input::bytes::input_stream::ProgressReader;

/// The strips or tiles.
pub struct Chunks {
    pub rows: usize,
    pub columns: usize,
    /// The offset and the length of each.
    pub places: Vec<(u64, u64)>,
}

/// The file, which each chunk reads in its turn.
#[derive(Clone)]
struct Shared(Rc<RefCell<ProgressReader<File>>>);

impl Read for Shared {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(out)
    }
}

/// `None` for one that was never written.
type Chunk = Option<Box<dyn Read>>;

pub struct Cells {
    file: Shared,
    height: usize,
    width: usize,
    chunks: Chunks,
    coding: Coding,
    blank: Vec<u8>,
    budget: MemoryBudget,
    /// The first row that is not yet in `ready`.
    row: usize,
    ready: io::Cursor<Vec<u8>>,
    /// The chunk that holds it, if chunks are as wide as the image.
    strip: Chunk,
    /// Otherwise those that hold it, one after another.
    tiles: Spool<u8>,
}

impl Cells {
    pub fn new(
        file: ProgressReader<File>,
        [height, width]: [usize; 2],
        chunks: Chunks,
        coding: Coding,
        blank: Vec<u8>,
        budget: MemoryBudget,
    ) -> Self {
        let file = Shared(Rc::new(file.into()));
        let tiles = budget.spool(2);
        let ready = io::Cursor::default();
        Self {
            file,
            height,
            width,
            chunks,
            coding,
            blank,
            budget,
            row: 0,
            ready,
            strip: None,
            tiles,
        }
    }

    fn open(&self, number: usize) -> io::Result<Chunk> {
        let (offset, length @ 1..) = self.chunks.places[number] else { return Ok(None) };
        self.file.0.borrow_mut().seek(SeekFrom::Start(offset))?;
        let packed =
            BufReader::with_capacity(length.min(1 << 16) as usize, self.file.clone().take(length));
        self.coding.unpacked(packed).map(Some)
    }

    fn read_row(&self, chunk: &mut Chunk, row: &mut Vec<u8>) -> io::Result<()> {
        row.resize(self.chunks.columns * self.blank.len(), 0);
        match chunk {
            Some(chunk) => self.coding.read_row(chunk, row),
            None => {
                row.chunks_mut(self.blank.len()).for_each(|cell| cell.copy_from_slice(&self.blank));
                Ok(())
            }
        }
    }

    /// The next rows, at least one.
    fn next_rows(&mut self, mut rows: Vec<u8>) -> io::Result<Vec<u8>> {
        let band = self.row / self.chunks.rows;
        let done = self.row % self.chunks.rows;
        let across = self.width.div_ceil(self.chunks.columns);
        let size = self.blank.len();
        let tall = self.chunks.rows.min(self.height - band * self.chunks.rows);
        let row_bytes = self.width * size;
        let tile_row_bytes = self.chunks.columns * size;
        if across == 1 {
            let mut strip = if done == 0 { self.open(band)? } else { self.strip.take() };
            self.read_row(&mut strip, &mut rows)?;
            rows.truncate(row_bytes);
            (self.strip, self.row) = (strip, self.row + 1);
            if done + 1 == tall {
                check_end(&mut self.strip)?;
            }
            return Ok(rows);
        }
        if done == 0 {
            self.tiles = self.budget.spool(2);
            for number in band * across..(band + 1) * across {
                let mut tile = self.open(number)?;
                for _ in 0..tall {
                    self.read_row(&mut tile, &mut rows)?;
                    self.tiles.extend(&rows).map_err(io::Error::other)?;
                }
                check_end(&mut tile)?;
            }
        }
        let count = (self.budget.sort_bytes.min(4 << 20) / row_bytes).clamp(1, tall - done);
        rows.resize(count * row_bytes, 0);
        let mut buffer = Vec::new();
        for tile in 0..across {
            let first = (tile * tall + done) * tile_row_bytes;
            let part = self.tiles.part(first..first + count * tile_row_bytes, &mut buffer);
            for (row, cells) in rows
                .chunks_mut(row_bytes)
                .zip(part.map_err(io::Error::other)?.chunks(tile_row_bytes))
            {
                let place = &mut row[tile * tile_row_bytes..];
                let length = place.len().min(tile_row_bytes);
                place[..length].copy_from_slice(&cells[..length]);
            }
        }
        self.row += count;
        Ok(rows)
    }
}

/// Only a read at its end makes deflate look at its checksum.
fn check_end(chunk: &mut Chunk) -> io::Result<()> {
    match chunk.as_mut().map(|chunk| chunk.read(&mut [0])) {
        Some(Err(error)) if error.kind() == io::ErrorKind::InvalidInput => Err(error),
        _ => Ok(()),
    }
}

impl Read for Cells {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() && self.row < self.height {
            let spent = std::mem::take(&mut self.ready).into_inner();
            self.ready = io::Cursor::new(self.next_rows(spent)?);
        }
        self.ready.read(out)
    }
}
