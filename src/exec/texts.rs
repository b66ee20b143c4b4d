//! A spool and an external sorter for records that consist of a text and `K` numbers.
//!
//! A record is encoded as two bytes of length, the text, and eight bytes for each number.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;
use std::path::Path;

use memmap2::MmapMut;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::pages::BUFFER_BYTES;
use super::sort::{CANCEL_POLL_INTERVAL, MemoryBudget, sort_on_threads};
use super::spool::Spool;
use super::wire::{Numbers, Wire};
use crate::error::Result;
use crate::error::human::Size;
use crate::format::MAX_NAME_BYTES;
use crate::os::out_of_memory;

const LENGTH_BYTES: usize = size_of::<u16>();
/// A cursor can start at one record in this many, and must read on from there to any other.
const START_INTERVAL: u64 = 1 << 16;

/// Decodes the record at the start of `bytes`. Returns `None` if `bytes` ends before the record.
#[inline]
fn decode<const K: usize>(bytes: &[u8]) -> Option<(&[u8], [u64; K])> {
    let (&length, rest) = bytes.split_first_chunk()?;
    let (text, rest) = rest.split_at_checked(u16::from_le_bytes(length).into())?;
    Some((text, <[u64; K]>::read_from_prefix(rest).ok()?.0))
}

/// A [`Spool`] of records with text. No text may be longer than [`MAX_NAME_BYTES`].
pub(crate) struct TextSpool<const K: usize> {
    bytes: Spool<u8>,
    /// The number of records.
    len: u64,
    /// The number and the offset of some records, from which a cursor can start.
    starts: Vec<(u64, usize)>,
}

impl<const K: usize> TextSpool<K> {
    /// `bytes` must be empty. It supplies the memory limit and the folder.
    pub fn new(bytes: Spool<u8>) -> Self {
        Self { bytes, len: 0, starts: Vec::new() }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// All records in their encoded form.
    pub fn bytes(&self) -> &Spool<u8> {
        &self.bytes
    }

    pub fn push(&mut self, text: &[u8], numbers: [u64; K]) -> Result<()> {
        debug_assert!(text.len() <= MAX_NAME_BYTES);
        if self.len.is_multiple_of(START_INTERVAL) {
            self.starts.push((self.len, self.bytes.len()));
        }
        self.len += 1;
        self.bytes.extend(&(text.len() as u16).to_le_bytes())?;
        self.bytes.extend(text)?;
        self.bytes.extend(numbers.as_bytes())
    }

    /// A sorted copy, in which each text for which `is_changed` holds is in lower case.
    pub fn sorted_in_lower_case(&self, is_changed: fn(&[u8]) -> bool) -> Result<Self> {
        let mut sorter = TextSorter::new(&MemoryBudget::like(&self.bytes))?;
        let mut cursor = self.cursor();
        let mut changed = Vec::new();
        while cursor.advance()? {
            let (text, numbers) = cursor.record();
            text.clone_into(&mut changed);
            if is_changed(text) {
                changed.make_ascii_lowercase();
            }
            sorter.push(&changed, numbers)?;
        }
        let mut sorted = Self::new(self.bytes.empty_like());
        sorter.drain(&mut |text, numbers| sorted.push(text, numbers))?;
        Ok(sorted)
    }

    pub fn cursor(&self) -> TextCursor<'_, K> {
        self.cursor_in(0..self.bytes.len())
    }

    /// A cursor whose [`text_of`](TextCursor::text_of) gets to record `number` quickly.
    pub fn cursor_near(&self, number: u64) -> TextCursor<'_, K> {
        let earlier = &self.starts[..self.starts.partition_point(|&(first, _)| first <= number)];
        let (passed, offset) = earlier.last().copied().unwrap_or_default();
        TextCursor { passed, ..self.cursor_in(offset..self.bytes.len()) }
    }

    /// A cursor for the records that fill this range of bytes.
    fn cursor_in(&self, unread: Range<usize>) -> TextCursor<'_, K> {
        TextCursor { bytes: &self.bytes, unread, buffer: Vec::new(), current: 0..0, passed: 0 }
    }

    /// The text of record `number`. This may read thousands of others, so it is only for messages.
    pub fn text(&self, number: u64) -> Result<Vec<u8>> {
        self.cursor_near(number).text_of(number).map(<[u8]>::to_vec)
    }

    /// As [`Spool::save`].
    #[cfg(feature = "input")]
    pub fn save(&self, path: &Path) -> Result<Self> {
        Ok(Self { bytes: self.bytes.save(path)?, len: self.len, starts: self.starts.clone() })
    }

    /// As [`Spool::share`].
    pub fn share(&self, path: &Path) -> Result<Self> {
        Ok(Self { bytes: self.bytes.share(path)?, len: self.len, starts: self.starts.clone() })
    }

    /// As [`Spool::append`].
    #[cfg(feature = "input")]
    pub fn append(&mut self, saved: Self) {
        let moved = |(number, offset)| (self.len + number, self.bytes.len() + offset);
        self.starts.extend(saved.starts.into_iter().map(moved));
        self.len += saved.len;
        self.bytes.append(saved.bytes);
    }
}

impl<const K: usize> Wire for TextSpool<K> {
    fn put(&self, out: &mut Vec<u64>) {
        self.bytes.put(out);
        self.len.put(out);
        self.starts.put(out);
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        Self { bytes: Wire::take(numbers), len: Wire::take(numbers), starts: Wire::take(numbers) }
    }
}

/// Reads the records of a [`TextSpool`] in order. It starts before the first one.
pub(crate) struct TextCursor<'a, const K: usize> {
    bytes: &'a Spool<u8>,
    /// The part of `bytes` that has not been copied into `buffer` yet.
    unread: Range<usize>,
    buffer: Vec<u8>,
    /// Where the current record lies in `buffer`.
    current: Range<usize>,
    /// The number of records read so far, including the current one.
    passed: u64,
}

impl<const K: usize> TextCursor<'_, K> {
    /// Moves to the next record. Returns false if there is none.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            let start = self.current.end;
            if let Some((text, _)) = decode::<K>(&self.buffer[start..]) {
                self.current = start..start + LENGTH_BYTES + text.len() + 8 * K;
                self.passed += 1;
                return Ok(true);
            }
            if self.unread.is_empty() {
                return Ok(false);
            }
            self.refill()?;
        }
    }

    /// Discards the records that have been read, and appends more bytes to the buffer.
    #[cold]
    fn refill(&mut self) -> Result<()> {
        let end = self.unread.end.min(self.unread.start + BUFFER_BYTES / 2);
        let mut read_buffer = Vec::new();
        // The cursor changes only after the read has succeeded. A merge that fails here still
        // compares this cursor's record while it unwinds its heap.
        let bytes = self.bytes.read_range(self.unread.start..end, &mut read_buffer)?;
        self.buffer.drain(..self.current.end);
        self.buffer.extend_from_slice(bytes);
        self.current = 0..0;
        self.unread.start = end;
        Ok(())
    }

    /// The text and the numbers of the current record.
    #[inline]
    pub fn record(&self) -> (&[u8], [u64; K]) {
        decode(&self.buffer[self.current.clone()]).unwrap_or((&[], [0; K]))
    }

    /// Moves forward to record `number`, and returns its text. A cursor cannot move backwards.
    pub fn text_of(&mut self, number: u64) -> Result<&[u8]> {
        while self.passed <= number && self.advance()? {}
        Ok(self.record().0)
    }
}

/// Sorts records by their text in byte order, and then by their numbers. It works like
/// [`ExternalSorter`](super::ExternalSorter).
pub(crate) struct TextSorter<const K: usize> {
    budget: MemoryBudget,
    /// The next run. Encoded records fill it from the front, and their [`SortKey`]s from the back.
    buffer: MmapMut,
    /// The unused part of `buffer`, between the records and the keys.
    free: Range<usize>,
    /// All finished runs, one after another.
    spool: TextSpool<K>,
    /// The bytes of `spool` that each run takes.
    runs: Vec<Range<usize>>,
}

/// Stands for a record while a run is sorted, so that records of varying length need not move.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct SortKey {
    /// The first eight bytes of the text, big-endian. Most comparisons need nothing more.
    prefix: u64,
    /// Where the record starts in the sorter's buffer.
    offset: u64,
}

type Visit<'a, const K: usize> = &'a mut dyn FnMut(&[u8], [u64; K]) -> Result<()>;

impl<const K: usize> TextSorter<K> {
    const KEY_BYTES: usize = size_of::<SortKey>();

    pub fn new(budget: &MemoryBudget) -> Result<Self> {
        let bytes = budget.sort_bytes.max(2 * MAX_NAME_BYTES).next_multiple_of(Self::KEY_BYTES);
        let buffer = MmapMut::map_anon(bytes).map_err(|_| out_of_memory(Size(bytes as u64)))?;
        let spool = TextSpool::new(Spool::new(&budget.folder, BUFFER_BYTES));
        Ok(Self { budget: budget.clone(), buffer, free: 0..bytes, spool, runs: Vec::new() })
    }

    pub fn push(&mut self, text: &[u8], numbers: [u64; K]) -> Result<()> {
        if self.free.len() < LENGTH_BYTES + text.len() + 8 * K + Self::KEY_BYTES {
            self.write_run()?;
        }
        let mut prefix = [0; 8];
        for (target, &byte) in prefix.iter_mut().zip(text) {
            *target = byte;
        }
        let key = SortKey { prefix: u64::from_be_bytes(prefix), offset: self.free.start as u64 };
        self.free.end -= Self::KEY_BYTES;
        self.buffer[self.free.end..][..Self::KEY_BYTES].copy_from_slice(key.as_bytes());
        for part in [&(text.len() as u16).to_le_bytes(), text, numbers.as_bytes()] {
            self.buffer[self.free.start..][..part.len()].copy_from_slice(part);
            self.free.start += part.len();
        }
        Ok(())
    }

    /// Calls `visit` with each record in sorted order.
    pub fn drain(mut self, visit: Visit<'_, K>) -> Result<()> {
        if self.runs.is_empty() {
            (self.budget.poll_cancel)()?;
            return visit_sorted(&mut self.buffer, self.free.end, self.budget.threads, visit);
        }
        self.write_run()?;
        let Self { budget, buffer, mut spool, mut runs, .. } = self;
        drop(buffer);
        let max_runs = budget.max_merged_runs();
        while runs.len() > max_runs {
            let mut merged = TextSpool::new(spool.bytes.empty_like());
            let merge_into_one_run = |runs: &[Range<usize>]| {
                let start = merged.bytes.len();
                merge(&spool, runs, &budget, &mut |text, numbers| merged.push(text, numbers))?;
                Ok(start..merged.bytes.len())
            };
            runs = runs.chunks(max_runs).map(merge_into_one_run).collect::<Result<_>>()?;
            spool = merged;
        }
        merge(&spool, &runs, &budget, visit)
    }

    /// Sorts the buffer, and moves its records to the spool.
    #[cold]
    fn write_run(&mut self) -> Result<()> {
        (self.budget.poll_cancel)()?;
        let start = self.spool.bytes.len();
        let spool = &mut self.spool;
        visit_sorted(
            &mut self.buffer,
            self.free.end,
            self.budget.threads,
            &mut |text, numbers| spool.push(text, numbers),
        )?;
        self.runs.push(start..self.spool.bytes.len());
        self.free = 0..self.buffer.len();
        Ok(())
    }
}

/// Sorts the keys in a sorter's buffer, and calls `visit` with their records in that order.
fn visit_sorted<const K: usize>(
    buffer: &mut [u8],
    keys_start: usize,
    threads: usize,
    visit: Visit<'_, K>,
) -> Result<()> {
    let (records, keys) = buffer.split_at_mut(keys_start);
    let keys = <[SortKey]>::mut_from_bytes(keys).expect("a map starts at a page");
    let record = |key: &SortKey| decode::<K>(&records[key.offset as usize..]);
    sort_on_threads(keys, threads, &|a, b| {
        a.prefix.cmp(&b.prefix).then_with(|| record(a).cmp(&record(b)))
    });
    keys.iter().filter_map(record).try_for_each(|(text, numbers)| visit(text, numbers))
}

/// The cursor of one run in a merge. It is ordered by its current record in reverse, so that the
/// top of a `BinaryHeap` is the run with the smallest record.
struct RunCursor<'a, const K: usize>(TextCursor<'a, K>);

impl<const K: usize> Ord for RunCursor<'_, K> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.record().cmp(&self.0.record())
    }
}

impl<const K: usize> PartialOrd for RunCursor<'_, K> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const K: usize> PartialEq for RunCursor<'_, K> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<const K: usize> Eq for RunCursor<'_, K> {}

/// Calls `visit` with the records of all `runs` in sorted order.
fn merge<const K: usize>(
    spool: &TextSpool<K>,
    runs: &[Range<usize>],
    budget: &MemoryBudget,
    visit: Visit<'_, K>,
) -> Result<()> {
    let mut heap = BinaryHeap::new();
    for run in runs {
        let mut cursor = spool.cursor_in(run.clone());
        if cursor.advance()? {
            heap.push(RunCursor(cursor));
        }
    }
    let mut visited = 0usize;
    while let Some(mut top) = heap.peek_mut() {
        let (text, numbers) = top.0.record();
        visit(text, numbers)?;
        if !top.0.advance()? {
            PeekMut::pop(top);
        }
        visited += 1;
        if visited.is_multiple_of(CANCEL_POLL_INTERVAL) {
            (budget.poll_cancel)()?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first budget needs several passes of merging, and the second only one.
    #[test]
    fn a_damaged_run_is_an_error_wherever_the_damage_is() {
        for memory in [0, 600_000] {
            for fraction in [0.0, 0.1, 0.3, 0.5, 0.7, 0.99] {
                let budget = MemoryBudget::for_sorting(memory, &std::env::temp_dir());
                let mut sorter = TextSorter::new(&budget).unwrap();
                for number in 0..70_000u64 {
                    sorter.push((number * 7919 % 70_001).to_string().as_bytes(), [number]).unwrap();
                }
                sorter.spool.bytes.damage(fraction);
                let error = sorter.drain(&mut |_, _| Ok(())).unwrap_err();
                assert!(error.to_string().contains("damaged"), "{error}");
            }
        }
    }
}
