//! Writes answers as files for other programs: `.npy`, CSV, Parquet and GeoTIFF. Each file is
//! streamed in little memory, and appears complete or not at all.

mod array;
mod datum;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "raster")]
mod raster;
mod rows;
#[cfg(feature = "raster")]
mod side_files;

#[cfg(feature = "parquet")]
pub use self::parquet::ParquetFile;
pub use array::ArrayFile;
pub use datum::{DataKind, Datum};
#[cfg(feature = "raster")]
pub use raster::RasterFile;
pub use rows::RowsFile;
