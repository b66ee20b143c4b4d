//! Groups basins by shape. Two basins have the same shape if they differ only in their ids.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::error::Result;
use crate::format::Span;
use crate::index::Index;

/// In a table of up to this many states, whole basins are hashed, which takes 8 bytes a state. In a
/// larger one only each basin's size, cycle length and depth are, for at most this many basins.
const MAX_COMPARED: u64 = 1 << 21;

/// Identifies a basin, in the two forms that the two ways of comparing need.
pub(super) struct BasinHandle {
    /// The first position of the basin's ρ-orbit.
    pub orbit_start: u64,
    /// The id of the least state on its cycle.
    pub cycle: u64,
}

/// The result of grouping. A key is a hash that is equal for the basins of one group.
pub(super) struct Shapes {
    /// Whether the keys are hashes of whole basins, and not only of size, cycle length and depth.
    pub are_exact: bool,
    /// The key of each basin that was asked about, in the same order.
    pub keys: Vec<u64>,
    /// The number of basins with each key, among all that were compared.
    pub counts: HashMap<u64, u64>,
}

/// Hashes two numbers. Their order matters.
fn hash_pair(one: u64, other: u64) -> u64 {
    let mix = |z: u64| (z ^ z >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    mix(mix(mix(one ^ 0x9e37_79b9_7f4a_7c15).wrapping_add(other)))
}

impl Shapes {
    /// Finds the key of each of `basins`, and counts the basins of the index that have each key.
    pub fn of<B: AsRef<[u8]>>(index: &Index<B>, basins: &[BasinHandle]) -> Result<Self> {
        let are_exact = index.info().states <= MAX_COMPARED;
        let handle = |basin: &BasinHandle| if are_exact { basin.orbit_start } else { basin.cycle };
        let mut found: HashMap<u64, Option<u64>> =
            basins.iter().map(|basin| (handle(basin), None)).collect();
        let mut counts = HashMap::new();
        let mut record = |handle: u64, key: u64| {
            *counts.entry(key).or_default() += 1;
            found.entry(handle).and_modify(|slot| *slot = Some(key));
        };
        if are_exact {
            hash_basins(index, &mut record)?;
        } else {
            for cycle in index.cycles().take(MAX_COMPARED as usize) {
                let cycle = cycle?;
                let figures = (cycle.length, cycle.basin, cycle.max_depth);
                record(cycle.cycle, BuildHasherDefault::<DefaultHasher>::new().hash_one(figures));
            }
        }
        // A basin that was not among those compared gets a key of its own.
        let keys = basins
            .iter()
            .map(|basin| found[&handle(basin)].unwrap_or(hash_pair(basin.orbit_start, basin.cycle)))
            .collect();
        Ok(Self { are_exact, keys, counts })
    }
}

/// Calls `record` for each basin, with the first position of its ρ-orbit and a hash of its shape.
fn hash_basins<B: AsRef<[u8]>>(index: &Index<B>, record: &mut dyn FnMut(u64, u64)) -> Result<()> {
    // For each position, the sum of the hashes of the subtrees that lead to it. A sum does not
    // depend on the order of the subtrees.
    let mut inflows = vec![0u64; index.info().states as usize];
    // An orbit descends into an earlier one, so going backwards finishes each sum before it is
    // used.
    for orbit in (0..index.info().orbits).rev() {
        let Span { start, end, back } = index.orbit_span(orbit)?;
        let [start, end, back] = [start, end, back].map(|position| position as usize);
        let tail_end = if back >= start { back } else { end };
        for position in start..tail_end {
            let next = if position + 1 == end { back } else { position + 1 };
            inflows[next] = inflows[next].wrapping_add(hash_pair(inflows[position], 0));
        }
        if back >= start {
            record(start as u64, hash_cycle(inflows[back..end].to_vec()));
        }
    }
    Ok(())
}

/// Hashes a cycle from the hashes of the trees on its states, whichever state comes first.
///
/// Each round doubles the number of consecutive trees that an entry covers, until each entry covers
/// the whole cycle from its own state. The sum of those entries is the same for every rotation.
fn hash_cycle(mut trees: Vec<u64>) -> u64 {
    let length = trees.len();
    let mut reach = 1;
    while reach < length {
        trees = (0..length).map(|at| hash_pair(trees[at], trees[(at + reach) % length])).collect();
        reach *= 2;
    }
    trees.into_iter().fold(0, |sum, hash| sum.wrapping_add(hash_pair(hash, length as u64)))
}
