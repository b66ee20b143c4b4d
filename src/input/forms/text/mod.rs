//! Plain text: a list of values, or rows of fields.

mod list;
mod rows;

pub use list::ListReader;
pub use rows::RowReader;
