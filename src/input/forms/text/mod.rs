//! Readers of plain text: a list of values (`1 2 0`), or rows of fields (`0,1` on each line).

mod list;
mod rows;
mod table;
mod values;
mod whole_rows;

pub use list::ListReader;
pub use rows::RowReader;
pub use values::for_each_value;
