//! The proof of the structure, and of the table, for an index that is larger than the memory.
//!
//! The proof in memory reads σ⁻¹ and the shortcuts at random, and keeps figures for every orbit.
//! Here each state's entries are first sent to the block of its position. One `sweep` from the last
//! position to the first then finds all that it needs in the block at hand.

mod tributary_list;
mod limits;
mod options;
mod channels;
mod scan;
#[cfg(test)]
mod tests;

pub(super) use limits::Limits;
