//! The worker's side of reading a table on a cluster.

use super::resolve::{RankJob, rank_handlers};
use crate::error::Result;
use crate::exec::{Assignment, Handler};

/// Runs one task of a ranking on a worker, and returns its encoded report.
pub(crate) fn run_rank_task(assignment: Assignment<'_>) -> Result<Vec<u64>> {
    let job = RankJob::decode(&mut assignment.settings.iter(), assignment.shuffle);
    let readers = [
        #[cfg(feature = "parquet")]
        Handler::of::<super::forms::ReadParquet>(),
    ];
    Handler::run(&Vec::from_iter(rank_handlers().into_iter().chain(readers)), &job, assignment)
}
