//! Sorts cells by their names, seven bytes at a time.
//!
//! The first round sorts all cells by the seven bytes that follow their common prefix. Each later
//! round sorts the groups that are still tied by their next seven bytes. So the sort compares only
//! numbers, and reads each byte of a name at most once, however long the shared prefixes are.

use std::ops::Range;

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::cells::{BLOCK, Cells};
use crate::error::Result;
use crate::exec::MemoryBudget;
use crate::os::in_parallel;

/// The number of bytes of a name that a key holds.
const KEY_BYTES: usize = 7;
/// A sort cannot be cancelled while it runs, so more entries than this are split first.
const MAX_SORT_LEN: usize = 1 << 24;
/// Fewer entries than this are not worth a thread.
const MIN_SORT_LEN: usize = 1 << 15;

/// A cell with a part of its name. Entries take 12 bytes, since moving them is most of the work.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C, packed(4))]
pub struct Entry {
    key: u64,
    pub cell: u32,
}

/// The first [`KEY_BYTES`] of `rest`, big-endian and padded with zeros, and then one byte that
/// counts the bytes of `rest` up to 8. That byte puts `a` before `a\0`, and shows if more follows.
#[inline]
fn key_of(rest: &[u8]) -> u64 {
    if let Some(&bytes) = rest.first_chunk() {
        return u64::from_be_bytes(bytes) & !0xFF | 8;
    }
    let mut bytes = [0; 8];
    bytes[..rest.len()].copy_from_slice(rest);
    u64::from_be_bytes(bytes) | rest.len() as u64
}

/// Whether the name goes on after the bytes of this key.
#[inline]
fn continues(key: u64) -> bool {
    usize::from(key as u8) > KEY_BYTES
}

/// Sorts `entries` by the names of their cells. Equal names come in no particular order.
pub fn sort_by_name(
    entries: &mut [Entry],
    cells: &Cells,
    threads: usize,
    budget: &MemoryBudget,
) -> Result<()> {
    let name = |entry: &Entry| cells.get(entry.cell as usize);
    let mut prefix = entries.first().map_or(&[][..], name);
    for entry in &*entries {
        if prefix.is_empty() {
            break;
        } else if !name(entry).starts_with(prefix) {
            prefix = &prefix[..prefix.iter().zip(name(entry)).take_while(|(a, b)| a == b).count()];
        }
    }
    let mut offset = prefix.len();
    for entry in &mut *entries {
        entry.key = key_of(&name(entry)[offset..]);
    }
    let mut groups = Vec::from([Range { start: 0, end: entries.len() as u32 }]);
    loop {
        let mut tied = Vec::new();
        for Range { start, end } in groups {
            let group = &mut entries[start as usize..end as usize];
            sort_by_key(group, threads, budget)?;
            let mut at = start;
            for run in group.chunk_by(|a, b| { a.key } == { b.key }) {
                let run_end = at + run.len() as u32;
                if run.len() > 1 && continues(run[0].key) {
                    tied.push(at..run_end);
                }
                at = run_end;
            }
        }
        if tied.is_empty() {
            return Ok(());
        }
        (budget.poll_cancel)()?;
        offset += KEY_BYTES;
        load_keys(entries, &tied, cells, offset);
        groups = tied;
    }
}

/// Gives the entries of `groups` the keys that start at the byte `offset` of their names.
fn load_keys(entries: &mut [Entry], groups: &[Range<u32>], cells: &Cells, offset: usize) {
    // Most groups are small, so a block of prefetches spans many of them.
    let mut positions = groups.iter().cloned().flatten().map(|at| at as usize).peekable();
    let mut block = Vec::new();
    while positions.peek().is_some() {
        block.extend(positions.by_ref().take(BLOCK));
        cells.prefetch(block.iter().map(|&at| entries[at].cell as usize), offset);
        for at in block.drain(..) {
            entries[at].key = key_of(&cells.get(entries[at].cell as usize)[offset..]);
        }
    }
}

/// Sorts by the keys alone. A long slice is first split at its medians, which gives pieces that
/// threads can sort independently.
fn sort_by_key(entries: &mut [Entry], threads: usize, budget: &MemoryBudget) -> Result<()> {
    let sort = |piece: &mut [Entry]| piece.sort_unstable_by_key(|entry| entry.key);
    let max_len = entries.len().div_ceil(threads).clamp(MIN_SORT_LEN, MAX_SORT_LEN);
    if entries.len() <= max_len {
        sort(entries);
        return Ok(());
    }
    let mut pieces = vec![entries];
    while pieces[pieces.len() - 1].len() > max_len {
        let halves = in_rounds(pieces, threads, budget, |piece| {
            let middle = piece.len() / 2;
            piece.select_nth_unstable_by_key(middle, |entry| entry.key);
            <[_; 2]>::from(piece.split_at_mut(middle))
        })?;
        pieces = halves.into_iter().flatten().collect();
    }
    in_rounds(pieces, threads, budget, sort).map(drop)
}

/// Runs `work` on all `pieces`, `threads` of them at a time, and checks for cancellation between.
fn in_rounds<'a, R: Send>(
    pieces: Vec<&'a mut [Entry]>,
    threads: usize,
    budget: &MemoryBudget,
    work: impl Fn(&'a mut [Entry]) -> R + Sync,
) -> Result<Vec<R>> {
    let mut pieces = pieces.into_iter();
    let mut results = Vec::new();
    while pieces.len() > 0 {
        (budget.poll_cancel)()?;
        results.extend(in_parallel(pieces.by_ref().take(threads), &work));
    }
    Ok(results)
}
