//! The ids of all rows in memory, and a hash table that finds the row of an id.
//!
//! Every id takes the same number of 64-bit words, so the id of a row is one random read. Text is
//! padded with the byte 0xFF, which UTF-8 never has.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zerocopy::IntoBytes;

use crate::annotate::columns::{Cells, IdForm};
use crate::input::whole_rows::Value;
use crate::os::{ZeroedArray, prefetch};

const PADDING: u8 = 0xff;
/// The number of ids whose reads are prefetched together.
const GROUP: usize = 64;
/// A search gives up after this many probes, so that colliding ids cannot make it slow.
const MAX_PROBES: usize = 1 << 10;

/// Why an id cannot be stored.
#[derive(Clone, Copy, PartialEq)]
pub enum Misfit {
    /// It is text that needs so many words.
    Longer(usize),
    /// It is null, negative, empty, or of another type than the ids.
    Other,
}

/// Writes `id` into `words`, which are as many as each id takes.
#[inline(always)]
pub fn pack(id: Value<'_>, form: IdForm, words: &mut [u64]) -> Result<(), Misfit> {
    match (form, id) {
        (IdForm::Integers, Value::Integer(number @ 0..)) => words[0] = number as u64,
        (IdForm::Uuids, Value::Uuid(uuid)) => words.as_mut_bytes().copy_from_slice(uuid),
        (IdForm::Uuids, Value::Bytes(uuid)) if uuid.len() == 16 => {
            words.as_mut_bytes().copy_from_slice(uuid);
        }
        (IdForm::Text, Value::Text(text @ [_, ..])) if str::from_utf8(text).is_ok() => {
            let too_long = Misfit::Longer(text.len().div_ceil(8));
            let bytes = words.as_mut_bytes();
            let (used, rest) = bytes.split_at_mut_checked(text.len()).ok_or(too_long)?;
            used.copy_from_slice(text);
            rest.fill(PADDING);
        }
        _ => return Err(Misfit::Other),
    }
    Ok(())
}

/// The id of each row.
pub struct PackedIds {
    pub words: ZeroedArray<u64>,
    /// The number of words in each id.
    pub width: usize,
    pub form: IdForm,
}

impl PackedIds {
    /// The ids of `rows`.
    pub fn cells(&self, mut rows: Vec<u64>) -> Cells {
        let words = self.words.as_slice();
        let width = self.width;
        let id_at = |rows: &[u64], at: usize| {
            prefetch(words, rows.get(at + GROUP).map_or(0, |&row| row as usize * width));
            &words[rows[at] as usize * width..][..width]
        };
        match self.form {
            IdForm::Integers => {
                for at in 0..rows.len() {
                    rows[at] = id_at(&rows, at)[0];
                }
                Cells::Ids(rows)
            }
            IdForm::Uuids => {
                let uuid_at = |at| id_at(&rows, at).as_bytes().try_into().expect("two words");
                Cells::Uuids((0..rows.len()).map(uuid_at).collect())
            }
            IdForm::Text => {
                let mut text = Vec::new();
                let mut offsets = vec![0];
                for at in 0..rows.len() {
                    let padded = id_at(&rows, at).as_bytes();
                    let length = padded.iter().rposition(|&byte| byte != PADDING);
                    text.extend_from_slice(&padded[..length.map_or(0, |last| last + 1)]);
                    offsets.push(text.len());
                }
                Cells::Text { text: String::from_utf8(text).expect("checked in `pack`"), offsets }
            }
        }
    }
}

/// A hash table with linear probing, which several threads fill at once.
///
/// A slot is 0 if it is empty. Otherwise its high half is from the hash of an id, and its low half
/// is the row plus 1. So the id itself is read only when it is nearly sure to match.
pub struct RowTable<'a> {
    /// Their number is a power of two.
    slots: &'a [AtomicU64],
    ids: &'a [u64],
    width: usize,
    seed: u64,
}

impl<'a> RowTable<'a> {
    /// The number of slots for so many rows.
    pub fn slots_for(rows: usize) -> usize {
        (rows + rows / 2 + 1).next_power_of_two()
    }

    /// An empty table. `slots` must all be 0.
    pub fn new(slots: &'a [AtomicU64], ids: &'a PackedIds) -> Self {
        let seed = RandomState::new().hash_one(0);
        Self { slots, ids: ids.words.as_slice(), width: ids.width, seed }
    }

    #[inline(always)]
    fn hash(&self, id: &[u64]) -> u64 {
        /// The fractional part of the golden ratio, which has no pattern in its bits.
        const MULTIPLIER: u128 = 0x9e37_79b9_7f4a_7c15;
        let mix = |hash: u64, word: &u64| {
            let product = u128::from(hash ^ word) * MULTIPLIER;
            product as u64 ^ (product >> 64) as u64
        };
        // After a single round, ids that are close together would still fall into clusters.
        mix(id.iter().fold(self.seed, mix), &self.seed)
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        hash as usize & (self.slots.len() - 1)
    }

    #[inline(always)]
    fn has_id(&self, slot: u64, id: &[u64]) -> bool {
        let own = &self.ids[(slot as u32 - 1) as usize * self.width..][..self.width];
        own.iter().zip(id).fold(0, |differences, (a, b)| differences | a ^ b) == 0
    }

    /// Hashes up to [`GROUP`] ids, and starts to load their slots.
    #[inline(always)]
    fn start_group(&self, ids: &[u64]) -> [u64; GROUP] {
        let mut hashes = [0; GROUP];
        for (hash, id) in hashes.iter_mut().zip(ids.chunks_exact(self.width)) {
            *hash = self.hash(id);
            prefetch(self.slots, self.home(*hash));
        }
        hashes
    }

    /// Adds `count` rows from `first` on. Returns false if one has the id of another row.
    pub fn insert(&self, first: usize, count: usize) -> bool {
        let ids = &self.ids[first * self.width..][..count * self.width];
        let mut row = first as u64;
        for group in ids.chunks(GROUP * self.width) {
            for (id, hash) in group.chunks_exact(self.width).zip(self.start_group(group)) {
                row += 1;
                if !self.insert_one(id, hash, hash >> 32 << 32 | row) {
                    return false;
                }
            }
        }
        true
    }

    #[inline(always)]
    fn insert_one(&self, id: &[u64], hash: u64, entry: u64) -> bool {
        for probe in 0..MAX_PROBES as u64 {
            let slot = &self.slots[self.home(hash.wrapping_add(probe))];
            // A plain load comes first, which avoids an atomic compare-and-swap at slots that are
            // taken.
            let taken = match slot.load(Relaxed) {
                0 => match slot.compare_exchange(0, entry, Relaxed, Relaxed) {
                    Ok(_) => return true,
                    Err(taken) => taken,
                },
                taken => taken,
            };
            if taken >> 32 == hash >> 32 && self.has_id(taken, id) {
                return false;
            }
        }
        false
    }

    /// The first slot from the home of `hash` on that is empty, or that has this hash and passes
    /// `is_match`.
    #[inline(always)]
    fn search(&self, hash: u64, is_match: impl Fn(u64) -> bool) -> u64 {
        let mut at = hash;
        loop {
            let slot = self.slots[self.home(at)].load(Relaxed);
            if slot == 0 || slot >> 32 == hash >> 32 && is_match(slot) {
                return slot;
            }
            at = at.wrapping_add(1);
        }
    }

    /// Sets `rows[k]` to the row that has the k-th of `ids`, if there is one.
    pub fn find(&self, ids: &[u64], rows: &mut [Option<u32>]) {
        for (group, rows) in ids.chunks(GROUP * self.width).zip(rows.chunks_mut(GROUP)) {
            let hashes = self.start_group(group);
            let mut candidates = [0; GROUP];
            for (candidate, &hash) in candidates.iter_mut().zip(&hashes[..rows.len()]) {
                *candidate = self.search(hash, |_| true);
                let start = (*candidate as u32).wrapping_sub(1) as usize * self.width;
                prefetch(self.ids, start);
                prefetch(self.ids, start + self.width - 1);
            }
            for (at, (row, id)) in rows.iter_mut().zip(group.chunks_exact(self.width)).enumerate() {
                let mut slot = candidates[at];
                if slot != 0 && !self.has_id(slot, id) {
                    slot = self.search(hashes[at], |slot| self.has_id(slot, id));
                }
                *row = (slot as u32).checked_sub(1);
            }
        }
    }
}
