//! Links each successor to an id with the same name, through a hash table of the ids.
//!
//! The links only save work: a successor without one is sorted with the ids, which finds its equals
//! too. So the table may drop any id that does not fit near its place, and names that were made to
//! collide cost no more than sorting them.

use super::cells::{BLOCK, Cells, are_equal};
use crate::error::Result;
use crate::exec::MemoryBudget;
use crate::os::{ZeroedArray, in_parallel, prefetch};

/// An id is in one of this many slots from its place on, or else not in the table.
const MAX_PROBES: usize = 16;
/// The job can be cancelled after each thread has handled this many names.
const NAMES_PER_ROUND: usize = 1 << 20;

/// Mixes a name into 64 bits, 16 bytes at a time.
#[inline]
pub fn hash(name: &[u8]) -> u64 {
    // The first digits of π, which have no pattern.
    const SEEDS: [u64; 2] = [0x243f_6a88_85a3_08d3, 0x1319_8a2e_0370_7345];
    let mix = |state: u64, block: u128| {
        let low = block as u64 ^ state;
        let product = u128::from(low) * u128::from((block >> 64) as u64 ^ SEEDS[1]);
        product as u64 ^ (product >> 64) as u64
    };
    let start = SEEDS[0] ^ name.len() as u64;
    let (blocks, rest) = name.as_chunks::<16>();
    let state = blocks.iter().fold(start, |state, &block| mix(state, u128::from_le_bytes(block)));
    let last = match name.last_chunk::<16>() {
        Some(&block) => u128::from_le_bytes(block),
        None => rest.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte)),
    };
    mix(mix(state, last), 0)
}

/// Each slot holds the low half of a hash above the number of a cell plus 1, or else 0.
struct IdTable<'a>(&'a [u64]);

/// The first slot in which an id with this hash may be, in a table of `slots`.
#[inline]
fn place(hash: u64, slots: usize) -> usize {
    ((u128::from(hash) * (slots - MAX_PROBES) as u128) >> 64) as usize
}

/// Starts loading the slots that probes for `hashes` are likely to read.
#[inline]
fn prefetch_slots(slots: &[u64], hashes: &[u64]) {
    for &hash in hashes {
        let first = place(hash, slots.len());
        prefetch(slots, first);
        // A probe sometimes reaches into the next cache line.
        prefetch(slots, first + 2);
    }
}

/// The first slot that is empty or has the same half of the hash.
#[inline(always)]
fn probe(slots: &[u64], hash: u64) -> Option<usize> {
    let first = place(hash, slots.len());
    let fits = |&slot: &u64| slot == 0 || (slot >> 32) as u32 == hash as u32;
    Some(first + slots[first..first + MAX_PROBES].iter().position(fits)?)
}

/// Returns, for each successor, the cell of an id with its name, or else its own cell. `hash` is a
/// parameter so that a test can make names collide.
pub fn link_successors(
    cells: &Cells,
    hash: impl Fn(&[u8]) -> u64 + Sync,
    threads: usize,
    budget: &MemoryBudget,
) -> Result<ZeroedArray<u32>> {
    let ids = cells.ids.len();
    let mut table = ZeroedArray::<u64>::new(2 * ids + MAX_PROBES)?;
    let slots = table.items();
    let mut hashes = Vec::new();
    for first in (0..ids).step_by(BLOCK) {
        if first.is_multiple_of(NAMES_PER_ROUND) {
            (budget.poll_cancel)()?;
        }
        hashes.extend((first..ids.min(first + BLOCK)).map(|at| hash(cells.ids.get(at))));
        prefetch_slots(slots, &hashes);
        for (cell, hash) in (first as u64..).zip(hashes.drain(..)) {
            if let Some(slot) = probe(slots, hash) {
                slots[slot] = hash << 32 | (cell + 1);
            }
        }
    }

    let table = IdTable(slots);
    let mut links = ZeroedArray::new(cells.successors.len())?;
    let share = cells.successors.len().div_ceil(threads).clamp(1, NAMES_PER_ROUND);
    let mut shares = (ids..).step_by(share).zip(links.items().chunks_mut(share)).peekable();
    while shares.peek().is_some() {
        (budget.poll_cancel)()?;
        let round = shares.by_ref().take(threads);
        in_parallel(round, |(first, links)| table.link(cells, &hash, first, links));
    }
    Ok(links)
}

impl IdTable<'_> {
    /// Fills `links` for the successors from the cell `first` on.
    ///
    /// Each takes two random reads: a slot, and the id that confirms it. Each kind is prefetched
    /// for a whole block before it is used, so that the cache misses overlap.
    fn link(&self, cells: &Cells, hash: impl Fn(&[u8]) -> u64, first: usize, links: &mut [u32]) {
        let slots = self.0;
        let mut hashes = Vec::new();
        for (start, links) in (first..).step_by(BLOCK).zip(links.chunks_mut(BLOCK)) {
            hashes.extend((start..start + links.len()).map(|cell| hash(cells.get(cell))));
            prefetch_slots(slots, &hashes);
            for ((cell, link), hash) in (start as u32..).zip(&mut *links).zip(hashes.drain(..)) {
                let id = probe(slots, hash).and_then(|slot| (slots[slot] as u32).checked_sub(1));
                *link = id.unwrap_or(cell);
            }
            cells.prefetch(links.iter().map(|&link| link as usize), 0);
            for (cell, link) in (start..).zip(links) {
                if !are_equal(cells.get(*link as usize), cells.get(cell)) {
                    *link = cell as u32;
                }
            }
        }
    }
}
