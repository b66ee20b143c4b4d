//! Records of a text and some numbers: kept in order, or sorted by their text.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use memmap2::MmapMut;
use zerocopy::{FromBytes, IntoBytes};

use super::sort::{CANCEL_POLL_INTERVAL, MemoryBudget};
use super::spool::{BUFFER_BYTES, Spool};
use crate::error::Result;
use crate::error::human::Size;
use crate::format::LONGEST_NAME;
use crate::os::out_of_memory;

const LENGTH_BYTES: usize = size_of::<u16>();

/// The text and the numbers of the record that starts `bytes`, if it is whole.
#[inline]
fn decode<const K: usize>(bytes: &[u8]) -> Option<(&[u8], [u64; K])> {
    let (&length, rest) = bytes.split_first_chunk()?;
    let (text, rest) = rest.split_at_checked(u16::from_le_bytes(length).into())?;
    Some((text, <[u64; K]>::read_from_prefix(rest).ok()?.0))
}

/// A sequence of records. No text may be longer than [`LONGEST_NAME`].
pub(crate) struct TextSpool<const K: usize> {
    bytes: Spool<u8>,
    len: u64,
}

impl<const K: usize> TextSpool<K> {
    /// `bytes` is empty, and says how much may stay in memory.
    pub fn new(bytes: Spool<u8>) -> Self {
        Self { bytes, len: 0 }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Each record as two bytes of length, its text and its numbers.
    pub fn bytes(&self) -> &Spool<u8> {
        &self.bytes
    }

    pub fn push(&mut self, text: &[u8], numbers: [u64; K]) -> Result<()> {
        debug_assert!(text.len() <= LONGEST_NAME);
        self.len += 1;
        let parts = [&(text.len() as u16).to_le_bytes(), text, numbers.as_bytes()];
        parts.into_iter().try_for_each(|part| self.bytes.extend(part))
    }

    pub fn cursor(&self) -> TextCursor<'_, K> {
        self.cursor_in(0..self.bytes.len())
    }

    fn cursor_in(&self, unread: Range<usize>) -> TextCursor<'_, K> {
        TextCursor { bytes: &self.bytes, unread, window: Vec::new(), current: 0..0, passed: 0 }
    }

    /// The text of record `number`, found by reading all before it.
    pub fn text(&self, number: u64) -> Result<Vec<u8>> {
        self.cursor().text_of(number).map(<[u8]>::to_vec)
    }
}

/// Reads records in order.
pub(crate) struct TextCursor<'a, const K: usize> {
    bytes: &'a Spool<u8>,
    unread: Range<usize>,
    window: Vec<u8>,
    /// In the window.
    current: Range<usize>,
    /// The records read, the current one included.
    passed: u64,
}

impl<const K: usize> TextCursor<'_, K> {
    /// Moves to the next record, if there is one.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            let start = self.current.end;
            if let Some((text, _)) = decode::<K>(&self.window[start..]) {
                self.current = start..start + LENGTH_BYTES + text.len() + 8 * K;
                self.passed += 1;
                return Ok(true);
            }
            if self.unread.is_empty() {
                return Ok(false);
            }
            let end = self.unread.end.min(self.unread.start + BUFFER_BYTES / 2);
            self.window.drain(..start);
            self.window
                .extend_from_slice(self.bytes.part(self.unread.start..end, &mut Vec::new())?);
            (self.current, self.unread.start) = (0..0, end);
        }
    }

    #[inline]
    pub fn record(&self) -> (&[u8], [u64; K]) {
        decode(&self.window[self.current.clone()]).unwrap_or((&[], [0; K]))
    }

    /// Moves on to record `number`, which must not lie behind.
    pub fn text_of(&mut self, number: u64) -> Result<&[u8]> {
        while self.passed <= number && self.advance()? {}
        Ok(self.record().0)
    }
}

/// Sorts records by their text in byte order, and then by their numbers.
pub(crate) struct TextSorter<const K: usize> {
    budget: MemoryBudget,
    /// Records fill it from the front. From the back come their keys: eight bytes of text, and
    /// the record's offset.
    buffer: MmapMut,
    free: Range<usize>,
    spool: TextSpool<K>,
    runs: Vec<Range<usize>>,
}

type Visit<'a, const K: usize> = &'a mut dyn FnMut(&[u8], [u64; K]) -> Result<()>;

impl<const K: usize> TextSorter<K> {
    const KEY_BYTES: usize = size_of::<[u64; 2]>();

    pub fn new(budget: &MemoryBudget) -> Result<Self> {
        let bytes = budget.sort_bytes.max(2 * LONGEST_NAME).next_multiple_of(Self::KEY_BYTES);
        let buffer = MmapMut::map_anon(bytes).map_err(|_| out_of_memory(Size(bytes as u64)))?;
        let spool = TextSpool::new(Spool::new(&budget.folder, BUFFER_BYTES));
        Ok(Self { budget: budget.clone(), buffer, free: 0..bytes, spool, runs: Vec::new() })
    }

    pub fn push(&mut self, text: &[u8], numbers: [u64; K]) -> Result<()> {
        if self.free.len() < LENGTH_BYTES + text.len() + 8 * K + Self::KEY_BYTES {
            self.write_run()?;
        }
        let mut start = [0; 8];
        start.iter_mut().zip(text).for_each(|(place, &byte)| *place = byte);
        let key = [u64::from_be_bytes(start), self.free.start as u64];
        self.free.end -= Self::KEY_BYTES;
        self.buffer[self.free.end..][..Self::KEY_BYTES].copy_from_slice(key.as_bytes());
        for part in [&(text.len() as u16).to_le_bytes(), text, numbers.as_bytes()] {
            self.buffer[self.free.start..][..part.len()].copy_from_slice(part);
            self.free.start += part.len();
        }
        Ok(())
    }

    /// Visits the records in order.
    pub fn drain(mut self, visit: Visit<'_, K>) -> Result<()> {
        if self.runs.is_empty() {
            (self.budget.poll_cancel)()?;
            return in_order(&mut self.buffer, self.free.end, visit);
        }
        self.write_run()?;
        let Self { budget, buffer, mut spool, mut runs, .. } = self;
        drop(buffer);
        let most_runs = (budget.sort_bytes / BUFFER_BYTES).max(2);
        while runs.len() > most_runs {
            let mut longer = TextSpool::new(spool.bytes.like());
            let join = |runs: &[Range<usize>]| {
                let start = longer.bytes.len();
                merge(&spool, runs, &budget, &mut |text, numbers| longer.push(text, numbers))?;
                Ok(start..longer.bytes.len())
            };
            runs = runs.chunks(most_runs).map(join).collect::<Result<_>>()?;
            spool = longer;
        }
        merge(&spool, &runs, &budget, visit)
    }

    #[cold]
    fn write_run(&mut self) -> Result<()> {
        (self.budget.poll_cancel)()?;
        let start = self.spool.bytes.len();
        let spool = &mut self.spool;
        in_order(&mut self.buffer, self.free.end, &mut |text, numbers| spool.push(text, numbers))?;
        self.runs.push(start..self.spool.bytes.len());
        self.free = 0..self.buffer.len();
        Ok(())
    }
}

/// Visits the records of a sorter's buffer, whose keys start at `keys_from`.
fn in_order<const K: usize>(
    buffer: &mut [u8],
    keys_from: usize,
    visit: Visit<'_, K>,
) -> Result<()> {
    let (records, keys) = buffer.split_at_mut(keys_from);
    let keys = <[[u64; 2]]>::mut_from_bytes(keys).expect("a map starts at a page");
    let record = |key: &[u64; 2]| decode::<K>(&records[key[1] as usize..]);
    keys.sort_unstable_by(|a, b| a[0].cmp(&b[0]).then_with(|| record(a).cmp(&record(b))));
    keys.iter().filter_map(record).try_for_each(|(text, numbers)| visit(text, numbers))
}

/// A run in a merge. The least record is the greatest head.
struct Head<'a, const K: usize>(TextCursor<'a, K>);

impl<const K: usize> Ord for Head<'_, K> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.record().cmp(&self.0.record())
    }
}

impl<const K: usize> PartialOrd for Head<'_, K> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const K: usize> PartialEq for Head<'_, K> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<const K: usize> Eq for Head<'_, K> {}

fn merge<const K: usize>(
    spool: &TextSpool<K>,
    runs: &[Range<usize>],
    budget: &MemoryBudget,
    visit: Visit<'_, K>,
) -> Result<()> {
    let mut heads = BinaryHeap::new();
    for run in runs {
        let mut cursor = spool.cursor_in(run.clone());
        heads.extend(cursor.advance()?.then_some(Head(cursor)));
    }
    let mut visited = 0usize;
    while let Some(mut least) = heads.peek_mut() {
        let (text, numbers) = least.0.record();
        visit(text, numbers)?;
        if !least.0.advance()? {
            PeekMut::pop(least);
        }
        visited += 1;
        if visited.is_multiple_of(CANCEL_POLL_INTERVAL) {
            (budget.poll_cancel)()?;
        }
    }
    Ok(())
}
