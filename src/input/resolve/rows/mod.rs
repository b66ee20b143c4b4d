//! Rows of id and successor, in any order.
//!
//! They are `held` in memory while they fit, and are `sorted` on disk from then on. Either way
//! they only find facts, and `judge` makes the errors and warnings of those.

mod gather;
mod held;
mod judge;
mod named;
mod sorted;

pub use gather::Rows;
pub use named::NamedRows;
