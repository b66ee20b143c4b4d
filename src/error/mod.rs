//! Errors, warnings, and the formatting of numbers and names for people.
//!
//! The command line, Python and Rust each spell the same option differently. So the library's
//! messages never contain a flag. They hold a [`Hint`], which each front end spells in its own way.

pub(crate) mod choices;
mod controls;
mod failure;
pub mod human;
mod message;

pub use failure::{Error, ErrorKind, Result};
pub use message::{Hint, Message, Setting};
