//! Tests that run the `ffidx` binary as a user does.

mod annotate;
mod answers;
mod bad_input;
mod blanks_and_nulls;
#[cfg(unix)]
#[path = "../common/blocks.rs"]
mod blocks;
#[cfg(unix)]
mod documents;
mod files;
mod folder;
#[cfg(unix)]
mod from_disk;
#[cfg(unix)]
mod interrupted;
#[cfg(target_os = "linux")]
mod limits;
mod many_lines;
mod names;
#[path = "../common/npy.rs"]
mod npy;
#[cfg(unix)]
mod outputs;
mod pipes;
mod places;
mod printed_text;
mod rasters;
mod small_memory;
mod upstream;
