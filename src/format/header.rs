//! The fixed header and the directory of sections that follows it.

use zerocopy::little_endian::{U16, U32, U64, U128};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The high bit and both kinds of line end make a text-mode copy visible.
pub(crate) const MAGIC: [u8; 8] = *b"\x89FFX\r\n\x1a\n";
pub(crate) const MAJOR: u16 = 1;
/// Sections start on multiples of this.
pub(crate) const ALIGNMENT: u64 = 64;
/// The flag of a section that a reader must understand.
pub(crate) const REQUIRED: u32 = 1;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Header {
    pub magic: [u8; 8],
    pub major: U16,
    pub minor: U16,
    pub crc: U32,
    /// This struct, the directory and its padding.
    pub header_bytes: U16,
    pub sections: U16,
    pub word_bytes: u8,
    pub decomposition: u8,
    pub layout: u8,
    pub reserved: u8,
    pub file_bytes: U64,
    pub fingerprint: U64,
    pub states: U64,
    pub orbits: U64,
    pub cycles: U64,
    pub cyclic_states: U64,
    pub leaves: U64,
    pub max_depth: U64,
    pub max_descents: U64,
    pub total_depth: U128,
    pub total_descents: U128,
}

/// One line of the directory.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Entry {
    pub name: [u8; 12],
    pub flags: U32,
    pub offset: U64,
    pub bytes: U64,
}

impl Entry {
    /// The name, safe to print whatever the file holds.
    pub fn name(&self) -> String {
        let used = self.name.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        self.name[..used].escape_ascii().to_string()
    }
}

/// The CRC-32 of a whole header, leaving out the four bytes that hold it.
pub(crate) fn header_crc(header: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&header[..12]);
    hasher.update(&header[16..]);
    hasher.finalize()
}
