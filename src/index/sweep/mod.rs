//! Answers a question for every state at once, in one pass over `s` and `p`.
//!
//! A sweep keeps a 64-bit *cell* for each position, which starts as the state's value and ends as
//! its answer. An orbit always descends into an earlier one. So a pass from the last orbit to the
//! first (`upward`) can combine the values upstream of each state, and a pass from the first to the
//! last (`downward`) can combine those on the path ahead of it.
//!
//! `folds` has the ways of combining, and `task` the encoding of the cells. The cells are either
//! all `in_memory`, or `on_disk` and loaded one partition for each task. Both take the same steps
//! in the same order, so even sums of floats agree to the last bit.
//!
//! # Example
//!
//! For f = `[1, 2, 0, 4, 1, 4, 3, 2]`, orbit 0 ends in the cycle at the positions 3 to 5. Orbit 1
//! descends to position 2, and orbit 2 to position 4. Let every cell start as 1.
//!
//! ```text
//! orbit      0                 | 1 | 2
//! position   0  1  2  3  4  5  | 6 | 7
//! state      6  3  4  1  2  0  | 5 | 7
//! upward     1  2  4  8  8  8  | 1 | 1     the number of states upstream
//! downward   3  2  1  0  0  0  | 2 | 1     the depth
//! ```
//!
//! Upward, orbit 2 adds its total to cell 4, and orbit 1 to cell 2. Orbit 0 then has the cells
//! 1 1 2 1 2 1, whose running sums are 1 2 4 5 7 8, and every state of the cycle gets the last.
//!
//! Downward, the cycle gets 0, and the positions 2, 1 and 0 each add their cell to the answer after
//! them. Orbit 1 then starts from the answer at position 2, and orbit 2 from that at position 4.

pub(super) mod arrays;
#[cfg(feature = "build")]
mod calls;
#[cfg(feature = "build")]
mod downward;
#[cfg(feature = "build")]
mod folds;
#[cfg(feature = "build")]
mod in_memory;
#[cfg(feature = "build")]
mod measures;
#[cfg(feature = "build")]
mod on_disk;
#[cfg(feature = "build")]
mod stored_values;
#[cfg(feature = "build")]
mod swept;
#[cfg(feature = "build")]
mod task;
#[cfg(all(test, feature = "build"))]
mod tests;
pub(super) mod upward;

#[cfg(feature = "build")]
pub use calls::{Operation, Sweeper};
#[cfg(feature = "build")]
pub use measures::Measure;
#[cfg(feature = "build")]
pub(crate) use on_disk::{SWEEP_JOB, run_sweep_task};
#[cfg(feature = "build")]
pub use swept::{Answer, Swept};
