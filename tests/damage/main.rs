//! Index files that are cut short, rotten, self-contradictory, from the future, or very large.

mod bit_rot;
mod checksums;
mod contradictions;
mod header;
#[cfg(all(unix, target_pointer_width = "64"))]
mod large;
#[cfg(feature = "raster")]
mod names_and_cells;
mod questions;
mod samples;
mod sections;
mod upstream_and_sums;
mod versions;
