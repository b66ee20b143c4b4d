//! Generates random permutations and chains, in memory or on disk. Both give the same table.
//!
//! This is the "inside-out" Fisher-Yates shuffle. For x = 0, 1, 2, … it draws a *partner* no
//! greater than x, moves the partner's value to entry x, and stores x in the partner's entry.
//!
//! The partners depend only on the seed. So on disk, each block first sends a request to every
//! earlier block that holds one of its partners. Then the blocks run in order. A block performs its
//! own swaps, using the replies of earlier blocks, and then answers the requests of all later ones.

use std::path::PathBuf;

use super::{Successors, Table};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{Channel, Partitioning, ScratchFolder, Shuffle, bytes_for};
use crate::os::{JobContext, ZeroedArray, available_memory};

/// The memory for each state of a block: its value, and a copy in an outbox.
const ROW_BYTES: u64 = 16;
/// The finished table is stored in runs of 2¹² values, each of which can be read by itself.
const RUN_BITS: u32 = 12;
/// The memory that is left to the caller for writing out a table that is in memory.
const SPARE_MEMORY: u64 = 16 << 20;

/// `[the partner's row, the requester's row]`.
const REQUESTS: Channel<2> = Channel::new("requests");
/// `[the partner's value]`.
const REPLIES: Channel<1> = Channel::new("replies");
/// `[f(x)]`, with a bin for each run.
const RUNS: Channel<1> = Channel::new("runs");

/// The `count`-th value of the SplitMix64 stream for `seed`, scaled to `0..bound`.
pub fn uniform(seed: u64, count: u64, bound: u64) -> u64 {
    let mix = |z: u64| {
        let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    };
    let value =
        mix(mix(seed).wrapping_add(count.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    ((u128::from(value) * u128::from(bound)) >> 64) as u64
}

/// Generates random permutations and chains. A table that does not fit in memory, at 4 or 8 bytes
/// a state, is kept in scratch files until it is dropped.
///
/// ```
/// let table = ffidx::generate::Shuffler::new().memory(64 << 20).permutation(1000, 7)?;
/// assert_eq!(table.states(), 1000);
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Shuffler {
    memory: Option<u64>,
    scratch: Option<PathBuf>,
}

impl Shuffler {
    /// A shuffler that may use all free memory, and the system's temporary folder.
    pub fn new() -> Self {
        Self::default()
    }

    /// Limits the memory that it uses, in bytes.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Sets the folder for the scratch files, which take up to three words a state.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// A uniformly random permutation. Fails with [`NoRoom`](ErrorKind::NoRoom) or
    /// [`Io`](ErrorKind::Io).
    pub fn permutation(&self, states: u64, seed: u64) -> Result<Table<'static>> {
        self.make(FisherYates { states, seed, root: None })
    }

    /// One path through all states in random order. Fails as [`permutation`](Self::permutation).
    pub fn chain(&self, states: u64, seed: u64) -> Result<Table<'static>> {
        self.make(FisherYates { states, seed, root: Some(uniform(seed, u64::MAX - 1, states)) })
    }

    fn make(&self, fisher_yates: FisherYates) -> Result<Table<'static>> {
        let states = fisher_yates.states;
        let is_narrow = fisher_yates.states <= 1 << 32;
        let bytes = states.saturating_mul(if is_narrow { 4 } else { 8 });
        let in_memory = bytes.saturating_add(bytes.min(SPARE_MEMORY));
        let memory = available_memory().into_iter().chain(self.memory).min().unwrap_or(u64::MAX);
        if in_memory <= memory {
            return if is_narrow {
                fisher_yates.in_memory(|x| x as u32)
            } else {
                fisher_yates.in_memory(|x| x)
            };
        }
        let partitioning =
            Partitioning::for_memory(memory, states, ROW_BYTES).map_err(|least| {
                fisher_yates.too_little_memory(least.min(in_memory), self.memory == Some(memory))
            })?;
        let folder = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
        let needed = states.saturating_mul(3 * bytes_for(states - 1) as u64);
        let scratch =
            ScratchFolder::with_free_space(&folder, needed, &format!("shuffling {states} states"))?;
        fisher_yates.on_disk(partitioning, scratch)
    }
}

/// The parameters of one shuffle.
#[derive(Clone, Copy)]
struct FisherYates {
    states: u64,
    seed: u64,
    /// For a chain, the state that leads to itself.
    root: Option<u64>,
}

impl FisherYates {
    /// The entry that x swaps with. For a chain it is never x itself, which gives a single cycle
    /// (Sattolo's algorithm). Making the root its own successor then cuts that cycle into a chain.
    #[inline(always)]
    fn partner(self, x: u64) -> u64 {
        uniform(self.seed, x, x + u64::from(self.root.is_none()))
    }

    /// f(x), given the value that the shuffle left in entry x.
    fn successor(self, x: u64, value: u64) -> u64 {
        if self.root == Some(x) { x } else { value }
    }

    /// `narrow` converts a state to the type in which the table is kept.
    fn in_memory<T>(self, narrow: impl Fn(u64) -> T) -> Result<Table<'static>>
    where
        T: Copy + Into<u64> + Send + Sync + 'static,
    {
        let mut values = Vec::new();
        let bytes = self.states.saturating_mul(size_of::<T>() as u64);
        let reserved = values.try_reserve_exact(self.states.try_into().unwrap_or(usize::MAX));
        reserved.map_err(|_| self.too_little_memory(bytes, false))?;
        for x in 0..self.states {
            values.push(narrow(x));
            values.swap(x as usize, self.partner(x) as usize);
        }
        Ok(Table::from_fn(self.states, move |x| self.successor(x, values[x as usize].into())))
    }

    fn on_disk(self, partitioning: Partitioning, scratch: ScratchFolder) -> Result<Table<'static>> {
        let context = JobContext::new(1, 1, None);
        let count = partitioning.count();
        let shuffle = Shuffle::new(scratch.path(), partitioning, &context);
        let run_bits = RUN_BITS.min(partitioning.bits);
        for block in 1..count {
            let mut outbox = shuffle.outbox(REQUESTS, block, count)?;
            for (x, own_row) in partitioning.range(block).zip(0..) {
                let (partner_block, row) = partitioning.locate(self.partner(x));
                outbox.push_if(partner_block < block, partner_block, [row, own_row])?;
            }
            outbox.finish()?;
        }

        let mut values = ZeroedArray::<u64>::new(1 << partitioning.bits)?;
        for block in 0..count {
            shuffle.remove(REQUESTS, [block]);
            let values = values.items();
            let states = partitioning.range(block).zip(0..);
            let mut earlier = shuffle.replies(REPLIES, 0..block, block)?;
            for (x, own_row) in states.clone() {
                values[own_row] = x;
                match partitioning.locate(self.partner(x)) {
                    (partner_block, row) if partner_block == block => {
                        values.swap(own_row, row as usize)
                    }
                    (partner_block, _) => [values[own_row]] = earlier.next_from(partner_block)?,
                }
            }
            drop(earlier);
            let inbox = shuffle.inbox(REQUESTS, block + 1..count, block)?;
            let mut outbox = shuffle.outbox(REPLIES, block, count)?;
            inbox.for_rows(values, |values, requester, [row, requester_row]| {
                let x = partitioning.range(requester).start + requester_row;
                outbox.push(requester, [std::mem::replace(&mut values[row as usize], x)])
            })?;
            outbox.finish()?;
            let mut finished = shuffle.outbox(RUNS, block, 1 << (partitioning.bits - run_bits))?;
            for (x, row) in states {
                finished.push(row >> run_bits, [self.successor(x, values[row])])?;
            }
            finished.finish()?;
        }
        shuffle.remove(REPLIES, 0..count);
        Ok(Table::from_source(self.states, TableOnDisk { scratch, partitioning, run_bits }))
    }

    /// The error for a shuffle that needs `least` bytes. `is_callers_limit` says whether it was the
    /// caller's own limit that was too low, so that raising it would help.
    fn too_little_memory(self, least: u64, is_callers_limit: bool) -> Error {
        let advice = if is_callers_limit {
            format!(
                "give {}",
                Setting::Memory.with_value(format_args!("{}M", least.div_ceil(1 << 20)))
            )
        } else {
            "ask for fewer".into()
        };
        let states = self.states;
        let least = Size(least);
        let message = format!(
            "shuffling {states} states needs {least} of memory, which is not there; {advice}"
        );
        Error::new(ErrorKind::NoRoom, message)
    }
}

/// A shuffled table in scratch files. There is one file for each block, with a bin for each run.
struct TableOnDisk {
    scratch: ScratchFolder,
    partitioning: Partitioning,
    run_bits: u32,
}

impl Successors for TableOnDisk {
    fn read(&self, mut first: u64, mut out: &mut [u64]) -> Result<()> {
        let context = JobContext::new(1, 1, None);
        let shuffle = Shuffle::new(self.scratch.path(), self.partitioning, &context);
        while !out.is_empty() {
            let (block, row) = self.partitioning.locate(first);
            let mut run = shuffle.inbox(RUNS, [block], (row >> self.run_bits) as usize)?;
            let skipped = row as usize % (1 << self.run_bits);
            (0..skipped).try_for_each(|_| run.read_exact().map(drop))?;
            let (part, rest) = out.split_at_mut(out.len().min((1 << self.run_bits) - skipped));
            for value in &mut *part {
                [*value] = run.read_exact()?;
            }
            first += part.len() as u64;
            out = rest;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_on_disk_gives_the_same_table_as_in_memory() {
        let folder = tempfile::tempdir().unwrap();
        for (states, bits) in [(1, 0), (256, 5), (1000, 7), (20_000, 13)] {
            for root in [None, Some(states / 3)] {
                let fisher_yates = FisherYates { states, seed: 9, root };
                let scratch = ScratchFolder::create(folder.path()).unwrap();
                let on_disk = fisher_yates.on_disk(Partitioning { items: states, bits }, scratch);
                let [from_disk, in_memory] =
                    [on_disk, fisher_yates.in_memory(|x| x)].map(|table| {
                        let table = table.unwrap();
                        let mut values = vec![0; states as usize];
                        for (values, first) in values.chunks_mut(777).zip((0..).step_by(777)) {
                            table.successors(first, values).unwrap();
                        }
                        values
                    });
                assert_eq!(from_disk, in_memory, "{states} states, root {root:?}");
            }
        }
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
