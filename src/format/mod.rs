//! The records of an index file, as `format-spec.md` specifies them. This module does no I/O and
//! holds no algorithm.
//!
//! Every record consists of little-endian numbers that need no alignment, so a section can be
//! borrowed from any buffer as a slice of records.

mod catalogue;
mod checksums;
mod ends;
mod header;
mod id_hash;
mod names;
mod options;
mod raster;
mod records;
mod sections;
mod span;
mod uuid;
mod words;

pub(crate) use catalogue::CatalogueEntry;
pub use catalogue::ValueKind;
pub(crate) use checksums::{BLOCK_BYTES, block_range, fingerprint};
pub(crate) use ends::Ends;
pub(crate) use header::{ALIGNMENT, DirectoryEntry, Header, MAGIC, MAJOR, REQUIRED, header_crc};
pub(crate) use id_hash::{Bucket, HashShape, hash_name, hash_number};
#[cfg(feature = "parquet")]
pub(crate) use names::NAMES_METADATA_KEY;
pub use names::NameType;
#[cfg(feature = "build")]
pub(crate) use names::{MAX_NAME_BYTES, is_like_formula};
pub(crate) use names::{
    NAME_LENGTH_BYTES, NameEnds, NameForm, name_blocks, name_levels, take_name,
};
pub use options::{Decomposition, Layout};
#[cfg(feature = "raster")]
pub(crate) use raster::GeoKeys;
pub(crate) use raster::MapUnits;
pub use raster::Raster;
pub(crate) use raster::{CellGroup, RasterRecord};
pub(crate) use records::{FEW_ORBITS, ID_FANOUT, ShortcutSplit, Stop, id_tree_levels};
pub(crate) use sections::{Section, SectionRanges};
pub(crate) use span::Span;
pub(crate) use uuid::UUID_TEXT_BYTES;
#[cfg(feature = "input")]
pub(crate) use uuid::stored_uuid;
pub use uuid::{format_uuid, parse_uuid};
pub(crate) use words::{U32, U64, Word, min_word_bytes};
