//! Tests of the reader on index files that are truncated, corrupted, self-contradictory, written by
//! a newer release, or very large.

mod bit_rot;
mod checksums;
mod contradictions;
mod header;
#[cfg(all(unix, target_pointer_width = "64"))]
mod large;
mod lookups;
#[cfg(feature = "raster")]
mod names_and_cells;
mod questions;
mod samples;
mod sections;
mod upstream_and_sums;
mod versions;
