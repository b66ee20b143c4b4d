//! Answers as files that other programs read. Each is streamed, and appears whole or not at all.

mod array;
mod datum;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "raster")]
mod raster;
mod rows;

#[cfg(feature = "parquet")]
pub use self::parquet::ParquetFile;
pub use array::ArrayFile;
pub use datum::{DataKind, Datum};
#[cfg(feature = "raster")]
pub use raster::RasterFile;
pub use rows::RowsFile;
