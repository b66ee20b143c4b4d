//! What is known about a raster before its cells are read.

use std::path::PathBuf;

use super::no_data::NoData;
use crate::format::Raster;
use crate::input::bytes::Stream;
use crate::input::syntax::element::RawType;

/// A grid with one direction code or one value for each cell.
pub struct RasterPlan {
    /// The grid's size and its place on the map. The height is 0 for text without a header, whose
    /// number of rows is known only at its end.
    pub raster: Raster,
    pub cells: Cells,
    /// The values that mark a cell without data.
    pub no_data: Vec<NoData>,
    /// A byte for each cell, which is 0 if the cell has no data.
    pub mask: Option<Stream<'static>>,
    pub packing: Packing,
}

impl RasterPlan {
    /// A plan for a raster that declares nothing about its values.
    pub fn new(raster: Raster, cells: Cells) -> Self {
        Self { raster, cells, no_data: Vec::new(), mask: None, packing: Packing::NONE }
    }
}

/// How the cells of a raster are stored.
pub enum Cells {
    /// Binary numbers, from a GeoTIFF or an array.
    Binary { raw: RawType, is_fortran_order: bool },
    /// Numbers in text, as in an ASCII grid.
    Text,
    /// In the files that a VRT lists. `raw` is the type that the VRT gives them.
    Virtual { raw: RawType, sources: Vec<Source> },
}

/// The factor and the addend that would turn the stored numbers into the real values.
#[derive(Clone, Copy, PartialEq)]
pub struct Packing {
    pub scale: f64,
    pub offset: f64,
}

impl Packing {
    pub const NONE: Self = Self { scale: 1.0, offset: 0.0 };
}

/// One file of a VRT.
pub struct Source {
    pub path: PathBuf,
    /// The part of the file that is used, or `None` for all of it.
    pub window: Option<Rectangle>,
    /// The row and the column of the VRT at which that part starts.
    pub place: [i64; 2],
    /// A value that the VRT takes as no data in this file.
    pub no_data: Option<NoData>,
}

/// The cells from the row `top` and the column `left` on, up to but not including `bottom` and
/// `right`.
#[derive(Clone, Copy)]
pub struct Rectangle {
    pub top: i64,
    pub left: i64,
    pub bottom: i64,
    pub right: i64,
}

impl Rectangle {
    /// All cells of `raster`.
    pub fn of(raster: &Raster) -> Self {
        Self { top: 0, left: 0, bottom: raster.height as i64, right: raster.width as i64 }
    }

    pub fn height(self) -> i64 {
        self.bottom - self.top
    }

    pub fn width(self) -> i64 {
        self.right - self.left
    }

    pub fn moved(self, down: i64, across: i64) -> Self {
        Self {
            top: self.top + down,
            left: self.left + across,
            bottom: self.bottom + down,
            right: self.right + across,
        }
    }

    /// The cells that both have, or `None` if there are none.
    pub fn overlap(self, other: Self) -> Option<Self> {
        let both = Self {
            top: self.top.max(other.top),
            left: self.left.max(other.left),
            bottom: self.bottom.min(other.bottom),
            right: self.right.min(other.right),
        };
        (both.height() > 0 && both.width() > 0).then_some(both)
    }
}
