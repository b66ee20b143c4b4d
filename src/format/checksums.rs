//! Block checksums and the fingerprint.

use std::ops::Range;

/// The size of the blocks that each have a checksum. It is small enough that a query on a cold file
/// can verify every block it touches and still read less than 1 MiB.
pub(crate) const BLOCK_BYTES: usize = 1 << 14;

/// The bytes of the file that a block's checksum covers. `body` runs from the end of the header
/// to the start of the checksums.
pub(crate) fn block_range(block: usize, body: &Range<usize>) -> Range<usize> {
    (block * BLOCK_BYTES).max(body.start)..((block + 1) * BLOCK_BYTES).min(body.end)
}

/// A hash that identifies the contents of an index: FNV-1a over the header from its field `states`
/// on, and then over the block checksums.
pub(crate) fn fingerprint(header: &[u8], checksums: &[u8]) -> u64 {
    let bytes = header[std::mem::offset_of!(super::Header, states)..].iter().chain(checksums);
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}
