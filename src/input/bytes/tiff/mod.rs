//! A TIFF as a stream of its cells: row by row, and little-endian.
//!
//! The `tiff` crate reads the `directory`. Its decoding would hold a whole strip, which may be the
//! whole image, and refuses or inverts the palettes that rasters of codes often have. So each
//! `chunk` is unpacked here, by the same compression crates, and `cells` puts the rows in order.

mod cells;
mod chunk;
mod directory;

pub use directory::{Tags, Tiff};
