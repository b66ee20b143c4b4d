//! Reads tables in source code. One reader serves arrays (`[1, 2, 0]`), mappings (`{0: 1, 1: 0}`)
//! and cycles (`(1,3)(2,4)`).

mod array;
mod cycles;
mod item;

pub use array::LiteralReader;
pub use cycles::read_cycles;
