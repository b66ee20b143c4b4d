//! How numbers, rows, column names, JSON and source code are spelled.
//!
//! These only look at bytes that they are given. `detect` and the forms both use them, so that a
//! file is read by the rules that it was judged by.

pub mod amount;
pub mod code;
pub mod element;
pub mod json;
pub mod label;
pub mod names;
pub mod notation;
pub mod record;
pub mod value;
