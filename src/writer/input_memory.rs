//! The memory that a table and its values hold, and the limit that a build should be given.
//!
//! A limit covers the builder and its inputs together. A reader of files keeps as much of its input
//! in memory as its share of the limit allows, and the rest in scratch files. So a higher limit
//! makes the inputs hold more, and adding only what the builder lacks would not be enough. The
//! advice here allows for the most that the inputs can hold under the advised limit itself.

use super::sections::{PreparedValues, id_section_bytes};
use crate::table::{Table, Values};

/// Limits are advised in whole MiB.
const MIB: u64 = 1 << 20;

/// What the inputs of a build hold in memory now, and how far that can grow.
///
/// An input that holds nothing, such as a mapped file or the caller's own array, never grows. One
/// that has moved to a scratch file always holds its last few records.
#[derive(Default)]
pub(super) struct InputMemory {
    /// The bytes that the table and all the values hold now.
    pub held: u64,
    states: u64,
    /// The bytes of the table if all of it were in memory, or 0 if it cannot grow.
    whole_table: u64,
    /// The number of named sets of values to store.
    value_sets: u64,
    /// The number of arrays of values that can grow. A set has up to two: the values as they were
    /// read, and a copy in the order of the states.
    value_arrays: u64,
}

impl InputMemory {
    pub fn of(
        table: &Table<'_>,
        given: &[(String, &Values<'_>)],
        prepared: &[PreparedValues<'_>],
    ) -> Self {
        let as_read = given.iter().map(|(_, values)| values.memory_bytes());
        let arrays = as_read.chain(prepared.iter().map(PreparedValues::memory_bytes));
        let can_grow = table.memory_bytes() > 0;
        Self {
            held: table.memory_bytes() + arrays.clone().sum::<u64>(),
            states: table.states,
            whole_table: if can_grow { id_section_bytes(&table.ids) + 8 * table.states } else { 0 },
            value_sets: given.len() as u64,
            value_arrays: arrays.filter(|&bytes| bytes > 0).count() as u64,
        }
    }

    /// Returns a limit that leaves `builder_bytes` to the builder, even after the inputs have been
    /// read again under that limit.
    pub fn limit_that_leaves(&self, builder_bytes: u64) -> u64 {
        // Each round raises the limit by what the inputs gained in the round before. That ends,
        // since a table's growth is bounded, and values take at most a quarter of a large limit.
        let mut limit = 0;
        loop {
            let needed = builder_bytes.saturating_add(self.max_held_under(limit));
            if needed <= limit {
                return limit;
            }
            limit = needed.div_ceil(MIB).saturating_mul(MIB);
        }
    }

    /// Returns an upper bound on what the inputs hold if they are read under `limit`.
    pub fn max_held_under(&self, limit: u64) -> u64 {
        // Rows of id and successor stay in memory if they fit the reader's share, at 8 bytes a row,
        // with a check after every 1,024. The table that is made from them may outgrow the share,
        // since a row can bring two states.
        let share = reader_share(limit);
        let rows_may_fit = self.states / 2 <= share / 8 + 1024;
        let table = if rows_may_fit { self.whole_table } else { self.whole_table.min(share) };
        // The command line and the bindings divide half of the limit among the sets of values.
        let value_share = reader_share(limit / (2 * self.value_sets.max(1)));
        self.held + table + self.value_arrays * value_share
    }
}

/// Returns the most that a reader keeps in memory under `limit`: a quarter of what exceeds 32 MiB,
/// and at least 256 KiB. This mirrors the budget of `ReadOptions`, which the writer may not import;
/// a test fails if a reader holds more.
fn reader_share(limit: u64) -> u64 {
    (limit.saturating_sub(32 * MIB) / 4).max(MIB / 4)
}

#[cfg(all(test, feature = "input"))]
mod tests;
