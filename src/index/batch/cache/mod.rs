//! The batch path for a file in memory. It allocates nothing on the heap.
//!
//! A query spends most of its time waiting for cache misses, so these loops overlap the misses of
//! many queries. They take the same steps as `walk` and `cursor`, but each pass takes one kind of
//! step for a whole group of queries, so no branch depends on how far a query has come.
//!
//! On a large file each miss also waits for an address translation, and the processor overlaps that
//! wait only with nearby instructions. So each miss is either in a loop that does nothing but read,
//! or is prefetched from an address that an earlier pass computed. A miss whose address is computed
//! in the same pass would stall the loop.
//!
//! `engine` chooses among the loops for walks, and `pairs` answers questions about two states. The
//! loops, their constants and their `#[inline]` attributes were tuned by measurement, so run the
//! `speed` benchmark after any change.

mod driver;
mod engine;
mod far;
mod few_orbits;
mod gathers;
mod lanes;
mod orbit_search;
mod pairs;
mod shortcuts;
mod thresholds;

pub(super) use driver::CacheDriver;
pub(super) use engine::answer;
pub(super) use pairs::answer_pairs;
pub(super) use thresholds::Thresholds;
