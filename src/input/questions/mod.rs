//! Reads questions, one on each line, from a person, a file or another program.
//!
//! The layout of a table is detected from a large sample. That is not possible here, because the
//! sender may wait for each answer before it writes the next question. So each line is split on
//! its own, and only the first may be a header.

mod blank_lines;
mod fields;
mod header;
mod lines;
mod names;
mod part;
mod places;

pub(super) use blank_lines::BlankLines;
pub use lines::Questions;
pub use names::Asking;
pub use part::QuestionLines;
