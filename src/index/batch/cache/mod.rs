//! The batch path for a file in memory. Every read is prefetched well before it is made, and
//! nothing is allocated.
//!
//! These loops are tuned by measurement. They take the steps of `walk` and `cursor`, but one kind of
//! step for many queries at a time, so that no branch depends on where a query stands.

mod driver;
mod engine;
mod finder;
mod lanes;
mod streams;

pub(super) use driver::{GROUP, Prefetcher};
pub(super) use engine::answer;
