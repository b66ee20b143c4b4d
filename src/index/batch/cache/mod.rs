//! The batch path for a file in memory. It allocates nothing.
//!
//! These loops are tuned by measurement. They take the steps of `walk` and `cursor`, but each pass
//! takes one kind of step for a whole group of queries, so that no branch depends on where a query
//! stands. On a large file each miss waits for an address translation, and only neighbouring
//! instructions overlap that wait. So a miss stands in a bare loop of reads, or is prefetched from
//! an address that an earlier pass left; one that the same pass computes holds everything up.

mod driver;
mod engine;
mod far;
mod few_orbits;
mod gathers;
mod lanes;
mod orbit_search;
mod pairs;
mod shortcuts;
mod stack_array;

pub(super) use engine::answer;
pub(super) use pairs::answer_pairs;
