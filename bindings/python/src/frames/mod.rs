//! Reads the columns of data frames as ids, successors and values, without the GIL.
//!
//! The package presents every column as an Arrow array, even one of NumPy numbers or of Python
//! objects. So the rules for floats, decimals and text are written once.
//!
//! | File | Holds |
//! |---|---|
//! | `column.rs` | `Column`, whose entries are read as `Cell`s whatever their Arrow type |
//! | `ids.rs` | cells as whole numbers and as names |
//! | `amounts.rs` | cells as numbers to add up |
//! | `wrap.rs` | Arrow arrays for data that is not in Arrow's format |
//! | `rows.rs` | a table from a column of ids and one of successors |

pub mod amounts;
pub mod column;
pub mod ids;
pub mod rows;
pub mod wrap;
