//! Counts how often each window of 2 × 2 codes occurs in a raster.
//!
//! Everything that tells one scheme from another can be seen in such windows. So one pass over the
//! raster, with one addition for each cell, serves all schemes, and takes the same memory for any
//! size of raster.

use super::scheme::{ABSENT, Meaning, SLOTS, Scheme, slot};
use crate::error::Result;
use crate::exec::{MemoryBudget, Spool};

/// The number of cells that are read at once.
const PIECE_CELLS: usize = 1 << 15;
/// A window is counted under four *symbols* of 4 bits. This one stands for a cell with no data, and
/// for the border around the raster.
const ABSENT_SYMBOL: u8 = 0;
/// The symbol of every other code that is a direction in none of the schemes.
const ROOT_SYMBOL: u8 = 1;

/// One arrangement of four cells, and how often it occurs.
pub struct Window {
    /// The codes of the top left, top right, bottom left and bottom right cell. `None` stands for a
    /// root in all schemes.
    pub codes: [Option<i16>; 4],
    pub count: u64,
}

/// Counts the windows of a raster with rows of `width` cells, including those that reach over its
/// edges. `occurring` has its codes, and `schemes` all the readings that will be compared.
pub fn count_windows(
    codes: &Spool<i16>,
    width: usize,
    occurring: &[i16],
    schemes: &[Scheme],
    budget: &MemoryBudget,
) -> Result<Vec<Window>> {
    let mut code_of_symbol = vec![Some(ABSENT), None];
    let mut symbols = [ABSENT_SYMBOL; SLOTS];
    for &code in occurring {
        let is_step = schemes.iter().any(|scheme| scheme.step(code).is_some());
        if is_step && code_of_symbol.len() < 16 {
            symbols[slot(code)] = code_of_symbol.len() as u8;
            code_of_symbol.push(Some(code));
        } else if schemes[0].meaning(code) != Meaning::Absent {
            symbols[slot(code)] = ROOT_SYMBOL;
        }
    }
    let mut counts = vec![0u64; 1 << 16];
    let mut reader = SymbolReader { codes, symbols, buffer: Vec::new() };
    let mut upper = Vec::new();
    let mut lower = Vec::new();
    // The window slides right by taking in a column of two symbols as its low byte.
    let mut window = 0u16;
    let mut column = 0;
    // The lower row of the last windows lies below the raster.
    let end = codes.len() + width;
    for first in (0..end).step_by(PIECE_CELLS) {
        if first % (PIECE_CELLS << 7) == 0 {
            (budget.poll_cancel)()?;
        }
        let length = PIECE_CELLS.min(end - first);
        reader.read(first as isize - width as isize, length, &mut upper)?;
        reader.read(first as isize, length, &mut lower)?;
        for (&above, &below) in upper.iter().zip(&lower) {
            window = window << 8 | u16::from(above << 4 | below);
            counts[usize::from(window)] += 1;
            column += 1;
            if column == width {
                column = 0;
                window <<= 8;
                counts[usize::from(window)] += 1;
            }
        }
    }
    let found = counts.into_iter().enumerate().filter(|&(_, count)| count > 0);
    let decode = |(window, count): (usize, u64)| Window {
        codes: [12, 4, 8, 0].map(|shift| code_of_symbol[window >> shift & 15]),
        count,
    };
    Ok(found.map(decode).collect())
}

/// Reads ranges of cells as symbols.
struct SymbolReader<'a> {
    codes: &'a Spool<i16>,
    /// The symbol of each code, indexed by [`slot`].
    symbols: [u8; SLOTS],
    buffer: Vec<i16>,
}

impl SymbolReader<'_> {
    /// Replaces `out` by `length` symbols from the cell `first` on. Cells before the raster's first
    /// and after its last have no data.
    fn read(&mut self, first: isize, length: usize, out: &mut Vec<u8>) -> Result<()> {
        let within = |cell: isize| cell.clamp(0, self.codes.len() as isize) as usize;
        let cells = within(first)..within(first + length as isize);
        out.clear();
        out.resize((-first).clamp(0, length as isize) as usize, ABSENT_SYMBOL);
        let codes = self.codes.read_range(cells, &mut self.buffer)?;
        out.extend(codes.iter().map(|&code| self.symbols[slot(code)]));
        out.resize(length, ABSENT_SYMBOL);
        Ok(())
    }
}
