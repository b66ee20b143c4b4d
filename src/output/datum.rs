//! The values that the output files take.

use std::path::Path;

use crate::error::{Error, ErrorKind};

/// One value to be written to an output file.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Datum<'a> {
    /// There is no answer.
    None,
    /// A state, by its numeric id.
    Id(u64),
    /// A state, by its name.
    Name(&'a str),
    /// A whole number.
    Integer(i64),
    /// A floating-point number.
    Float(f64),
}

/// The type of a column, an array or a raster. Any of them may also hold [`Datum::None`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataKind {
    /// [`Datum::Id`].
    Ids {
        /// The greatest id that may be written.
        greatest: u64,
    },
    /// [`Datum::Name`].
    Names {
        /// The number of characters in the longest name. Only a `.npy` array needs this.
        longest: usize,
    },
    /// [`Datum::Integer`].
    Integers,
    /// [`Datum::Float`].
    Floats,
}

/// An error of the form "`path` `problem`".
pub(super) fn bad_argument(path: &Path, problem: &str) -> Error {
    Error::new(ErrorKind::BadArgument, format!("{} {problem}", path.display()))
}

pub(super) fn wrong_type(path: &Path, datum: Datum<'_>) -> Error {
    bad_argument(path, &format!("was given {datum:?}, which does not fit its type"))
}
