//! Lines of questions from a person, a file or another program.
//!
//! Unlike a table, they cannot be judged from a sample: each is answered before the next comes.

mod lines;
mod names;

pub use lines::Questions;
pub use names::Asking;
