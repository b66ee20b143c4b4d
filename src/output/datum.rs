//! One answer, of any kind that a file can hold.

use std::path::Path;

use crate::error::{Error, ErrorKind};

/// One cell of a file of answers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Datum<'a> {
    /// There is no answer.
    None,
    /// A state, by its number.
    Id(u64),
    /// A state, by its name.
    Name(&'a str),
    /// A whole number.
    Integer(i64),
    /// Any other.
    Float(f64),
}

/// What all cells of a column, an array or a raster are, where they are not [`Datum::None`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataKind {
    /// [`Datum::Id`].
    Ids {
        /// None is above this.
        greatest: u64,
    },
    /// [`Datum::Name`].
    Names {
        /// None has more characters. Only an array heeds it.
        longest: usize,
    },
    /// [`Datum::Integer`].
    Integers,
    /// [`Datum::Float`].
    Floats,
}

pub(super) fn misuse(path: &Path, problem: &str) -> Error {
    Error::new(ErrorKind::BadArgument, format!("{} {problem}", path.display()))
}

pub(super) fn unfit(path: &Path, datum: Datum<'_>) -> Error {
    misuse(path, &format!("was given {datum:?}, which does not fit its type"))
}
