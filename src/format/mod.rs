//! The bytes of an index file, as `format-spec.md` gives them. No I/O and no algorithm.

mod checksums;
mod ends;
mod header;
pub(crate) use ends::Ends;
mod options;
mod sections;
mod words;

pub(crate) use checksums::{BLOCK_BYTES, block_range, fingerprint};
pub(crate) use header::{ALIGNMENT, Entry, Header, MAGIC, MAJOR, REQUIRED, header_crc};
pub use options::{Decomposition, Layout};
pub(crate) use sections::{FEW_ORBITS, ID_FANOUT, Section, ShortcutSplit, Stop, id_tree_levels};
pub(crate) use words::{U32, U64, Word, least_word_bytes};
