//! Counting: the one read of the table, which copies f and counts each state's predecessors.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use crate::error::Result;
use crate::os::{AHEAD, JobContext};
use crate::table::Table;

/// A table copied into memory.
pub(super) struct LoadedTable<'a, C> {
    pub next: &'a [C],
    /// How many each state has.
    pub predecessors: LeftColumn<'a, C>,
    /// Zeros, for the rule.
    pub keys: RightColumn<'a, C>,
    pub leaves: BitSet,
    pub leaf_count: u64,
}

impl<'a, C: AtomicCell> LoadedTable<'a, C> {
    /// `cells` holds three zeros for each state.
    pub fn load(table: &Table<'_>, cells: &'a [C], context: &JobContext<'_>) -> Result<Self> {
        let states = table.states as usize;
        let (pairs, next) = cells.split_at(2 * states);
        let predecessors = LeftColumn::of(pairs);
        let keys = RightColumn::of(pairs);

        context.stage("reading the table", 0.15);
        context.for_chunks(states, |chunk| {
            let mut buffer = [0; 4096];
            for first in chunk.clone().step_by(buffer.len()) {
                let values = &mut buffer[..4096.min(chunk.end - first)];
                table.read(first as u64, values)?;
                for (at, cell) in next[first..first + values.len()].iter().enumerate() {
                    predecessors.prefetch(values.get(at + AHEAD).map_or(0, |&y| y as usize));
                    cell.set(values[at] as usize);
                    predecessors[values[at] as usize].add(1);
                }
            }
            Ok(())
        })?;

        let leaves = BitSet::new(states)?;
        let leaf_count = AtomicU64::new(0);
        context.stage("reading the table", 0.16);
        context.for_chunks(states, |chunk| {
            // A count wraps to 0 only if all 2^b states lead to one, which then leads to itself.
            let is_leaf = |x: usize| (predecessors[x].get() == 0) & (next[x].get() != x);
            leaf_count.fetch_add(leaves.fill(chunk, is_leaf) as u64, Relaxed);
            Ok(())
        })?;
        Ok(Self { next, predecessors, keys, leaves, leaf_count: leaf_count.into_inner() })
    }
}
