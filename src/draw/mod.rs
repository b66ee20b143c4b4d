//! Draws an index as an SVG: a diagram of its basins of attraction, or for a raster a river map.
//!
//! 1. `forest` chooses the vertices to draw, and `shapes` finds the basins that have the same
//!    shape, so that only one of them is drawn.
//! 2. `tiles` divides the page among the basins, and `placement` lays out each basin's vertices.
//! 3. `basin` and `labels` turn a basin into SVG shapes. For a raster, `map` replaces steps 2 and
//!    3.
//! 4. `page` adds the heading, the legend and the notes.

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
    /// Draws the basins of attraction, and returns the text of an SVG file with the heading
    /// `title`.
    ///
    /// A table of up to 5,000 states is drawn in full. Of a larger one, only the heaviest orbits
    /// are drawn. Basins of the same shape are drawn once, with their count. A raster is drawn as a
    /// map.
    ///
    /// The time and the size of the picture are bounded, however many states there are. It fails
    /// only if the file is damaged.
    pub fn draw(&self, title: &str) -> Result<String> {
        match self.raster()? {
            Some(raster) => page::draw_rivers(self, &raster, title),
            None => page::draw_basins(self, title),
        }
    }
}
