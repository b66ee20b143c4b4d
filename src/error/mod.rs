//! What the library tells people: errors, the options that they point to, and numbers in words.
//!
//! The library has several front ends, and each calls the same option something else. So no text
//! here names a flag. It holds a [`Hint`], which each front end spells in its own way.

pub(crate) mod choices;
mod failure;
pub mod human;
mod message;

pub use failure::{Error, ErrorKind, Result};
pub use message::{Hint, Message, Setting};
