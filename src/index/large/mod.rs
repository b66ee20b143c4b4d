//! Integers of any size, for a sum that goes round a cycle a huge number of times.
//!
//! A number of steps can have five million digits, so nothing here may take quadratic time. A
//! big-number crate would be the reader's largest dependency, and only a few operations are needed:
//! `integer` is the public signed type, `natural` has the arithmetic, and `convolution` makes its
//! products fast.

mod convolution;
mod integer;
mod natural;

pub use integer::LargeInteger;
pub(super) use natural::{Natural, Radix};
