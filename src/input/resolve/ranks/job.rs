//! What every task of a ranking works with.

use super::cells::{Partition, RowWriter};
use crate::error::Result;
use crate::exec::{Numbers, Shuffle, Wire, wire_struct};
use crate::input::syntax::label::may_mean_none;

/// The kind of job in the tasks that the reading of a table sends to a cluster.
pub const RANK_JOB: &str = "rank";

/// All that a worker on another machine must be told about the job.
#[derive(Clone)]
pub struct Settings {
    pub has_names: bool,
    /// The numbers that mean "no successor" unless they have rows.
    pub marks: Vec<u64>,
    /// Whether a state with no successor is left out, as opposed to becoming a root.
    pub drops_missing: bool,
    /// The memory of one task. Half is for its array or its sorter, and the rest for buffers.
    pub task_bytes: usize,
}

wire_struct!(Settings { has_names, marks, drops_missing, task_bytes });

/// One ranking, as its tasks see it.
pub struct RankJob<'a> {
    pub(super) settings: Settings,
    pub(super) shuffle: Shuffle<'a>,
}

impl<'a> RankJob<'a> {
    /// The job of a worker, from its encoded settings.
    pub fn decode(settings: &mut Numbers<'_>, shuffle: Shuffle<'a>) -> Self {
        Self { settings: Settings::take(settings), shuffle }
    }

    /// Lets `task` store rows of its own, out of `expected_rows` in the whole table.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    pub fn row_writer(&self, task: usize, expected_rows: u64) -> Result<RowWriter> {
        // Writer 0 is the process that runs the job.
        RowWriter::new(self.shuffle.folder, 1 + task, self.settings.task_bytes / 2, expected_rows)
    }

    /// Whether `key` means "no successor", provided that no row has it as its id.
    #[inline(always)]
    pub(super) fn is_mark(&self, key: &[u8]) -> bool {
        match key.try_into() {
            Ok(bytes) if !self.settings.has_names => {
                self.settings.marks.contains(&u64::from_be_bytes(bytes))
            }
            _ => may_mean_none(key),
        }
    }
}

/// All the rows, and what is needed to interpret their successors.
#[derive(Clone)]
pub struct StoredRows {
    pub partitions: Vec<Partition>,
    /// The number of the first row of each partition.
    pub first_rows: Vec<u64>,
    /// The marks that have rows, and so are ordinary ids.
    pub marks_with_rows: Vec<Vec<u8>>,
    pub zero_means_none: bool,
}

wire_struct!(StoredRows { partitions, first_rows, marks_with_rows, zero_means_none });

impl StoredRows {
    pub fn all(&self) -> std::ops::Range<usize> {
        0..self.partitions.len()
    }

    pub fn partition_of(&self, row: u64) -> usize {
        self.first_rows.partition_point(|&first| first <= row) - 1
    }

    /// Returns the successor in the cell `next`, unless that means "none".
    #[inline(always)]
    pub fn successor<'k>(&self, job: &RankJob<'_>, next: &'k [u8]) -> Option<&'k [u8]> {
        let is_none = next.is_empty()
            || self.zero_means_none && next == [0; 8]
            || job.is_mark(next) && !self.marks_with_rows.iter().any(|mark| mark == next);
        (!is_none).then_some(next)
    }
}
