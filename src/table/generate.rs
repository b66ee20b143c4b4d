//! Example tables for trials and benchmarks. The same arguments give the same table on every
//! machine.

use super::Table;
#[cfg(feature = "raster")]
pub use super::rivers::{RIVER_BYTES, SEA, rivers};
pub use super::shuffle::{Shuffler, uniform};
use crate::error::Result;

/// A random map: each successor is drawn uniformly and independently.
pub fn random(states: u64, seed: u64) -> Table<'static> {
    Table::from_fn(states, move |x| uniform(seed, x, states))
}

/// A uniformly random permutation, made by a default [`Shuffler`].
pub fn permutation(states: u64, seed: u64) -> Result<Table<'static>> {
    Shuffler::new().permutation(states, seed)
}

/// One path through all states in random order, made by a default [`Shuffler`].
pub fn chain(states: u64, seed: u64) -> Result<Table<'static>> {
    Shuffler::new().chain(states, seed)
}

/// The worst case for the decomposition `greedy`, from Tsaban's paper. Counted from the last state,
/// its orbits have 1, 2, 3, … states, and each descends into the last state of the next longer one.
/// The longest orbit also takes the states that are left over.
pub fn staircase(states: u64) -> Table<'static> {
    // Orbit number `row` has `row + 1` states, and ends `triangle(row)` states from the end.
    let triangle = |row: u64| row * (row + 1) / 2;
    let row_of = |count: u64| ((8 * u128::from(count) + 1).isqrt() as u64 - 1) / 2;
    let top = row_of(states).saturating_sub(1);
    Table::from_fn(states, move |x| {
        let from_end = states - 1 - x;
        let row = row_of(from_end).min(top);
        if from_end == triangle(row) { states - 1 - triangle(top.min(row + 1)) } else { x + 1 }
    })
}

/// An elementary cellular automaton with Wolfram's `rule` number, on a ring of 1 to 63 cells. Each
/// bit of a state is a cell, and the higher bit is the left neighbour.
pub fn automaton(rule: u8, width: u32) -> Table<'static> {
    let all_cells = (1 << width) - 1;
    Table::from_fn(all_cells + 1, move |cells| {
        let left = cells >> 1 | cells << (width - 1);
        let right = cells << 1 | cells >> (width - 1);
        // The cells whose neighbourhood equals the three bits of `pattern`, all at once.
        let matching = |pattern: u8| {
            let side = |bit: u8, cells: u64| if pattern & bit == 0 { !cells } else { cells };
            side(4, left) & side(2, cells) & side(1, right)
        };
        (0..8)
            .filter(|pattern| rule >> pattern & 1 == 1)
            .fold(0, |next, pattern| next | matching(pattern))
            & all_cells
    })
}
