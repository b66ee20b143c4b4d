//! Replaces the ids and the successors of rows by their ranks, in [stages](crate::exec). This
//! serves a table that outgrows memory, and any table of rows on a cluster.
//!
//! Each row has two *cells*, and a cell holds a *key*: a name, or a number as 8 big-endian bytes.
//! The rows are stored in *partitions*, in the order in which they were read. A sample of the keys
//! cuts their range into *buckets*, which are sorted at once.
//!
//! | Stage | One task for each | What it does |
//! |---|---|---|
//! | `survey` | partition | samples the keys, and finds which marks for "none" have rows |
//! | `split` | partition | sends each cell to the bucket of its key |
//! | `number` | bucket | sorts the cells, saves the distinct keys, and sends each cell its rank |
//! | `pair` | partition | sends the successor of each row to the block of its state |
//! | `link` | block of states | saves the successors, and finds rows that disagree |
//!
//! # Example
//!
//! Take the rows `pear,fig`, `fig,NA` and `kiwi,lime`, with a second bucket from `l` on. No row has
//! the id `NA`, so that means "none".
//!
//! ```text
//! bucket             0                 | 1
//! key                fig   fig   kiwi  | lime  pear
//! cell               2     1     4     | 5     0
//! rank in bucket     0     0     1     | 0     1
//! ```
//!
//! The first bucket reports two states, so `pair` adds 2 to the ranks from the second. The rows
//! become 3 → 0, 0 → none and 1 → 2. State 2 has no row, so `link` saves the successors 0, 2, 2, 0.

mod cells;
mod job;
mod link;
mod number;
mod sorter;
mod survey;

#[cfg(feature = "parquet")]
pub use cells::{Partition, RowWriter};
pub use job::{RANK_JOB, RankJob};
pub use sorter::{Conflict, RankedRows, RowSorter, handlers};
