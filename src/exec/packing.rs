//! Bit packing of records, by frame of reference.
//!
//! Records are packed in groups, one field after another. A field is stored as a *base*, and each
//! record's difference from that, in as few bits as the greatest needs. So
//! states of one block take the bits of a row, weights take a few bits, and a field that is always
//! 0 takes none. The time of a job on disk goes mostly into moving bytes, so this pays well.
//!
//! ```text
//! number of records (1 byte)
//! for each field: bits (1 byte), length of the base (1 byte), the base, the differences
//! ```

use std::hint::select_unpredictable;

use super::channel::bytes_for;
use crate::os::with_bit_instructions;

/// The most records in a group.
pub(super) const GROUP: usize = 64;
/// Values are loaded and stored as 8 bytes, so a buffer has this many after its contents.
pub(super) const PADDING: usize = 8;

/// The most bytes that packing a group of records with so many `fields` writes.
pub(super) const fn max_packed_bytes(fields: usize) -> usize {
    1 + fields * (10 + 8 * GROUP) + PADDING
}

#[inline(always)]
fn store(bytes: &mut [u8], at: usize, value: u64) {
    bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
}

#[inline(always)]
fn load(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(bytes[at..at + 8].try_into().expect("the range has 8 bytes"))
}

#[inline(always)]
fn low_bits(count: usize) -> u64 {
    u64::MAX.unbounded_shr(64 - count as u32)
}

/// Packs 1 to [`GROUP`] records into the start of `out`, and returns their size.
#[inline(never)]
pub(super) fn pack<const K: usize>(records: &[[u64; K]], out: &mut [u8]) -> usize {
    with_bit_instructions(
        #[inline(always)]
        || pack_fields(records, out),
    )
}

#[inline(always)]
fn pack_fields<const K: usize>(records: &[[u64; K]], out: &mut [u8]) -> usize {
    // Finding the least and the greatest values would not vectorise. The first value serves as well
    // for a field that ascends, and the high bits that all values share for any other.
    let first = records[0];
    let mut above_first = [0; K];
    let mut differing = [0; K];
    for record in records {
        for field in 0..K {
            above_first[field] |= record[field].wrapping_sub(first[field]);
            differing[field] |= record[field] ^ first[field];
        }
    }
    out[0] = records.len() as u8;
    let mut at = 1;
    for field in 0..K {
        let widest = above_first[field].min(differing[field]);
        // Up to 7 bits of the previous value share a load, so more than 56 bits must be aligned.
        let bits = match (u64::BITS - widest.leading_zeros()) as usize {
            bits @ ..=56 => bits,
            _ => 64,
        };
        let ascends = bits < 64 && widest == above_first[field];
        let base = first[field] & select_unpredictable(ascends, u64::MAX, !low_bits(bits));
        out[at] = bits as u8;
        out[at + 1] = bytes_for(base) as u8;
        store(out, at + 2, base);
        at += 2 + bytes_for(base);
        if bits == 0 {
            continue;
        }
        let offset = |record: &[u64; K]| record[field].wrapping_sub(base);
        if bits == 64 {
            for record in records {
                store(out, at, offset(record));
                at += 8;
            }
            continue;
        }
        let mut pending = 0u64;
        let mut pending_bits = 0;
        let mut append = |value: u64, bits: usize| {
            pending |= value << pending_bits;
            pending_bits += bits;
            store(out, at, pending);
            at += pending_bits / 8;
            pending >>= pending_bits & !7;
            pending_bits %= 8;
        };
        // Each store waits for the one before, so two values share one where they fit.
        let paired = if 2 * bits <= 56 { records.len() / 2 * 2 } else { 0 };
        for [even, odd] in records[..paired].as_chunks().0 {
            append(offset(even) | offset(odd) << bits, 2 * bits);
        }
        records[paired..].iter().for_each(|record| append(offset(record), bits));
        at += usize::from(pending_bits > 0);
    }
    at
}

/// Unpacks the group at the start of `bytes`. Returns the number of its records, and its size.
#[inline(never)]
pub(super) fn unpack<const K: usize>(
    bytes: &[u8],
    records: &mut [[u64; K]; GROUP],
) -> (usize, usize) {
    with_bit_instructions(
        #[inline(always)]
        || unpack_fields(bytes, records),
    )
}

#[inline(always)]
fn unpack_fields<const K: usize>(bytes: &[u8], records: &mut [[u64; K]; GROUP]) -> (usize, usize) {
    let records = &mut records[..usize::from(bytes[0])];
    let mut at = 1;
    for field in 0..K {
        let bits = usize::from(bytes[at]);
        let base_bytes = usize::from(bytes[at + 1]);
        let base = load(bytes, at + 2) & low_bits(8 * base_bytes);
        at += 2 + base_bytes;
        if bits == 0 {
            records.iter_mut().for_each(|record| record[field] = base);
            continue;
        }
        let mask = low_bits(bits);
        let mut bit = 8 * at;
        let mut take = |count: usize| {
            bit += count;
            load(bytes, (bit - count) / 8) >> ((bit - count) % 8)
        };
        let paired = if 2 * bits <= 56 { records.len() / 2 * 2 } else { 0 };
        for [even, odd] in records[..paired].as_chunks_mut().0 {
            let both = take(2 * bits);
            even[field] = base.wrapping_add(both & mask);
            odd[field] = base.wrapping_add(both >> bits & mask);
        }
        for record in &mut records[paired..] {
            record[field] = base.wrapping_add(take(bits) & mask);
        }
        at = bit.div_ceil(8);
    }
    (records.len(), at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_of_any_length_and_width_come_back() {
        for bits in 0..=64 {
            for len in [1, 2, 7, GROUP] {
                let noise = |k: usize| (k as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let record = |k| [noise(k) & low_bits(bits), 7, !(noise(k + 9) & low_bits(bits))];
                let records = Vec::from_iter((0..len).map(record));
                let mut bytes = vec![0xff; max_packed_bytes(3)];
                let size = pack(&records, &mut bytes);
                let mut unpacked = [[0; 3]; GROUP];
                assert_eq!(unpack(&bytes[..size + PADDING], &mut unpacked), (len, size));
                assert_eq!(unpacked[..len], records);
            }
        }
    }
}
