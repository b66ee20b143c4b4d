//! The first pass, and the only read of the table. It copies f, and counts the predecessors of each
//! state.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use crate::error::Result;
use crate::os::{JobContext, PREFETCH_DISTANCE};
use crate::table::Table;

/// The number of successors that are read from the table at once.
const READ_STATES: usize = 4096;

/// A table that has been copied into memory.
pub(super) struct LoadedTable<'a, C> {
    /// The successor of each state.
    pub next: &'a [C],
    /// The number of predecessors of each state.
    pub predecessors: LeftColumn<'a, C>,
    /// All zeros, ready for the rule's keys.
    pub keys: RightColumn<'a, C>,
    pub leaves: BitSet,
    pub leaf_count: u64,
}

impl<'a, C: AtomicCell> LoadedTable<'a, C> {
    /// Reads `table` into `cells`, which must hold three zeros for each state.
    pub fn load(table: &Table<'_>, cells: &'a [C], context: &JobContext<'_>) -> Result<Self> {
        let states = table.states as usize;
        let (pairs, next) = cells.split_at(2 * states);
        let predecessors = LeftColumn::of(pairs);
        let keys = RightColumn::of(pairs);

        context.begin_stage("reading the table", 0.15);
        context.for_chunks(states, |chunk| {
            let mut buffer = [0; READ_STATES];
            for first in chunk.clone().step_by(READ_STATES) {
                let values = &mut buffer[..READ_STATES.min(chunk.end - first)];
                table.read(first as u64, values)?;
                for (at, cell) in next[first..first + values.len()].iter().enumerate() {
                    predecessors
                        .prefetch(values.get(at + PREFETCH_DISTANCE).map_or(0, |&y| y as usize));
                    cell.set(values[at] as usize);
                    predecessors[values[at] as usize].add(1);
                }
            }
            Ok(())
        })?;

        let leaves = BitSet::new(states)?;
        let leaf_count = AtomicU64::new(0);
        context.begin_stage("reading the table", 0.16);
        context.for_chunks(states, |chunk| {
            // A count of b bits wraps to 0 if all 2^b states lead to one state, the first included.
            let next_of_first = next[0].get();
            let is_leaf = |x: usize| [(predecessors[x].get() == 0) & (x != next_of_first)];
            BitSet::fill([&leaves], chunk.clone(), is_leaf);
            leaf_count.fetch_add(leaves.count(chunk), Relaxed);
            Ok(())
        })?;
        Ok(Self { next, predecessors, keys, leaves, leaf_count: leaf_count.into_inner() })
    }
}
