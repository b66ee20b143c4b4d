//! The `ffidx` binary, run as a user runs it.

mod answers;
mod bad_input;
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
mod names;
#[path = "../common/npy.rs"]
mod npy;
#[cfg(unix)]
mod outputs;
mod pipes;
mod rasters;
mod upstream;
