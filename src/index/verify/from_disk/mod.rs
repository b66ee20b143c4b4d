//! Verifies the structure, and optionally the table, of an index that is larger than the memory.
//!
//! The check in memory reads σ⁻¹ and the shortcuts at random, and keeps totals for every orbit.
//! Here a first pass reads them in the order of the states, and sends each state's record to the
//! block of its position (`channels`). Then one `scan` from the last position to the first finds
//! all that it needs in the current block. An orbit that descends into an earlier block sends its
//! totals there.
//!
//! # Example
//!
//! For f = `[1, 2, 0, 4, 1, 4, 3, 2]`, orbit 0 ends in the cycle at the positions 3 to 5. Orbit 1
//! descends to position 2, and orbit 2 to position 4. Let a block have 4 positions.
//!
//! ```text
//! block     0            | 1
//! orbit     0  0  0  0   | 0  0  1  2
//! position  0  1  2  3   | 4  5  6  7
//! state     6  3  4  1   | 2  0  5  7
//! ```
//!
//! σ⁻¹ puts state 5 at position 6, so its record goes to row 2 of block 1. With a table, the record
//! includes the successor 4. The scan loads block 1, and checks that σ has state 5 there.
//!
//! Going backwards, orbit 2 descends inside the block, so its weight 1 is added to position 4 at
//! once. Orbit 1 sends its weight 1 and the record of state 5 to row 2 of block 0. When that block
//! is loaded, σ has state 4 there, which confirms f(5) = 4. At position 0 the scan has counted 8
//! states and a greatest depth of 3 for orbit 0, and compares those with `basins` and `depths`.
//! Last, it compares its 3 leaves, its total depth of 9 and its other totals with the header.

mod channels;
mod limits;
mod options;
mod scan;
mod sorted_hashes;
#[cfg(test)]
mod tests;
mod tributary_list;

pub(super) use limits::Limits;
