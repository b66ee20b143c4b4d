//! Tables as source code writes them.

mod array;

pub use array::LiteralReader;
