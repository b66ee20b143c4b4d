//! Tests of the library's public interface. Answers are compared with walking the table step by
//! step (`oracle`), with Tsaban's paper, which the README cites, and with other published values.

#[path = "../common/blocks.rs"]
mod blocks;
mod building;
mod calls;
mod decompositions;
mod documents;
mod drawing;
mod hierarchies;
mod huge_sums;
mod large;
mod memory_advice;
#[path = "../common/npy.rs"]
mod npy;
mod opening;
mod oracle;
#[cfg(target_os = "linux")]
mod paging;
mod published;
mod questions;
mod steps;
mod stream_order;
mod sums;
mod tables;
mod upstream;
#[cfg(feature = "remote")]
mod urls;
mod values;
