//! Finds loops of any length, by walking in a sample of blocks from all over the raster.

use super::scheme::Scheme;
use crate::error::Result;
use crate::exec::Spool;

/// The cells of a block, which take 6 bytes each. Neither this nor the number of blocks depends on
/// the memory limit, so no warning does.
const BLOCK_CELLS: usize = 1 << 16;
/// One block in this many is sampled, and at least this many.
const SAMPLING: usize = 16;

/// Takes the row and the column at which a block starts, its cells, and its width.
type BlockVisitor<'a> = &'a mut dyn FnMut([usize; 2], &[i16], usize) -> Result<()>;

/// What the walks found.
#[derive(Default)]
pub struct Loops {
    pub count: u64,
    /// The cells that lie on those loops.
    pub cells: u64,
    /// The cells of the sample that have a direction.
    pub steps: u64,
}

/// Visits evenly spaced blocks of the raster.
pub fn for_each_sampled_block(
    codes: &Spool<i16>,
    [height, width]: [usize; 2],
    visit: BlockVisitor<'_>,
) -> Result<()> {
    // A block is square if the raster's shape allows it.
    let block_width = width.min(BLOCK_CELLS / height.min(BLOCK_CELLS.isqrt()));
    let block_height = height.min(BLOCK_CELLS / block_width);
    let across = width.div_ceil(block_width);
    let blocks = across * height.div_ceil(block_height);
    let samples = blocks.min(SAMPLING).max(blocks / SAMPLING);
    let mut block = Vec::new();
    let mut buffer = Vec::new();
    for sample in 0..samples {
        let number = (2 * sample + 1) * blocks / (2 * samples);
        let top = number / across * block_height;
        let left = number % across * block_width;
        let columns = block_width.min(width - left);
        block.clear();
        for row in top..height.min(top + block_height) {
            let first = row * width + left;
            block.extend_from_slice(codes.read_range(first..first + columns, &mut buffer)?);
        }
        visit([top, left], &block, columns)?;
    }
    Ok(())
}

impl Loops {
    /// A walk starts from each cell, and stops at the first cell that was visited before. It has
    /// found a new loop if that visit was its own.
    pub fn add_block(&mut self, block: &[i16], width: usize, scheme: &Scheme) {
        // For each cell, its number in the order of the visits, from 1, or 0 before its visit.
        let mut visited_at = vec![0u32; block.len()];
        let mut visits = 0;
        let shape = [block.len() / width, width];
        for start in 0..block.len() {
            self.steps += u64::from(scheme.step(block[start]).is_some());
            let earlier_visits = visits;
            let mut next = Some([start / width, start % width]);
            while let Some([row, column]) = next {
                let cell = row * width + column;
                if visited_at[cell] > earlier_visits {
                    self.count += 1;
                    self.cells += u64::from(visits - visited_at[cell] + 1);
                }
                if visited_at[cell] != 0 {
                    break;
                }
                visits += 1;
                visited_at[cell] = visits;
                next = scheme.target(block[cell], [row, column], shape);
            }
        }
    }
}
