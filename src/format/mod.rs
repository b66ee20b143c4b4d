//! The bytes of an index file, as `format-spec.md` gives them. No I/O and no algorithm.
//!
//! Every record is made of little-endian numbers that need no alignment, so a section can be
//! borrowed from any buffer as a slice of them.

mod catalogue;
mod checksums;
mod ends;
mod header;
mod options;
mod records;
mod sections;
mod span;
mod words;

pub(crate) use catalogue::CatalogueEntry;
pub use catalogue::ValueKind;
pub(crate) use checksums::{BLOCK_BYTES, block_range, fingerprint};
pub(crate) use ends::Ends;
pub(crate) use header::{ALIGNMENT, Entry, Header, MAGIC, MAJOR, REQUIRED, header_crc};
pub use options::{Decomposition, Layout};
pub(crate) use records::{FEW_ORBITS, ID_FANOUT, ShortcutSplit, Stop, id_tree_levels};
pub(crate) use sections::{Section, SectionRanges};
pub(crate) use span::Span;
pub(crate) use words::{U32, U64, Word, least_word_bytes};
