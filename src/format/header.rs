//! The fixed header and the directory of sections that follows it.

use zerocopy::little_endian::{U16, U32, U64, U128};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The first bytes of every index. They include a high bit and both kinds of line end, so a copy
/// in text mode changes them and is noticed.
pub(crate) const MAGIC: [u8; 8] = *b"\x89FFX\r\n\x1a\n";
/// The major version of the format. A reader refuses any other.
pub(crate) const MAJOR: u16 = 1;
/// Every section starts at a multiple of this many bytes.
pub(crate) const ALIGNMENT: u64 = 64;
/// The flag of a section that a reader must understand in order to open the file.
pub(crate) const REQUIRED: u32 = 1;

/// The start of an index file. `format-spec.md` defines each field.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Header {
    pub magic: [u8; 8],
    pub major: U16,
    pub minor: U16,
    /// See [`header_crc`].
    pub crc: U32,
    /// The size of this struct, the directory and the padding after it.
    pub header_bytes: U16,
    /// The number of entries in the directory.
    pub sections: U16,
    /// The size of one entry of σ and the other arrays: 4 or 8.
    pub word_bytes: u8,
    pub decomposition: u8,
    pub layout: u8,
    pub reserved: u8,
    pub file_bytes: U64,
    pub fingerprint: U64,
    pub states: U64,
    pub orbits: U64,
    pub cycles: U64,
    /// The number of states that lie on a cycle.
    pub cyclic_states: U64,
    pub leaves: U64,
    pub max_depth: U64,
    pub max_descents: U64,
    /// The sum of the depths of all states.
    pub total_depth: U128,
    /// The sum, over all states, of the descents on the path to the cycle.
    pub total_descents: U128,
}

/// An entry of the directory, which says where one section lies.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct DirectoryEntry {
    /// ASCII, padded with zeros.
    pub name: [u8; 12],
    /// [`REQUIRED`], or 0.
    pub flags: U32,
    pub offset: U64,
    pub bytes: U64,
}

impl DirectoryEntry {
    /// The name without its padding. Odd bytes are escaped, so it is safe to print.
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
