//! The `ffidx` binary, run as a user runs it.

mod answers;
mod bad_input;
mod files;
mod folder;
#[cfg(unix)]
mod interrupted;
#[cfg(target_os = "linux")]
mod limits;
#[path = "../common/npy.rs"]
mod npy;
#[cfg(unix)]
mod outputs;
mod pipes;
