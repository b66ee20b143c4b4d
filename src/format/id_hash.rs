//! The layout of section `id_hash`, a hash table from names or wide ids to states.
//!
//! A bucket is one cache line of 8 slots. A slot holds a state and, as a *tag*, as many bits of the
//! hash as the state leaves free. What does not fit its home bucket goes to another in the same
//! page of 4 KiB, so a lookup reads one page of the table however many buckets it probes.
//!
//! The hash function is part of the format, and is short enough to specify in two lines. It does
//! not resist crafted collisions and need not: probes are bounded, and a lookup can always fall
//! back on the search tree over the sorted ids.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::words::U64;

/// The hash of a name.
#[inline(always)]
pub(crate) fn hash_name(name: &[u8]) -> u64 {
    let (words, rest) = name.as_chunks();
    let mut hash = name.len() as u64;
    for &word in words {
        hash = mix(hash ^ u64::from_le_bytes(word));
    }
    if !rest.is_empty() {
        // The last word is padded with zeros. Shifting the last 8 bytes does that without a loop.
        let padded = match name.last_chunk() {
            Some(&last) => u64::from_le_bytes(last) >> (64 - 8 * rest.len()),
            None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        hash = mix(hash ^ padded);
    }
    mix(hash)
}

/// The hash of a numeric id.
#[inline(always)]
pub(crate) fn hash_number(id: u64) -> u64 {
    hash_name(&id.to_le_bytes())
}

/// Folds the two halves of a product, so that every bit of `value` reaches every bit of the result.
#[inline(always)]
fn mix(value: u64) -> u64 {
    let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

/// A record of section `id_hash`. Its used slots come first, and the others are 0.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Bucket {
    pub slots: [U64; 8],
}

impl Bucket {
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.slots[7] != 0
    }

    #[inline(always)]
    pub fn used_slots(&self) -> usize {
        self.slots.iter().map(|&slot| usize::from(slot != 0)).sum()
    }
}

/// The dimensions of the hash table, which follow from the number of states.
#[derive(Clone, Copy)]
pub(crate) struct HashShape {
    pub buckets: u64,
    /// Probes stay within a group of this many buckets.
    pub group_buckets: u64,
    /// The low bits of a slot, which hold the state.
    state_bits: u32,
}

impl HashShape {
    /// The buckets in one page of 4 KiB.
    pub const PAGE_BUCKETS: u64 = 64;
    /// A state that finds this many buckets full is left out. Without crafted ids, that happens
    /// to fewer than one state in a billion.
    pub const MAX_PROBES: u64 = 32;
    /// Three quarters of the slots are used, and 19 states in 20 are in their home bucket.
    const STATES_PER_BUCKET: u64 = 6;
    /// A table for at most this many states is one group, since whole pages would waste space.
    const MAX_UNPAGED_STATES: u64 = 4096;

    #[inline(always)]
    pub fn for_states(states: u64) -> Self {
        let state_bits = u64::BITS - states.leading_zeros();
        let needed = states.div_ceil(Self::STATES_PER_BUCKET);
        if states <= Self::MAX_UNPAGED_STATES {
            return Self { buckets: needed, group_buckets: needed, state_bits };
        }
        let buckets = needed.next_multiple_of(Self::PAGE_BUCKETS);
        Self { buckets, group_buckets: Self::PAGE_BUCKETS, state_bits }
    }

    /// The bucket that is probed first.
    #[inline(always)]
    pub fn home(self, hash: u64) -> u64 {
        ((u128::from(hash) * u128::from(self.buckets)) >> 64) as u64
    }

    /// The bucket that is probed after `misses` others. The steps grow by one each time, which
    /// keeps full buckets from forming long runs.
    #[inline(always)]
    pub fn probe(self, hash: u64, misses: u64) -> u64 {
        let home = self.home(hash);
        if misses == 0 {
            return home;
        }
        let in_group = home % self.group_buckets;
        home - in_group + (in_group + misses * (misses + 1) / 2) % self.group_buckets
    }

    /// The slot for a state whose id has this hash. It is never 0.
    #[inline(always)]
    pub fn slot(self, hash: u64, state: u64) -> u64 {
        (hash | 1) << self.state_bits | state
    }

    /// A state in `bucket` that has the tag of `hash`. Its id may still be another.
    #[inline(always)]
    pub fn candidate(self, bucket: &Bucket, hash: u64) -> Option<u64> {
        // The exclusive or leaves only the state in a matching slot, and more in any other. So the
        // minimum finds a match without a branch.
        let tag = self.slot(hash, 0);
        let least = bucket.slots.iter().fold(u64::MAX, |least, slot| least.min(slot.get() ^ tag));
        (least >> self.state_bits == 0).then_some(least)
    }
}
