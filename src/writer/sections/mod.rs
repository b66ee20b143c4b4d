//! The encoders, which turn streams of positions and orbits into the bytes of an index.
//!
//! Nothing here sees a builder's arrays. Every decision that shapes the bytes, such as which orbits
//! are listed as the heaviest or where the trunk ends, is made here, so both builders make it
//! alike.
//!
//! The index is written in parallel. The `sink` gives each section its offset, and any number of
//! threads or tasks fill their own ranges, each through a `range_writer`.

mod array;
mod extra_sections;
mod format_options;
mod heaviest;
pub(super) mod id_hash;
mod id_sizes;
mod ids;
mod names;
mod orbit_sections;
mod range_writer;
mod sink;
mod sums;
mod target;
mod trunk;

pub(super) use array::Array;
pub(super) use extra_sections::ExtraSections;
pub(super) use format_options::FormatOptions;
pub(super) use heaviest::heaviest;
pub(super) use id_sizes::{IdLookup, id_section_bytes};
pub(super) use ids::IdSections;
pub(super) use names::NameSizes;
pub(super) use orbit_sections::{Covering, IndexCounts, OrbitSections, cycle_words};
pub(super) use range_writer::{HUGE_PAGE_BYTES, RangeWriter, WrittenRange};
pub(super) use sink::{FinishedIndex, Sink};
pub(super) use sums::{PreparedValues, Unit};
pub(super) use target::{Output, Target};
pub(super) use trunk::{Landing, ShortcutCodes, Trunk, code_bytes, stop_at};
