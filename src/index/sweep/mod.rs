//! Answers for every state at once, from one pass over `s` and `p`.
//!
//! All that is upstream of an orbit comes after it. So with a *cell* for each position, one pass
//! from the last orbit to the first gathers values `upward`, and one from the first to the last
//! carries sums or marks `downward`. A `task` says which `folds` does that, and what the cells
//! start as. They lie `in_memory`, or `on_disk` a tract at a time. Both take the same steps in the
//! same order, so even float sums come out the same to the bit.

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
mod swept;
#[cfg(feature = "build")]
mod task;
#[cfg(all(test, feature = "build"))]
mod tests;
#[cfg(feature = "build")]
mod partitions;
pub(super) mod upward;

#[cfg(feature = "build")]
pub use calls::{Operation, Sweeper};
#[cfg(feature = "build")]
pub use measures::Measure;
#[cfg(feature = "build")]
pub use swept::{Answer, Swept};
