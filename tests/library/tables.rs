//! Helpers that generate tables of many shapes and build their indexes.

use ffidx::generate::{self, uniform};
use ffidx::{BuildOptions, Decomposition, Index, Layout, Table};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// The example of seven states in Tsaban's paper. Its cycles are 2 → 3 → 5 and 1 → 6.
pub const PAPER: [u64; 7] = [5, 6, 3, 5, 2, 2, 1];
/// The number of shapes that [`shape`] can make.
pub const SHAPES: usize = 10;

/// Settings for proptest with a fixed seed, so that every run tries the same cases.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(30), failure_persistence: None, ..Config::default() }
}

/// The successor of each state.
pub fn successors_of(table: &Table<'_>) -> Vec<u64> {
    let mut f = vec![0; table.states() as usize];
    table.successors(0, &mut f).unwrap();
    f
}

/// A table of `n` states, of the shape with the given number. An odd `seed` also renumbers the
/// states at random.
pub fn shape(shape: usize, n: u64, seed: u64) -> Vec<u64> {
    let random = |x, bound| uniform(seed, x, bound);
    let tabulate = |f: &dyn Fn(u64) -> u64| (0..n).map(f).collect::<Vec<_>>();
    // Cuts the states into blocks of `size`. `f` gets a state and the length of its block, and
    // returns the successor's offset in that block.
    let blocks = |size: u64, f: &dyn Fn(u64, u64) -> u64| {
        tabulate(&|x| x - x % size + f(x, size.min(n - (x - x % size))))
    };
    let f = match shape {
        // A random map.
        0 => tabulate(&|x| random(x, n)),
        1 => successors_of(&generate::permutation(n, seed).unwrap()),
        // A chain.
        2 => tabulate(&|x| x.saturating_sub(1)),
        // A star: all states have the same successor.
        3 => tabulate(&|_| random(0, n)),
        // A bushy tree.
        4 => tabulate(&|x| random(x, x)),
        // A deep tree.
        5 => tabulate(&|x| x.saturating_sub(1 + random(x, 3))),
        // A comb: a chain with a leaf on every state.
        6 => tabulate(&|x| x.saturating_sub(1) / 2 * 2),
        // Many small basins.
        7 => blocks(5, &random),
        // About √n cycles of √n states.
        8 => blocks(n.isqrt(), &|x, size| (x % n.isqrt() + 1) % size),
        // One cycle through half of the states, with trees on it.
        _ => tabulate(&|x| if x < n.div_ceil(2) { (x + 1) % n.div_ceil(2) } else { random(x, x) }),
    };
    if seed.is_multiple_of(2) {
        return f;
    }
    let new_number = successors_of(&generate::permutation(n, !seed).unwrap());
    let mut renumbered = f.clone();
    for (&x, y) in new_number.iter().zip(f) {
        renumbered[x as usize] = new_number[y as usize];
    }
    renumbered
}

/// A proptest strategy for a table of any shape with 1 to `max_states` states.
pub fn any_table(max_states: u64) -> impl Strategy<Value = Vec<u64>> {
    (0..SHAPES, 1..=max_states, any::<u64>()).prop_map(|(kind, n, seed)| shape(kind, n, seed))
}

/// Build options for every combination of decomposition, layout and word size.
pub fn all_options() -> impl Iterator<Item = BuildOptions<'static>> {
    let methods =
        Decomposition::ALL.iter().map(|&method| BuildOptions::new().decomposition(method));
    let layouts = methods
        .flat_map(|options| Layout::ALL.iter().map(move |&layout| options.clone().layout(layout)));
    layouts.flat_map(|options| [4, 8].map(|bytes| options.clone().word_bytes(bytes)))
}

pub fn index_of(f: &[u64], method: Decomposition) -> Index<Vec<u8>> {
    Index::from_bytes(
        BuildOptions::new().decomposition(method).to_bytes(&Table::from_slice(f)).unwrap(),
    )
    .unwrap()
}

/// The contents of the section `name`, which must exist and have words of 4 bytes.
pub fn array(index: &Index<Vec<u8>>, name: &str) -> Vec<u64> {
    index
        .section(name)
        .unwrap()
        .unwrap()
        .as_chunks()
        .0
        .iter()
        .map(|&word| u32::from_le_bytes(word).into())
        .collect()
}
