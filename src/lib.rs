//! Answers f^m(x) for any m from a memory-mapped index of a lookup table.

mod error;
mod machine;
#[cfg(feature = "build")]
mod table;

pub use error::{Error, ErrorKind, Result};
#[cfg(feature = "build")]
pub use table::Table;
