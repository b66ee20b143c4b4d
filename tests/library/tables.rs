//! Tables of many shapes, and indexes of them.

use ffidx::generate::{self, uniform};
use ffidx::{BuildOptions, Decomposition, Index, Layout, Table};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

pub const PAPER: [u64; 7] = [5, 6, 3, 5, 2, 2, 1];
pub const SHAPES: usize = 10;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(30), failure_persistence: None, ..Config::default() }
}

pub fn successors_of(table: &Table<'_>) -> Vec<u64> {
    let mut f = vec![0; table.states() as usize];
    table.successors(0, &mut f).unwrap();
    f
}

/// An odd seed renames the states at random.
pub fn shape(shape: usize, n: u64, seed: u64) -> Vec<u64> {
    let any = |x, bound| uniform(seed, x, bound);
    let by = |f: &dyn Fn(u64) -> u64| (0..n).map(f).collect::<Vec<_>>();
    let blocks = |size: u64, f: &dyn Fn(u64, u64) -> u64| {
        by(&|x| x - x % size + f(x, size.min(n - (x - x % size))))
    };
    let f = match shape {
        0 => by(&|x| any(x, n)),
        1 => successors_of(&generate::permutation(n, seed).unwrap()),
        2 => by(&|x| x.saturating_sub(1)),
        3 => by(&|_| any(0, n)),
        // A bushy tree, a deep tree and a comb.
        4 => by(&|x| any(x, x)),
        5 => by(&|x| x.saturating_sub(1 + any(x, 3))),
        6 => by(&|x| x.saturating_sub(1) / 2 * 2),
        // Many small basins, and many cycles.
        7 => blocks(5, &any),
        8 => blocks(n.isqrt(), &|x, size| (x % n.isqrt() + 1) % size),
        // One long cycle with trees on it.
        _ => by(&|x| if x < n.div_ceil(2) { (x + 1) % n.div_ceil(2) } else { any(x, x) }),
    };
    if seed.is_multiple_of(2) {
        return f;
    }
    let name = successors_of(&generate::permutation(n, !seed).unwrap());
    let mut renamed = f.clone();
    name.iter().zip(f).for_each(|(&x, y)| renamed[x as usize] = name[y as usize]);
    renamed
}

pub fn any_table(max_states: u64) -> impl Strategy<Value = Vec<u64>> {
    (0..SHAPES, 1..=max_states, any::<u64>()).prop_map(|(kind, n, seed)| shape(kind, n, seed))
}

/// Every decomposition, layout and word size.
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

/// A section of 4-byte words.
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
