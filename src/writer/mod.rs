//! From a table to an index file.
//!
//! A builder cuts the table into orbits by one of the `rules`, numbers the positions, and feeds
//! the results as streams to the encoders in `sections`. No choice depends on the order of work,
//! so a table and its options give the same bytes on any number of threads, and from either
//! builder: `memory` where the table fits, and `disk` where it does not.

mod disk;
mod job;
mod memory;
mod options;
mod resources;
mod rules;
mod sections;
#[cfg(test)]
mod tests;

pub use disk::run_task;
pub use options::{BuildOptions, build};
