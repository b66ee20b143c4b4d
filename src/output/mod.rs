//! Answers as files that other programs read. Each is streamed, and appears whole or not at all.

mod array;
mod rows;

pub use array::ArrayFile;
pub use rows::RowsFile;
