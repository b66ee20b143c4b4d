//! The picture of the basins of attraction, as an SVG.
//!
//! `forest` picks a few thousand vertices from the heaviest orbits, `placement` gives each a point
//! round its cycle, `tiles` shares the page among the basins, and `basin` and `svg` write it.

mod basin;
mod forest;
mod placement;
mod svg;
mod tiles;

use forest::Forest;

use crate::error::Result;
use crate::index::Index;

impl<B: AsRef<[u8]>> Index<B> {
    /// The basins of attraction as an SVG: every state of a small table, and the heaviest orbits
    /// of a large one. The time and the size of the picture are bounded whatever N is. It fails
    /// only on a damaged file.
    pub fn draw(&self, title: &str) -> Result<String> {
        Ok(svg::render(&Forest::of(self)?, self.info(), title))
    }
}
