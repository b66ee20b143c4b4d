//! The sizes at which the cache path changes its method.

/// Sizes that select between loops which give the same answers. They are read once for a chunk or a
/// group of queries, and never inside a loop. Tests lower them to reach every loop with small
/// tables.
#[derive(Clone, Copy, Debug)]
pub(in crate::index::batch) struct Thresholds {
    /// A table with more states than this counts as large. On a small table, a cache miss can be
    /// hidden behind the arithmetic of other queries. On a large one, translating the address takes
    /// too long for that, and the reads need loops of their own.
    pub max_small_states: u64,
    /// The most queries whose first words are pregathered at once.
    pub max_pregather: usize,
}

impl Thresholds {
    /// The values that every batch uses. The first is about 10⁸.
    pub const DEFAULT: Self = Self { max_small_states: 3 << 25, max_pregather: 1 << 22 };
}
