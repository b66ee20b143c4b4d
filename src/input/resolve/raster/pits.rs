//! Tells whether a code marks inland pits or the sea.

use super::scheme::Scheme;
use crate::error::Result;
use crate::exec::Spool;

/// Whether at least half of the cells with `code` receive water from all four sides. Pits do,
/// and cells of the sea do not.
pub fn are_pits(codes: &Spool<i16>, shape: [usize; 2], code: i16, scheme: &Scheme) -> Result<bool> {
    let [height, width] = shape;
    // One cursor each for the row above, the cell's own row and the row below.
    let mut rows = [(); 3].map(|()| codes.cursor());
    let mut count = 0;
    let mut pits = 0;
    for cell in 0..codes.len() {
        if rows[1].at(cell)? != code {
            continue;
        }
        count += 1;
        let row = cell / width;
        let column = cell % width;
        // North, south, west and east. A side at the edge of the grid counts as having inflow.
        let mut inflow = [row == 0, row + 1 == height, column == 0, column + 1 == width];
        for near_row in row.saturating_sub(1)..height.min(row + 2) {
            for near_column in column.saturating_sub(1)..width.min(column + 2) {
                let near = rows[near_row + 1 - row].at(near_row * width + near_column)?;
                let target = scheme.target(near, [near_row, near_column], shape);
                if target == Some([row, column]) {
                    inflow[0] |= near_row < row;
                    inflow[1] |= near_row > row;
                    inflow[2] |= near_column < column;
                    inflow[3] |= near_column > column;
                }
            }
        }
        pits += u64::from(inflow == [true; 4]);
    }
    Ok(2 * pits >= count)
}
