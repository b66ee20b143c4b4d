//! Verifies the structure, and optionally the table, of an index that is larger than the memory.
//!
//! The check in memory reads σ⁻¹ and the shortcuts at random, and keeps totals for every orbit.
//! Here a first stage reads them in the order of the states, and sends each state's record to the
//! partition of its position (`channels`). The `scan` of a partition then finds all that it needs
//! in memory. An orbit that descends into an earlier partition sends its totals there, so the scans
//! run in waves, from the last to the first (`stages`).
//!
//! # Example
//!
//! For f = `[1, 2, 0, 4, 1, 4, 3, 2]`, orbit 0 ends in the cycle at the positions 3 to 5. Orbit 1
//! descends to position 2, and orbit 2 to position 4. Let a partition have up to 4 positions.
//!
//! ```text
//! partition A            | B     | C
//! orbit     0  0  0  0   | 0  0  | 1  2
//! position  0  1  2  3   | 4  5  | 6  7
//! state     6  3  4  1   | 2  0  | 5  7
//! ```
//!
//! σ⁻¹ puts state 5 at position 6, so its record goes to row 0 of C. With a table, the record
//! includes the successor 4. C is the first wave, and its scan checks that σ has state 5 there.
//!
//! Orbit 1 sends its weight 1 and the record of state 5 to row 2 of A. In the second wave, σ has
//! state 4 there, which confirms f(5) = 4. The scans of A and B count 5 and 3 states. Joined, they
//! give orbit 0 the weight 8 and a greatest depth of 3, which are compared with `basins` and
//! `depths`. Last, the 3 leaves, the total depth of 9 and the other totals are compared with the
//! header.

mod channels;
mod limits;
mod options;
mod scan;
mod sorted_hashes;
mod stages;
#[cfg(test)]
mod tests;
mod tributary_list;

pub(super) use limits::Limits;
