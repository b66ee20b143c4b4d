//! The writer, which turns a table into an index file.
//!
//! A builder cuts the table into orbits by one of the `rules`, numbers the positions, and streams
//! the results to the encoders in `sections`. There are two builders: `memory` for a table that
//! fits in memory, and `disk` for one that does not. `resources` chooses between them.
//!
//! No choice depends on the order of work. So a table and its options give the same bytes from
//! either builder, on any number of threads.

mod disk;
mod forest;
mod input_memory;
mod job;
mod memory;
mod options;
mod resources;
mod rules;
mod sections;
#[cfg(test)]
mod tests;

pub(crate) use disk::{BUILD_JOB, run_build_task};
pub use options::{BuildOptions, build};
