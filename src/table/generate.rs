//! Tables to try things on. The same arguments give the same table on every machine.

use super::Table;
#[cfg(feature = "raster")]
pub use super::rivers::{RIVER_BYTES, SEA, rivers};
pub use super::shuffle::{Shuffler, uniform};
use crate::error::Result;

/// Each successor is uniform and independent.
pub fn random(states: u64, seed: u64) -> Table<'static> {
    Table::from_fn(states, move |x| uniform(seed, x, states))
}

/// A uniform permutation, from the default [`Shuffler`].
pub fn permutation(states: u64, seed: u64) -> Result<Table<'static>> {
    Shuffler::new().permutation(states, seed)
}

/// One path through all states in random order, from the default [`Shuffler`].
pub fn chain(states: u64, seed: u64) -> Result<Table<'static>> {
    Shuffler::new().chain(states, seed)
}

/// Tsaban's worst case for `greedy`: orbits of 1, 2, 3, … states from the end, each of which
/// descends into the last state of the one before. The first takes the states left over.
pub fn staircase(states: u64) -> Table<'static> {
    let triangle = |row: u64| row * (row + 1) / 2;
    let row_of = |count: u64| ((8 * u128::from(count) + 1).isqrt() as u64 - 1) / 2;
    let top = row_of(states).saturating_sub(1);
    Table::from_fn(states, move |x| {
        let from_end = states - 1 - x;
        let row = row_of(from_end).min(top);
        if from_end == triangle(row) { states - 1 - triangle(top.min(row + 1)) } else { x + 1 }
    })
}

/// An elementary cellular automaton on a ring of 1 to 63 cells, the higher bit to the left.
pub fn automaton(rule: u8, width: u32) -> Table<'static> {
    let all = (1 << width) - 1;
    Table::from_fn(all + 1, move |cells| {
        let left = cells >> 1 | cells << (width - 1);
        let right = cells << 1 | cells >> (width - 1);
        let matching = |pattern: u8| {
            let side = |bit: u8, cells: u64| if pattern & bit == 0 { !cells } else { cells };
            side(4, left) & side(2, cells) & side(1, right)
        };
        (0..8)
            .filter(|pattern| rule >> pattern & 1 == 1)
            .fold(0, |next, pattern| next | matching(pattern))
            & all
    })
}
