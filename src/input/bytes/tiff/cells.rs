//! Puts the cells of a TIFF's strips or tiles into row order.
//!
//! Strips already are in order, and are passed on piece by piece. With tiles, each row of the image
//! crosses a whole band of tiles. So a band is first decoded into a spool, which goes to disk if it
//! outgrows memory, and the rows are then assembled from that.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::rc::Rc;

use super::chunk::{ChunkDecoder, Coding};
use crate::exec::{MemoryBudget, Spool};
use crate::input::bytes::input_stream::ProgressReader;

/// The size and the locations of an image's strips or tiles.
pub struct Chunks {
    /// The height of a chunk, in cells.
    pub rows: usize,
    /// The width of a chunk, in cells. Tiles may reach past the right edge of the image.
    pub columns: usize,
    /// The offset and the length of each chunk in the file, from left to right and top to bottom.
    /// The length is 0 for a chunk that was never written.
    pub extents: Vec<(u64, u64)>,
}

/// A handle to the file that the reader of the current chunk can own. It has a position of its own,
/// because an image and its mask are read from one file in turns.
#[derive(Clone)]
struct SharedFile {
    file: Rc<RefCell<ProgressReader<File>>>,
    position: u64,
}

impl Read for SharedFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.borrow_mut();
        file.seek(SeekFrom::Start(self.position))?;
        let count = file.read(out)?;
        self.position += count as u64;
        Ok(count)
    }
}

/// A reader of an image's cells, row by row.
pub struct Cells {
    file: SharedFile,
    height: usize,
    width: usize,
    cell_bytes: usize,
    chunks: Chunks,
    decoder: ChunkDecoder,
    budget: MemoryBudget,
    /// The row of the first cell that has not yet been put into `ready`.
    row: usize,
    /// For tiles: the bytes of that row that have been put into `ready`.
    row_offset: usize,
    /// The bytes that the next read returns.
    ready: io::Cursor<Vec<u8>>,
    /// For tiles: the decoded tiles of the current band, one after another.
    band: Spool<u8>,
}

impl Cells {
    /// `blank` has the bytes of the cell that fills a chunk that was never written.
    pub fn new(
        file: ProgressReader<File>,
        [height, width]: [usize; 2],
        chunks: Chunks,
        coding: Coding,
        blank: Vec<u8>,
        budget: MemoryBudget,
    ) -> Self {
        Self {
            file: SharedFile { file: Rc::new(file.into()), position: 0 },
            height,
            width,
            cell_bytes: blank.len(),
            decoder: ChunkDecoder::new(coding, chunks.columns, blank, budget.clone()),
            chunks,
            budget,
            row: 0,
            row_offset: 0,
            ready: io::Cursor::default(),
            band: Vec::new().into(),
        }
    }

    fn start_chunk(&mut self, number: usize) -> io::Result<()> {
        let (offset, length) = self.chunks.extents[number];
        if length == 0 {
            return self.decoder.start(None);
        }
        self.file.position = offset;
        let capacity = length.min(1 << 16) as usize;
        let packed = BufReader::with_capacity(capacity, self.file.clone().take(length));
        self.decoder.start(Some(Box::new(packed)))
    }

    /// The number of rows in the current band of chunks. The last band may have fewer than others.
    fn band_height(&self) -> usize {
        let top = self.row - self.row % self.chunks.rows;
        self.chunks.rows.min(self.height - top)
    }

    /// Decodes the next piece of a chunk that spans the image's width. `out` may end up empty.
    fn read_from_strip(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        let row_in_strip = self.row % self.chunks.rows;
        let column = self.decoder.column();
        if row_in_strip == 0 && column == 0 {
            self.start_chunk(self.row / self.chunks.rows)?;
        }
        self.decoder.read_piece(out)?;
        // A single column of tiles may be wider than the image.
        out.truncate(self.width.saturating_sub(column) * self.cell_bytes);
        if self.decoder.column() == 0 {
            if row_in_strip + 1 == self.band_height() {
                self.decoder.check_end()?;
            }
            self.row += 1;
        }
        Ok(())
    }

    /// Decodes all tiles of the current band into `self.band`.
    fn decode_band(&mut self) -> io::Result<()> {
        let tiles = self.width.div_ceil(self.chunks.columns);
        let first = self.row / self.chunks.rows * tiles;
        let tile_bytes = self.band_height() * self.chunks.columns * self.cell_bytes;
        let mut piece = Vec::new();
        self.band = self.budget.spool(2);
        for tile in 0..tiles {
            self.start_chunk(first + tile)?;
            while self.band.len() < (tile + 1) * tile_bytes {
                self.decoder.read_piece(&mut piece)?;
                self.band.extend(&piece).map_err(io::Error::other)?;
            }
            self.decoder.check_end()?;
        }
        Ok(())
    }

    /// Assembles as many whole rows as fit in the buffer, or else the next part of one row.
    fn read_from_tiles(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        let row_in_band = self.row % self.chunks.rows;
        if row_in_band == 0 && self.row_offset == 0 {
            self.decode_band()?;
        }
        // Reading the spool may take twice as much again, for a short time.
        let max_bytes = (self.budget.sort_bytes / 2).min(4 << 20);
        let band_height = self.band_height();
        let row_bytes = self.width * self.cell_bytes;
        let tile_row_bytes = self.chunks.columns * self.cell_bytes;
        // The output is a rectangle: the bytes `start..end` of each of `rows` rows.
        let rows = (max_bytes / row_bytes).clamp(1, band_height - row_in_band);
        let start = self.row_offset;
        let end = row_bytes.min(start + max_bytes);
        out.resize(rows * (end - start), 0);
        let mut buffer = Vec::new();
        for tile in start / tile_row_bytes..end.div_ceil(tile_row_bytes) {
            // This tile supplies `length` bytes of each row, from byte `left` of the row on.
            let left = start.max(tile * tile_row_bytes);
            let length = end.min((tile + 1) * tile_row_bytes) - left;
            let first = (tile * band_height + row_in_band) * tile_row_bytes + left % tile_row_bytes;
            let range = first..first + (rows - 1) * tile_row_bytes + length;
            let tile_rows = self.band.read_range(range, &mut buffer).map_err(io::Error::other)?;
            for (row, cells) in out.chunks_mut(end - start).zip(tile_rows.chunks(tile_row_bytes)) {
                row[left - start..][..length].copy_from_slice(&cells[..length]);
            }
        }
        self.row_offset = end % row_bytes;
        if self.row_offset == 0 {
            self.row += rows;
        }
        Ok(())
    }
}

impl Read for Cells {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && self.row < self.height {
            let mut bytes = std::mem::take(&mut self.ready).into_inner();
            if self.chunks.columns >= self.width {
                self.read_from_strip(&mut bytes)?;
            } else {
                self.read_from_tiles(&mut bytes)?;
            }
            self.ready = io::Cursor::new(bytes);
        }
        self.ready.read(out)
    }
}
