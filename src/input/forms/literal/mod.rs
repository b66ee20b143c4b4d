//! Tables as source code writes them: arrays, mappings and cycles, which share one reader.

mod array;
mod cycles;
mod item;

pub use array::LiteralReader;
pub use cycles::read_cycles;
