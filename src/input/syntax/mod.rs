//! Small parsers for numbers, rows, column names, JSON and source code.
//!
//! They look only at the bytes that they are given. Both `detect` and `forms` use them, so a file
//! is read by the same rules that were used to detect its form.

pub mod amount;
pub mod code;
pub mod element;
pub mod json;
pub mod label;
pub mod names;
pub mod notation;
pub mod record;
pub mod value;
