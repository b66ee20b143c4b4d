//! The picture of an index, as an SVG: its basins of attraction, or for a raster its rivers.
//!
//! `forest` picks vertices from the heaviest orbits, and `shapes` finds the basins that are alike.
//! `placement` gives each vertex a point, and `tiles` shares the page among the basins. `basin`,
//! `labels` and `map` make the shapes, and `page` puts them together.

mod basin;
mod forest;
mod labels;
mod map;
mod page;
mod placement;
mod point;
mod shapes;
mod svg;
mod tiles;

use crate::error::Result;
use crate::index::Index;

impl<B: AsRef<[u8]>> Index<B> {
    /// The basins of attraction as an SVG: every state of a small table, and the heaviest orbits
    /// of a large one. Basins of one shape are drawn once, and a raster as a map. The time and the
    /// size of the picture are bounded whatever N is. It fails only on a damaged file.
    pub fn draw(&self, title: &str) -> Result<String> {
        match self.raster()? {
            Some(raster) => page::draw_rivers(self, &raster, title),
            None => page::draw_basins(self, title),
        }
    }
}
