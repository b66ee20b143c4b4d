//! The library against plain walking, the paper, and published values.

#[path = "../common/blocks.rs"]
mod blocks;
mod building;
mod calls;
mod decompositions;
mod documents;
mod drawing;
mod large;
mod opening;
mod oracle;
#[cfg(target_os = "linux")]
mod paging;
mod published;
mod questions;
mod steps;
mod tables;
