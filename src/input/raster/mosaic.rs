//! Joins the cells of many tiles into whole rows, with one file open at a time.
//!
//! The rows are made from top to bottom. When they reach a tile, that is decoded to its end into a
//! spool, which goes to disk if it outgrows memory, and is closed. Each *block* of rows is then
//! pieced together from the spool. The spool is emptied whenever all of its tiles are used up, so
//! on a regular grid it holds one row of tiles.

use std::sync::Arc;

use super::band::{Band, Sink};
use super::plan::Rectangle;
use super::tiles::{Layout, Tile, mismatch, open_tile};
use crate::error::{Error, Result};
use crate::exec::{Record, Spool};
use crate::input::errors::bad_input;
use crate::input::options::ReadOptions;

/// The most memory that a block takes.
const MAX_BLOCK_BYTES: usize = 4 << 20;

/// A direction code, or a value in its stored form.
pub trait Cell: Record + PartialEq {
    /// What a cell is where no tile covers it.
    const UNCOVERED: Self;

    /// Whether the cell has data. One that has none gives way to that of another tile.
    fn has_data(self) -> bool;

    /// Whether two cells with data mean the same.
    fn agrees_with(self, other: Self) -> bool {
        self == other
    }
}

/// Reads the cells of one tile into a sink.
pub type Decode<'a, T> = &'a dyn Fn(Band<'static>, &ReadOptions, Sink<'_, T>) -> Result<()>;

/// The tiles of a raster, and how to read their cells.
pub struct Mosaic<'a, T> {
    /// What messages call the whole raster.
    pub name: &'a str,
    pub layout: &'a Layout,
    pub options: &'a ReadOptions,
    pub decode: Decode<'a, T>,
    /// Formats a cell for a message.
    pub show: &'a dyn Fn(T) -> String,
}

/// A tile whose used cells are in the spool, row by row from the index `start` on.
struct Decoded<'a> {
    tile: &'a Tile,
    start: usize,
}

impl Decoded<'_> {
    /// The index in the spool of the cell at a row and a column of the mosaic.
    fn index_of(&self, row: i64, column: i64) -> usize {
        let used = self.tile.used;
        self.start + ((row - used.top) * used.width() + column - used.left) as usize
    }
}

impl<T: Cell> Mosaic<'_, T> {
    /// Passes all cells to `sink`, row by row. Fails if two tiles have different data for a cell.
    pub fn read(&self, sink: Sink<'_, T>) -> Result<()> {
        let budget = self.options.budget(self.name);
        let all = Rectangle::of(&self.layout.raster);
        // Reading the spool may take twice as much again, for a short time.
        let block_cells = ((budget.sort_bytes / 8).min(MAX_BLOCK_BYTES) / size_of::<T>()) as i64;
        // The decoder of a tile shares the memory with the spool and the sink.
        let tile_options = self.options.clone().memory(budget.spool_bytes as u64);
        let mut waiting = self.layout.tiles.iter().peekable();
        let mut decoded: Vec<Decoded<'_>> = Vec::new();
        let mut spool = budget.spool(4);
        let mut bytes_read = 0;
        let mut block = Vec::new();
        let mut top = 0;
        while top < all.bottom {
            decoded.retain(|earlier| earlier.tile.used.bottom > top);
            if decoded.is_empty() {
                spool = budget.spool(4);
            }
            while let Some(tile) = waiting.next_if(|tile| tile.used.top <= top) {
                decoded.push(Decoded { tile, start: spool.len() });
                self.decode_tile(tile, &continuing(&tile_options, bytes_read), &mut spool)?;
                bytes_read += tile.file_bytes;
            }
            let next_top = waiting.peek().map_or(all.bottom, |tile| tile.used.top);
            let bottom = next_top.min(top + (block_cells / all.right).max(1));
            // Only a block of a single row can be narrower than the mosaic.
            for left in (0..all.right).step_by(block_cells as usize) {
                (budget.poll_cancel)()?;
                let area =
                    Rectangle { top, left, bottom, right: all.right.min(left + block_cells) };
                self.fill_block(area, &decoded, &spool, &mut block)?;
                sink(&block)?;
            }
            top = bottom;
        }
        Ok(())
    }

    /// Appends the used cells of `tile` to `spool`.
    fn decode_tile(&self, tile: &Tile, options: &ReadOptions, spool: &mut Spool<T>) -> Result<()> {
        let Tile { extent, used, .. } = *tile;
        let (mut band, _) = open_tile(&tile.path, options)?;
        let found = Rectangle::of(&band.plan.raster);
        if [found.height(), found.width()] != [extent.height(), extent.width()] {
            let problem = "changed while the tiles were read; read them again";
            return Err(bad_input(&band.input.name(), problem));
        }
        band.plan.no_data.extend(&tile.no_data);
        let mut row = extent.top;
        let mut column = extent.left;
        (self.decode)(band, options, &mut |mut cells| {
            while !cells.is_empty() {
                let in_row = cells.len().min((extent.right - column) as usize);
                let right = column + in_row as i64;
                let piece = Rectangle { top: row, left: column, bottom: row + 1, right };
                if let Some(part) = piece.overlap(used) {
                    spool
                        .extend(&cells[(part.left - column) as usize..][..part.width() as usize])?;
                }
                cells = &cells[in_row..];
                column = right;
                if column == extent.right {
                    row += 1;
                    column = extent.left;
                }
            }
            Ok(())
        })
    }

    /// Replaces `block` by the cells of `area`.
    fn fill_block(
        &self,
        area: Rectangle,
        decoded: &[Decoded<'_>],
        spool: &Spool<T>,
        block: &mut Vec<T>,
    ) -> Result<()> {
        block.clear();
        block.resize((area.height() * area.width()) as usize, T::UNCOVERED);
        let mut buffer = Vec::new();
        for (number, source) in decoded.iter().enumerate() {
            let Some(part) = source.tile.used.overlap(area) else { continue };
            let range =
                source.index_of(part.top, part.left)..source.index_of(part.bottom - 1, part.right);
            let rows = spool.read_range(range, &mut buffer)?;
            for (row, cells) in (part.top..).zip(rows.chunks(source.tile.used.width() as usize)) {
                let first = (row - area.top) * area.width() + part.left - area.left;
                let out = &mut block[first as usize..][..part.width() as usize];
                if let Some(at) = merge(out, &cells[..out.len()]) {
                    let place = [row, part.left + at as i64];
                    return Err(self.disagreement(&decoded[..=number], spool, place)?);
                }
            }
        }
        Ok(())
    }

    /// The error for a cell of the last of `decoded` that differs from that of an earlier tile.
    #[cold]
    fn disagreement(
        &self,
        decoded: &[Decoded<'_>],
        spool: &Spool<T>,
        [row, column]: [i64; 2],
    ) -> Result<Error> {
        let place = Rectangle { top: row, left: column, bottom: row + 1, right: column + 1 };
        let mut with_data = Vec::new();
        for source in decoded.iter().filter(|source| source.tile.used.overlap(place).is_some()) {
            let cell = spool.cursor().at(source.index_of(row, column))?;
            if cell.has_data() {
                let Rectangle { top, left, .. } = source.tile.extent;
                let shown = (self.show)(cell);
                let found = format!("{shown} in its row {}, column {}", row - top, column - left);
                with_data.push((&source.tile.path, found));
            }
        }
        let (first, in_first) = &with_data[0];
        let (second, in_second) = &with_data[with_data.len() - 1];
        let problem = format!(
            "disagree where they overlap: the first has {in_first}, and the second {in_second}; \
             cut off the overlap, or choose one with gdal_merge"
        );
        Ok(mismatch(first, second, &problem))
    }
}

/// Lays `cells` over `out`. Returns the position of the first at which both have data and disagree.
fn merge<T: Cell>(out: &mut [T], cells: &[T]) -> Option<usize> {
    // Most tiles overlap no other. This test has no early exit, so that it vectorises.
    if out.iter().fold(true, |is_empty, &cell| is_empty & (cell == T::UNCOVERED)) {
        out.copy_from_slice(cells);
        return None;
    }
    for (at, (earlier, &cell)) in out.iter_mut().zip(cells).enumerate() {
        if !earlier.has_data() && cell != T::UNCOVERED {
            *earlier = cell;
        } else if cell.has_data() && !cell.agrees_with(*earlier) {
            return Some(at);
        }
    }
    None
}

/// Options whose reports of progress go on from the `bytes_read` of earlier tiles.
fn continuing(options: &ReadOptions, bytes_read: u64) -> ReadOptions {
    match options.progress.as_ref().map(Arc::clone) {
        Some(report) => options.clone().progress(move |bytes| report(bytes_read + bytes)),
        None => options.clone(),
    }
}
