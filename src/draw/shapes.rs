//! Which basins have one shape, and how many each shape has.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::error::Result;
use crate::format::Span;
use crate::index::Index;

/// Up to this many states, whole basins are compared, at 8 bytes a state. Beyond it only their
/// figures are, for this many cycles.
const MAX_COMPARED: u64 = 1 << 21;

pub(super) struct Shapes {
    /// Whether basins of one key are surely of one shape.
    pub are_exact: bool,
    /// The key of each basin that was asked about.
    pub keys: Vec<u64>,
    pub counts: HashMap<u64, u64>,
}

fn hash_pair(one: u64, other: u64) -> u64 {
    let spread = |z: u64| (z ^ z >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    spread(spread(spread(one ^ 0x9e37_79b9_7f4a_7c15).wrapping_add(other)))
}

impl Shapes {
    /// Each of `basins` is where its ρ-orbit starts, and the id of its cycle.
    pub fn of<B: AsRef<[u8]>>(index: &Index<B>, basins: &[(u64, u64)]) -> Result<Self> {
        let are_exact = index.info().states <= MAX_COMPARED;
        let handle = |&(start, cycle): &(u64, u64)| if are_exact { start } else { cycle };
        let mut found: HashMap<u64, Option<u64>> =
            basins.iter().map(|it| (handle(it), None)).collect();
        let mut counts = HashMap::new();
        let mut note = |handle: u64, key: u64| {
            *counts.entry(key).or_default() += 1;
            found.entry(handle).and_modify(|slot| *slot = Some(key));
        };
        if are_exact {
            hash_basins(index, &mut note)?;
        } else {
            for cycle in index.cycles().take(MAX_COMPARED as usize) {
                let cycle = cycle?;
                let figures = (cycle.length, cycle.basin, cycle.max_depth);
                note(cycle.cycle, BuildHasherDefault::<DefaultHasher>::new().hash_one(figures));
            }
        }
        let keys = basins
            .iter()
            .map(|basin| found[&handle(basin)].unwrap_or(hash_pair(basin.0, basin.1)))
            .collect();
        Ok(Self { are_exact, keys, counts })
    }
}

/// Tells `note` where each ρ-orbit starts, and a hash of its basin that ignores the ids.
fn hash_basins<B: AsRef<[u8]>>(index: &Index<B>, note: &mut dyn FnMut(u64, u64)) -> Result<()> {
    // For each position, the sum of the hashes of the trees that lead to it.
    let mut inflows = vec![0u64; index.info().states as usize];
    // An orbit lands on an earlier position, so later ones are complete first.
    for orbit in (0..index.info().orbits).rev() {
        let Span { start, end, back } = index.orbit_span(orbit)?;
        let [start, end, back] = [start, end, back].map(|it| it as usize);
        let tail_end = if back >= start { back } else { end };
        for position in start..tail_end {
            let next = if position + 1 == end { back } else { position + 1 };
            inflows[next] = inflows[next].wrapping_add(hash_pair(inflows[position], 0));
        }
        if back >= start {
            note(start as u64, hash_cycle(inflows[back..end].to_vec()));
        }
    }
    Ok(())
}

/// The same wherever the cycle is cut. Each entry takes in ever more of those that follow it.
fn hash_cycle(mut trees: Vec<u64>) -> u64 {
    let length = trees.len();
    let mut reach = 1;
    while reach < length {
        trees = (0..length).map(|at| hash_pair(trees[at], trees[(at + reach) % length])).collect();
        reach *= 2;
    }
    trees.into_iter().fold(0, |sum, hash| sum.wrapping_add(hash_pair(hash, length as u64)))
}
