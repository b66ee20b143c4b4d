//! Recomputes the checksums of a modified file, so that the reader gets past them and has to deal
//! with the modification itself. The offsets are those of `format-spec.md`.
//!
//! The fuzzer also uses this module, so the input may be any bytes. Each function returns `None` if
//! the file is too malformed to repair.

/// The number of bytes that one checksum covers.
pub const BLOCK_BYTES: usize = 1 << 14;

/// Reads a little-endian number of `width` bytes at offset `at`.
fn read_number(file: &[u8], at: usize, width: usize) -> Option<usize> {
    let bytes = file.get(at..at + width)?;
    Some(bytes.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte)))
}

/// Recomputes the header's CRC.
pub fn repair_header(file: &mut [u8]) -> Option<()> {
    let length = read_number(file, 16, 2)?.max(128);
    let crc = crc32fast::hash(&[&file[..12], file.get(16..length)?].concat());
    file[12..16].copy_from_slice(&crc.to_le_bytes());
    Some(())
}

/// Recomputes the fingerprint (an FNV-1a hash) and then the CRC. `header_bytes` is the header with
/// its directory, and `checksums` is the section of that name.
pub fn repair_fingerprint(header_bytes: &mut [u8], checksums: &[u8]) -> Option<()> {
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    for &byte in header_bytes.get(40..)?.iter().chain(checksums) {
        hash = (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    }
    header_bytes[32..40].copy_from_slice(&hash.to_le_bytes());
    repair_header(header_bytes)
}

/// Recomputes the block checksums, the fingerprint and the header's CRC.
pub fn repair_all(file: &mut [u8]) -> Option<()> {
    repair_header(file)?;
    let body_start = read_number(file, 16, 2)?;
    let sections = read_number(file, 18, 2)?;
    let body_end = read_number(file, 128 + 32 * sections.checked_sub(1)? + 16, 8)?;
    let (covered, checksums) = file.split_at_mut_checked(body_end)?;
    for (block, stored) in checksums.chunks_exact_mut(4).enumerate() {
        let range =
            (block * BLOCK_BYTES).max(body_start)..((block + 1) * BLOCK_BYTES).min(body_end);
        stored.copy_from_slice(&crc32fast::hash(covered.get(range)?).to_le_bytes());
    }
    repair_fingerprint(covered.get_mut(..body_start)?, checksums)
}
