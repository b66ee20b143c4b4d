//! Reads several files, or a folder of them, as one input.
//!
//! `listing` finds the parts and puts them in order. Parts of text become one stream (`text`), in
//! which only the first header row remains (`headers`). Parts of Parquet become one `ParquetFile`.
//! Either is then detected and decoded as a single file is, so every decision holds for all parts.
//! `source` does this for the calls that read tables, values and states.

mod headers;
mod listing;
mod partitions;
mod source;
mod text;

pub use listing::list_parts;
#[cfg(feature = "raster")]
pub use listing::name_of_parts;
pub use source::Source;
