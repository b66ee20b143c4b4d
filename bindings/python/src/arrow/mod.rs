//! Exchanges arrays with pyarrow, Polars, pandas and DuckDB through the Arrow PyCapsule interface.
//!
//! Importing and exporting copy nothing, and none of those libraries is imported.
//!
//! | File | Holds |
//! |---|---|
//! | `import.rs` | `ArrowColumn`, a column or a whole frame that another library owns |
//! | `ids.rs` | `IdColumn`, which reads the entries of such a column as numbers or bytes |
//! | `numbers.rs` | the conversion of such a column to a NumPy array |
//! | `lists.rs` | the conversions between a column of lists and its items |
//! | `export.rs` | `ArrowArray`, an array or a record batch that another library can take |
//!
//! The interface passes no buffer sizes, so the producer's pointers and lengths have to be trusted.
//! Everything else is checked: the layout on import, and each offset or key when it is used.

pub mod export;
pub mod ids;
pub mod import;
pub mod lists;
pub mod numbers;
