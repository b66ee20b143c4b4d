//! The picture of the basins of attraction, as an SVG.

mod basin;
mod forest;
mod layout;
mod svg;
mod tiles;

use forest::Forest;

use crate::error::Result;
use crate::index::Index;

/// Draws every state of a small table, and the heaviest orbits of a large one. The time and the
/// size of the picture are bounded whatever N is.
pub fn draw<B: AsRef<[u8]>>(index: &Index<B>, title: &str) -> Result<String> {
    Ok(svg::render(&Forest::of(index)?, index.info(), title))
}
