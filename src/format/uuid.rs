//! Converts between the 16 bytes of a UUID and its 36 characters of text.
//!
//! An index stores UUIDs as lower-case text, which sorts as their bytes do. Both conversions work
//! on eight digits at a time in one 64-bit number, and take a few nanoseconds.

/// The length of a UUID as text with hyphens.
pub(crate) const UUID_TEXT_BYTES: usize = 36;

/// Where each run of four digits starts in the text.
const DIGIT_RUNS: [usize; 8] = [0, 4, 9, 14, 19, 24, 28, 32];
const HYPHENS: [usize; 4] = [8, 13, 18, 23];

/// Multiplying a byte by this repeats it in all eight bytes of a number.
const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
const LOW_NIBBLES: u64 = 0x000f_000f_000f_000f;

/// Writes a UUID as an index stores it: in lower case, with hyphens.
///
/// ```
/// use ffidx::query::{format_uuid, parse_uuid};
///
/// let uuid = parse_uuid(b"F81D4FAE-7DEC-11D0-A765-00A0C91E6BF6").unwrap();
/// assert_eq!(uuid[..2], [0xf8, 0x1d]);
/// assert_eq!(&format_uuid(&uuid), b"f81d4fae-7dec-11d0-a765-00a0c91e6bf6");
/// ```
#[inline]
pub fn format_uuid(uuid: &[u8; 16]) -> [u8; 36] {
    let mut text = [b'-'; UUID_TEXT_BYTES];
    for (quarter, &bytes) in uuid.as_chunks().0.iter().enumerate() {
        let digits = encode_hex(bytes);
        text[DIGIT_RUNS[2 * quarter]..][..4].copy_from_slice(&digits[..4]);
        text[DIGIT_RUNS[2 * quarter + 1]..][..4].copy_from_slice(&digits[4..]);
    }
    text
}

/// The bytes of a UUID that is written as 36 characters with hyphens, in either case. Returns
/// `None` for any other text.
#[inline]
pub fn parse_uuid(text: &[u8]) -> Option<[u8; 16]> {
    let text: &[u8; UUID_TEXT_BYTES] = text.try_into().ok()?;
    let mut is_valid = HYPHENS.iter().all(|&at| text[at] == b'-');
    let mut uuid = [0; 16];
    for (quarter, bytes) in uuid.as_chunks_mut().0.iter_mut().enumerate() {
        let mut digits = [0; 8];
        digits[..4].copy_from_slice(&text[DIGIT_RUNS[2 * quarter]..][..4]);
        digits[4..].copy_from_slice(&text[DIGIT_RUNS[2 * quarter + 1]..][..4]);
        is_valid &= are_hex(digits);
        *bytes = decode_hex(digits);
    }
    is_valid.then_some(uuid)
}

#[inline(always)]
fn encode_hex(bytes: [u8; 4]) -> [u8; 8] {
    // Give each byte 16 bits, and then each of its nibbles 8.
    let packed = u64::from(u32::from_le_bytes(bytes));
    let pairs = (packed | packed << 16) & 0x0000_ffff_0000_ffff;
    let spread = (pairs | pairs << 8) & 0x00ff_00ff_00ff_00ff;
    let nibbles = (spread >> 4 & LOW_NIBBLES) | (spread & LOW_NIBBLES) << 8;
    // Adding 6 carries into bit 4 exactly for the nibbles from 10 on.
    let letters = (nibbles + 6 * EACH_BYTE) >> 4 & EACH_BYTE;
    (nibbles + u64::from(b'0') * EACH_BYTE + letters * u64::from(b'a' - b'0' - 10)).to_le_bytes()
}

/// The result is meaningless unless [`are_hex`] holds.
#[inline(always)]
fn decode_hex(digits: [u8; 8]) -> [u8; 4] {
    let digits = u64::from_le_bytes(digits);
    // Only letters have bit 6 set, and their low four bits are 9 less than their value.
    let nibbles = (digits & (0x0f * EACH_BYTE)) + 9 * (digits >> 6 & EACH_BYTE);
    let spread = (nibbles & LOW_NIBBLES) << 4 | (nibbles >> 8 & LOW_NIBBLES);
    let pairs = (spread | spread >> 8) & 0x0000_ffff_0000_ffff;
    ((pairs | pairs >> 16) as u32).to_le_bytes()
}

#[inline(always)]
fn are_hex(digits: [u8; 8]) -> bool {
    const HIGH_BITS: u64 = 0x80 * EACH_BYTE;
    // In ASCII bytes, these sums set the high bit from `first` on and after `last`.
    let within = |ascii: u64, first: u8, last: u8| {
        let from_first = ascii + u64::from(0x80 - first) * EACH_BYTE;
        let after_last = ascii + u64::from(0x7f - last) * EACH_BYTE;
        from_first & !after_last
    };
    let digits = u64::from_le_bytes(digits);
    let ascii = digits & !HIGH_BITS;
    let lower_case = ascii | (0x20 * EACH_BYTE);
    (within(ascii, b'0', b'9') | within(lower_case, b'a', b'f')) & !digits & HIGH_BITS == HIGH_BITS
}

/// The bytes of a UUID, if `name` is one exactly as an index would write it.
#[cfg(feature = "input")]
#[inline]
pub(crate) fn stored_uuid(name: &[u8]) -> Option<[u8; 16]> {
    // Of the characters in a UUID, only capital letters lack the bit 0x20.
    parse_uuid(name).filter(|_| name.iter().fold(0x20, |common, byte| common & byte) != 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_in_every_place_is_written_as_the_standard_library_writes_it() {
        for place in 0..16 {
            for byte in 0..=u8::MAX {
                let mut uuid = [0x9a; 16];
                uuid[place] = byte;
                let mut expected = format!("{:032x}", u128::from_be_bytes(uuid));
                HYPHENS.iter().for_each(|&at| expected.insert(at, '-'));
                assert_eq!(format_uuid(&uuid), expected.as_bytes());
                assert_eq!(parse_uuid(expected.as_bytes()), Some(uuid));
                assert_eq!(parse_uuid(expected.to_uppercase().as_bytes()), Some(uuid));
            }
        }
    }

    #[test]
    fn only_digits_and_hyphens_in_their_places_are_accepted() {
        let valid = format_uuid(&[0x9a; 16]);
        for place in 0..UUID_TEXT_BYTES {
            assert_eq!(parse_uuid(&valid[..place]), None);
            for byte in 0..=u8::MAX {
                let mut text = valid;
                text[place] = byte;
                let fits =
                    if valid[place] == b'-' { byte == b'-' } else { byte.is_ascii_hexdigit() };
                assert_eq!(parse_uuid(&text).is_some(), fits, "{byte} at {place}");
            }
        }
    }
}
