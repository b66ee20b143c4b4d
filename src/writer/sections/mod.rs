//! The encoders: from streams of positions and orbits to the bytes of an index.
//!
//! Nothing here sees a builder's arrays. Whatever shapes the bytes, such as which orbits are
//! listed as heaviest or where the trunk ends, is decided here, once, for any builder.

mod encoder;
mod extra_sections;
mod heaviest;
mod ids;
mod recipe;
mod sink;
mod sums;
mod target;
mod tributaries;
mod trunk;

pub(super) use encoder::{Encoder, write_index};
pub(super) use extra_sections::ExtraSections;
pub(super) use heaviest::heaviest;
pub(super) use recipe::Recipe;
pub(super) use sums::Stored;
pub(super) use target::Target;
pub(super) use trunk::{
    Landing, ShortcutCodes, Trunk, are_narrow, first_stop, stop_at, stop_count, stops_of,
};
