//! Exchanges arrays with pyarrow, Polars, pandas and DuckDB through the Arrow PyCapsule interface.
//!
//! Nothing is copied in either direction, and none of those libraries is imported.
//!
//! | File | Holds |
//! |---|---|
//! | `import.rs` | `ArrowColumn`, a column or a whole frame that another library owns |
//! | `ids.rs` | `IdColumn`, which reads the entries of such a column as numbers or bytes |
//! | `export.rs` | `ArrowArray`, an array or a record batch that another library can take |
//!
//! The interface passes no buffer sizes, so the producer's pointers and lengths have to be trusted.
//! Everything else is checked: the layout on import, and each offset or key when it is used.

pub mod export;
pub mod ids;
pub mod import;
