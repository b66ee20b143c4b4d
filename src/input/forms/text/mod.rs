//! Plain text: a list of values, or rows of fields.

mod list;
mod rows;
mod values;

pub use list::ListReader;
pub use rows::RowReader;
pub use values::for_each_value;
