//! Tables to try things on. The same arguments give the same table on every machine.

use super::Table;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::os::available_memory;

/// The `count`-th value of the SplitMix64 stream for `seed`, scaled to `0..bound`.
pub fn uniform(seed: u64, count: u64, bound: u64) -> u64 {
    let mix = |z: u64| {
        let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    };
    let value =
        mix(mix(seed).wrapping_add(count.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    ((u128::from(value) * u128::from(bound)) >> 64) as u64
}

/// Each successor is uniform and independent.
pub fn random(states: u64, seed: u64) -> Table<'static> {
    Table::from_fn(states, move |x| uniform(seed, x, states))
}

/// A uniform permutation, held in memory.
pub fn permutation(states: u64, seed: u64) -> Result<Table<'static>> {
    shuffled(states, |x| uniform(seed, x, x + 1), None)
}

/// One path through all states in random order, held in memory.
pub fn chain(states: u64, seed: u64) -> Result<Table<'static>> {
    // Never swapping a state with itself gives a single cycle (Sattolo), which a root then cuts.
    shuffled(states, |x| uniform(seed, x, x), Some(uniform(seed, u64::MAX - 1, states)))
}

fn shuffled(
    states: u64,
    partner: impl Fn(u64) -> u64,
    root: Option<u64>,
) -> Result<Table<'static>> {
    fn with<T: Copy + Into<u64> + Send + Sync + 'static>(
        states: u64,
        partner: impl Fn(u64) -> u64,
        root: Option<u64>,
        narrow: impl Fn(u64) -> T,
    ) -> Result<Table<'static>> {
        let bytes = states.saturating_mul(size_of::<T>() as u64);
        let mut next = Vec::new();
        if available_memory().is_some_and(|free| free < bytes)
            || next.try_reserve_exact(states as usize).is_err()
        {
            let message = format!(
                "shuffling {states} states needs {} of memory, which is not there; ask for fewer",
                Size(bytes)
            );
            return Err(Error::new(ErrorKind::NoRoom, message));
        }
        for x in 0..states {
            next.push(narrow(x));
            next.swap(x as usize, partner(x) as usize);
        }
        Ok(Table::from_fn(
            states,
            move |x| if root == Some(x) { x } else { next[x as usize].into() },
        ))
    }
    if states <= 1 << 32 {
        with(states, partner, root, |x| x as u32)
    } else {
        with(states, partner, root, |x| x)
    }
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
        let (left, right) = (cells >> 1 | cells << (width - 1), cells << 1 | cells >> (width - 1));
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
