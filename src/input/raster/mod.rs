//! Reads rasters: their cells, their georeference, and the files beside them.
//!
//! ```text
//! geotiff, ascii, vrt -> RasterPlan -> band   -> read -> codes or values, row by row
//!                                      mosaic -^
//! ```
//!
//! - `geotiff`, `ascii` and `vrt` each describe one format as a `plan`. They take the coordinate
//!   system from `crs`, the values for no data from `no_data`, and the rest from `side_files`.
//! - `band` decodes the cells of one file.
//! - `listing` picks the tiles out of a folder, `tiles` places them on one grid, and `mosaic` joins
//!   their cells into whole rows.
//! - `read` has the entry points. Direction codes go on to `resolve`, which makes the table.
//!
//! Where a file leaves room for doubt, it is read as GDAL reads it.

mod ascii;
mod band;
mod crs;
mod describe;
mod geotiff;
mod listing;
mod mosaic;
mod no_data;
mod options;
mod plan;
mod read;
mod side_files;
mod tiles;
mod vrt;
mod xml;

pub use ascii::AsciiHeader;
pub use describe::{from_array, plain_grid};
pub use geotiff::{is_tiff, tiff_plan};
pub use listing::keep_tiles;
pub use plan::RasterPlan;
pub use read::{read_table, read_values, tiles_as_table, tiles_as_values};
pub use vrt::{is_vrt, vrt_plan};
