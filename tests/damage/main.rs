//! Index files that are cut short, rotten, self-contradictory, from the future, or very large.

mod annex;
mod contradictions;
mod header;
#[cfg(all(unix, target_pointer_width = "64"))]
mod large;
#[cfg(feature = "raster")]
mod naming;
mod parts;
mod questions;
mod rot;
mod samples;
mod seal;
mod versions;
