//! Taking a file apart and laying one out, by the format's rules and without the writer.

use ffidx::OpenOptions;

use crate::checksums::{self, BLOCK_BYTES};

pub const FIXED_HEADER_BYTES: usize = 128;
pub const ENTRY_BYTES: usize = 32;

pub fn put(bytes: &mut [u8], at: usize, width: usize, value: u128) {
    bytes[at..at + width].copy_from_slice(&value.to_le_bytes()[..width]);
}

/// Appends to the fixed header a directory of sections, each a name, flags and a length, with
/// the checksums last. Returns their offsets.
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

/// A section's name, flags and bytes.
pub type Part = (String, u8, Vec<u8>);

/// A sealed copy of `file` with its sections edited.
pub fn with_edited_sections(file: &[u8], edit: impl FnOnce(&mut Vec<Part>)) -> Vec<u8> {
    let index = OpenOptions::new().names(true).open_bytes(file).unwrap();
    let mut parts = Vec::new();
    for (number, section) in index.info().sections.iter().enumerate() {
        let bytes = file[section.offset as usize..][..section.bytes as usize].to_vec();
        parts.push((
            section.name.clone(),
            file[FIXED_HEADER_BYTES + ENTRY_BYTES * number + 12],
            bytes,
        ));
    }
    parts.pop();
    edit(&mut parts);

    let mut copy = file[..FIXED_HEADER_BYTES].to_vec();
    let sizes: Vec<_> = parts.iter().map(|part| (&part.0[..], part.1, part.2.len())).collect();
    let offsets = lay_out(&mut copy, &sizes);
    for (part, &offset) in parts.iter().zip(&offsets) {
        copy.resize(offset, 0);
        copy.extend(&part.2);
    }
    let body_end = offsets[parts.len()];
    copy.resize(body_end + 4 * body_end.div_ceil(BLOCK_BYTES), 0);
    checksums::repair_all(&mut copy).unwrap();
    copy
}
