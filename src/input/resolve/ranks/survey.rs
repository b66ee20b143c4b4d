//! The first stage, which looks at all keys before any is sorted.

use std::collections::BTreeSet;

use super::cells::{Partition, word_at};
use super::job::RankJob;
use crate::error::Result;
use crate::exec::{Arena, Stage, wire_struct};
use crate::table::generate::uniform;

/// The range of the ids in some rows of numbers, from which the meaning of the successor 0 is
/// decided. For names it means nothing.
#[derive(Clone, Copy)]
pub struct IdRange {
    /// The least id, and the first row that has it.
    pub least: (u64, u64),
    pub greatest: u64,
    /// Whether a row has the successor 0.
    pub leads_to_zero: bool,
}

wire_struct!(IdRange { least, greatest, leads_to_zero });

impl IdRange {
    pub(super) const NONE: Self =
        Self { least: (u64::MAX, u64::MAX), greatest: 0, leads_to_zero: false };

    #[inline(always)]
    pub(super) fn merge(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
            leads_to_zero: self.leads_to_zero | other.leads_to_zero,
        }
    }
}

pub struct Survey {
    pub partitions: Vec<Partition>,
    pub first_rows: Vec<u64>,
    /// Both cells of one row in this many are sampled.
    pub rows_per_sample: u64,
    /// A sample keeps only so many bytes of a key. Keys that share those go to one bucket.
    pub max_sample_bytes: usize,
}

pub struct SurveyReport {
    pub id_range: IdRange,
    pub samples: Vec<Vec<u8>>,
    pub marks_with_rows: Vec<Vec<u8>>,
}

wire_struct!(Survey { partitions, first_rows, rows_per_sample, max_sample_bytes });
wire_struct!(SurveyReport { id_range, samples, marks_with_rows });

impl Stage<RankJob<'_>> for Survey {
    const NAME: &'static str = "survey-keys";
    type Report = SurveyReport;

    fn run(&self, job: &RankJob<'_>, partition: usize, _: Arena<'_>) -> Result<SurveyReport> {
        let mut id_range = IdRange::NONE;
        let mut samples = Vec::new();
        let mut marks_with_rows = BTreeSet::new();
        self.partitions[partition].for_each(job.shuffle, |row_in_partition, id, next| {
            let row = self.first_rows[partition] + row_in_partition;
            let number = word_at(id, 0);
            let leads_to_zero = next == [0; 8];
            id_range =
                id_range.merge(IdRange { least: (number, row), greatest: number, leads_to_zero });
            if job.is_mark(id) && !marks_with_rows.contains(id) {
                marks_with_rows.insert(id.to_vec());
            }
            if uniform(0, row, self.rows_per_sample) == 0 {
                let keys = [id, next].into_iter().filter(|key| !key.is_empty());
                samples
                    .extend(keys.map(|key| key[..key.len().min(self.max_sample_bytes)].to_vec()));
            }
            Ok(())
        })?;
        Ok(SurveyReport { id_range, samples, marks_with_rows: Vec::from_iter(marks_with_rows) })
    }
}
