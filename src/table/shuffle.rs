//! Random permutations and chains, shuffled in memory or, to the same table, on disk.
//!
//! The shuffle is that of Fisher and Yates, inside out: each state x in turn takes the value held by
//! a *partner* no later than itself, and leaves its own number there. Partners follow from the seed.
//! So on disk a block first makes its own steps, and then serves those of all later blocks, whose
//! questions wait for it in order.

use std::path::PathBuf;

use super::{Successors, Table};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::exec::{Channel, Partitioning, ScratchFolder, Shuffle, bytes_for};
use crate::os::{JobContext, ZeroedArray, available_memory};

/// A value, and the same again on its way to the disk.
const ROW_BYTES: u64 = 16;
/// The finished table is read in runs of 2 to this power of values.
const RUN_BITS: u32 = 12;
/// What a caller needs beside a table in memory, to write it out.
const SPARE_MEMORY: u64 = 16 << 20;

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

/// Makes the tables that need a shuffle. One that does not fit in memory, at a word a state, lies
/// in scratch files until it is dropped.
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
    /// One that may take the free memory, and the temporary folder.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most memory to take, in bytes.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// The folder for the scratch files, which take up to three words a state.
    pub fn scratch(self, folder: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(folder.into()), ..self }
    }

    /// A uniform permutation. Fails with [`NoRoom`](ErrorKind::NoRoom) or [`Io`](ErrorKind::Io).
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
            return match is_narrow {
                true => fisher_yates.in_memory(|x| x as u32),
                false => fisher_yates.in_memory(|x| x),
            };
        }
        let partitioning = Partitioning::within(memory, states, ROW_BYTES).map_err(|least| {
            fisher_yates.lacks_memory(least.min(in_memory), self.memory == Some(memory))
        })?;
        let folder = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
        let needed = states.saturating_mul(3 * bytes_for(states - 1) as u64);
        let scratch =
            ScratchFolder::with_free_space(&folder, needed, &format!("shuffling {states} states"))?;
        fisher_yates.on_disk(partitioning, scratch)
    }
}

#[derive(Clone, Copy)]
struct FisherYates {
    states: u64,
    seed: u64,
    /// For a chain, the state that leads to itself.
    root: Option<u64>,
}

impl FisherYates {
    /// Never swapping a state with itself gives a single cycle (Sattolo), which the root then cuts.
    #[inline(always)]
    fn partner(self, x: u64) -> u64 {
        uniform(self.seed, x, x + u64::from(self.root.is_none()))
    }

    fn successor(self, x: u64, value: u64) -> u64 {
        if self.root == Some(x) { x } else { value }
    }

    fn in_memory<T>(self, narrow: impl Fn(u64) -> T) -> Result<Table<'static>>
    where
        T: Copy + Into<u64> + Send + Sync + 'static,
    {
        let mut values = Vec::new();
        let bytes = self.states.saturating_mul(size_of::<T>() as u64);
        let reserved = values.try_reserve_exact(self.states.try_into().unwrap_or(usize::MAX));
        reserved.map_err(|_| self.lacks_memory(bytes, false))?;
        for x in 0..self.states {
            values.push(narrow(x));
            values.swap(x as usize, self.partner(x) as usize);
        }
        Ok(Table::from_fn(self.states, move |x| self.successor(x, values[x as usize].into())))
    }

    fn on_disk(self, partitioning: Partitioning, scratch: ScratchFolder) -> Result<Table<'static>> {
        let context = JobContext::new(1, 1, None);
        let count = partitioning.count();
        let shuffle = Shuffle { folder: scratch.path(), context: &context };
        let width = bytes_for(self.states - 1);
        let run_bits = RUN_BITS.min(partitioning.bits);
        let asks = partitioning.channel("asks", [partitioning.row_bytes(); 2]);
        let taken = partitioning.channel("taken", [width]);
        let runs =
            Channel::new("runs", [width], 1 << (partitioning.bits - run_bits), width << run_bits);
        for block in 1..count {
            let mut outbox = shuffle.outbox(asks, block)?;
            for (x, own_row) in partitioning.range(block).zip(0..) {
                let (holder, row) = partitioning.locate(self.partner(x));
                outbox.push_if(holder < block, holder, [row, own_row])?;
            }
            outbox.finish()?;
        }

        let mut values = ZeroedArray::<u64>::new(1 << partitioning.bits)?;
        for block in 0..count {
            shuffle.remove(asks, [block]);
            let values = values.items();
            let states = partitioning.range(block).zip(0..);
            let mut earlier =
                shuffle.answers(taken, (0..block).map(|holder| Some((holder, block))))?;
            for (x, own_row) in states.clone() {
                values[own_row] = x;
                match partitioning.locate(self.partner(x)) {
                    (holder, row) if holder == block => values.swap(own_row, row as usize),
                    (holder, _) => [values[own_row]] = earlier.next_from(holder)?,
                }
            }
            drop(earlier);
            let asked = shuffle.inbox(asks, block + 1..count, block)?;
            let mut given = shuffle.outbox(taken, block)?;
            asked.for_rows(values, |values, asker, [row, its_row]| {
                let x = partitioning.range(asker).start + its_row;
                given.push(asker, [std::mem::replace(&mut values[row as usize], x)])
            })?;
            given.finish()?;
            let mut finished = shuffle.outbox(runs, block)?;
            for (x, row) in states {
                finished.push(row >> run_bits, [self.successor(x, values[row])])?;
            }
            finished.finish()?;
        }
        shuffle.remove(taken, 0..count);
        Ok(Table::from_source(self.states, Shuffled { scratch, partitioning, runs, run_bits }))
    }

    fn lacks_memory(self, least: u64, is_callers_limit: bool) -> Error {
        let way_out = match is_callers_limit {
            true => {
                format!("give {}", Setting::Memory.at(format_args!("{}M", least.div_ceil(1 << 20))))
            }
            false => "ask for fewer".into(),
        };
        let states = self.states;
        let least = Size(least);
        let message = format!(
            "shuffling {states} states needs {least} of memory, which is not there; {way_out}"
        );
        Error::new(ErrorKind::NoRoom, message)
    }
}

/// A table in scratch files: one for each block, with a bin for each run.
struct Shuffled {
    scratch: ScratchFolder,
    partitioning: Partitioning,
    runs: Channel<1>,
    run_bits: u32,
}

impl Successors for Shuffled {
    fn read(&self, mut first: u64, mut out: &mut [u64]) -> Result<()> {
        let context = JobContext::new(1, 1, None);
        let shuffle = Shuffle { folder: self.scratch.path(), context: &context };
        while !out.is_empty() {
            let (block, row) = self.partitioning.locate(first);
            let mut run = shuffle.inbox(self.runs, [block], (row >> self.run_bits) as usize)?;
            let skipped = row as usize % (1 << self.run_bits);
            (0..skipped).try_for_each(|_| run.expect().map(drop))?;
            let (part, rest) = out.split_at_mut(out.len().min((1 << self.run_bits) - skipped));
            for value in &mut *part {
                [*value] = run.expect()?;
            }
            (first, out) = (first + part.len() as u64, rest);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_on_disk_is_the_one_in_memory() {
        let folder = tempfile::tempdir().unwrap();
        for (states, bits) in [(1, 0), (256, 5), (1000, 7), (20_000, 13)] {
            for root in [None, Some(states / 3)] {
                let fisher_yates = FisherYates { states, seed: 9, root };
                let scratch = ScratchFolder::create(folder.path()).unwrap();
                let on_disk = fisher_yates.on_disk(Partitioning { items: states, bits }, scratch);
                let [found, due] = [on_disk, fisher_yates.in_memory(|x| x)].map(|table| {
                    let table = table.unwrap();
                    let mut values = vec![0; states as usize];
                    for (values, first) in values.chunks_mut(777).zip((0..).step_by(777)) {
                        table.successors(first, values).unwrap();
                    }
                    values
                });
                assert_eq!(found, due, "{states} states, root {root:?}");
            }
        }
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
