//! Block checksums and the fingerprint.

use std::ops::Range;

/// Small enough that a cold query can check all it reads and stay under 1 MiB.
pub(crate) const BLOCK_BYTES: usize = 1 << 14;

/// The bytes of the file that a block's checksum covers. `body` runs from the end of the header
/// to the start of the checksums.
pub(crate) fn block_range(block: usize, body: &Range<usize>) -> Range<usize> {
    (block * BLOCK_BYTES).max(body.start)..((block + 1) * BLOCK_BYTES).min(body.end)
}

/// FNV-1a over the header from `states` on, then over the checksums.
pub(crate) fn fingerprint(header: &[u8], checksums: &[u8]) -> u64 {
    let bytes = header[std::mem::offset_of!(super::Header, states)..].iter().chain(checksums);
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}
