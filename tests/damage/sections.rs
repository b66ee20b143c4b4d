//! Splits an index file into its sections and reassembles it. This follows `format-spec.md` and
//! does not use the library's writer, so it can produce files that the writer never would.

use ffidx::OpenOptions;

use crate::checksums::{self, BLOCK_BYTES};

/// The size of the header before the directory of sections.
pub const FIXED_HEADER_BYTES: usize = 128;
/// The size of one entry of the directory.
pub const ENTRY_BYTES: usize = 32;
/// The flag of a section that a reader must understand in order to open the file.
pub const REQUIRED: u8 = 1;

/// Writes `value` at offset `at`, as a little-endian number of `width` bytes.
pub fn put(bytes: &mut [u8], at: usize, width: usize, value: u128) {
    bytes[at..at + width].copy_from_slice(&value.to_le_bytes()[..width]);
}

/// Appends a directory to the fixed header, and updates the header's sizes. Each of `sections` is a
/// name, flags and a length in bytes; the section `checksums` is added after them. Returns the
/// offset of each section, including that one.
pub fn lay_out(header_bytes: &mut Vec<u8>, sections: &[(&str, u8, usize)]) -> Vec<usize> {
    let count = sections.len() + 1;
    let mut end = (FIXED_HEADER_BYTES + ENTRY_BYTES * count).next_multiple_of(64);
    header_bytes.resize(end, 0);
    put(header_bytes, 16, 2, end as u128);
    put(header_bytes, 18, 2, count as u128);
    let mut offsets = Vec::new();
    for number in 0..count {
        let offset = end.next_multiple_of(64);
        let checksums = ("checksums", 0, 4 * offset.div_ceil(BLOCK_BYTES));
        let (name, flags, length) = sections.get(number).copied().unwrap_or(checksums);
        let entry = &mut header_bytes[FIXED_HEADER_BYTES + ENTRY_BYTES * number..];
        entry[..name.len()].copy_from_slice(name.as_bytes());
        entry[12] = flags;
        put(entry, 16, 8, offset as u128);
        put(entry, 24, 8, length as u128);
        offsets.push(offset);
        end = offset + length;
    }
    put(header_bytes, 24, 8, end as u128);
    offsets
}

/// One section of a file, as uninterpreted bytes.
#[derive(Clone)]
pub struct RawSection {
    pub name: String,
    pub flags: u8,
    pub bytes: Vec<u8>,
}

impl RawSection {
    pub fn new(name: &str, flags: u8, bytes: Vec<u8>) -> Self {
        Self { name: name.into(), flags, bytes }
    }
}

/// A copy of `file` with the sections as `edit` leaves them, and with valid checksums.
pub fn with_edited_sections(file: &[u8], edit: impl FnOnce(&mut Vec<RawSection>)) -> Vec<u8> {
    let index = OpenOptions::new().names(true).open_bytes(file).unwrap();
    let mut sections = Vec::new();
    for (number, section) in index.info().sections.iter().enumerate() {
        let flags = file[FIXED_HEADER_BYTES + ENTRY_BYTES * number + 12];
        let bytes = file[section.offset as usize..][..section.bytes as usize].to_vec();
        sections.push(RawSection::new(&section.name, flags, bytes));
    }
    // The last section holds the checksums, which are computed again below.
    sections.pop();
    edit(&mut sections);

    let mut copy = file[..FIXED_HEADER_BYTES].to_vec();
    let sizes = Vec::from_iter(
        sections.iter().map(|section| (&section.name[..], section.flags, section.bytes.len())),
    );
    let offsets = lay_out(&mut copy, &sizes);
    for (section, &offset) in sections.iter().zip(&offsets) {
        copy.resize(offset, 0);
        copy.extend(&section.bytes);
    }
    let body_end = offsets[sections.len()];
    copy.resize(body_end + 4 * body_end.div_ceil(BLOCK_BYTES), 0);
    checksums::repair_all(&mut copy).unwrap();
    copy
}
