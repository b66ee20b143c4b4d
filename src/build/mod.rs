//! From a table to an index file.

mod memory;
mod options;
mod room;
mod rules;
mod sections;
#[cfg(test)]
mod tests;

pub use options::{BuildOptions, build};
