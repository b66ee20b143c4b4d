//! Reads a TIFF as a stream of its cells, row by row and little-endian.
//!
//! The `tiff` crate only reads the tags, in `directory`. Its own decoder would hold a whole strip
//! in memory, which may be the whole image, and it rejects or inverts the palettes that rasters of
//! codes often have. So `chunk` decodes each strip or tile, with the same compression crates, and
//! `cells` puts the rows in order. Neither holds a whole row if the row is very long.

mod cells;
mod chunk;
mod directory;

pub use directory::{Tags, Tiff};
