//! The encoders, which turn streams of positions and orbits into the bytes of an index.
//!
//! Nothing here sees a builder's arrays. Every decision that shapes the bytes, such as which orbits
//! are listed as the heaviest or where the trunk ends, is made here, so both builders make it
//! alike.

mod encoder;
mod extra_sections;
mod format_options;
mod heaviest;
mod id_hash;
mod ids;
mod names;
mod sink;
mod sums;
mod target;
mod tributaries;
mod trunk;

pub(super) use encoder::{Encoder, IndexOutline, write_index};
pub(super) use extra_sections::ExtraSections;
pub(super) use format_options::FormatOptions;
pub(super) use heaviest::heaviest;
pub(super) use ids::{IdLookup, id_section_bytes};
pub(super) use sums::PreparedValues;
pub(super) use target::Target;
pub(super) use trunk::{Landing, ShortcutCodes, Trunk, fits_narrow_codes, stop_at};
