//! Answers f^m(x) for any m from a memory-mapped index of a lookup table.

mod error;
mod machine;
#[cfg(feature = "build")]
mod table;

pub use error::{Error, ErrorKind, Result};
#[cfg(feature = "build")]
pub use table::Table;
#[cfg(feature = "input")]
pub use table::input::{Form, Missing, Number, RawType, ReadOptions, Reading};

/// For the `ffidx` binary alone; any release may change it.
#[cfg(feature = "input")]
#[doc(hidden)]
pub mod internal {
    pub use crate::table::input::{Numbers, Questions, npy_header, parse_integer};
}
