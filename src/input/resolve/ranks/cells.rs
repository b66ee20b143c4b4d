//! How cells travel through shuffles, and the writer of the partitions of rows.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::exec::{Channel, Inbox, Shuffle, wire_struct};
use crate::format::MAX_NAME_BYTES;
use crate::os::{JobContext, ZeroedArray};

/// The two cells of each row, in order. A successor that is missing is empty. The sender is the
/// writer, and the round counts its partitions.
const ROWS: Channel<2> = Channel::new("rows");
/// A partition has at least this many records, unless it is the last or memory is very short.
const MIN_RECORDS: usize = 1 << 16;
/// A partition takes about this fraction of all earlier ones, so a large table gets a few hundred.
const GROWTH: usize = 64;
const MAX_RECORDS_PER_ROW: usize = 2 * (1 + MAX_NAME_BYTES.div_ceil(16));
const WRITE_BUFFER_BYTES: usize = 128 << 10;

/// Eight bytes of `key` from `at` on as a big-endian number, padded with zeros.
#[inline(always)]
pub fn word_at(key: &[u8], at: usize) -> u64 {
    let rest = key.get(at..).unwrap_or_default();
    u64::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 8];
        padded[..rest.len()].copy_from_slice(rest);
        padded
    }))
}

/// Encodes a key with a `tag` of up to 48 bits. The first record has 8 bytes of the key, its length
/// and the tag. So a number takes a single record, which packs well. Each further one has 16 bytes.
#[inline(always)]
pub fn records_of(key: &[u8], tag: u64) -> impl Iterator<Item = [u64; 2]> {
    let rest = (8..key.len()).step_by(16).map(|at| [word_at(key, at), word_at(key, at + 8)]);
    std::iter::once([word_at(key, 0), tag << 16 | key.len() as u64]).chain(rest)
}

/// Decodes the next cell into `key`, and returns its tag.
#[inline(always)]
pub fn read_cell(inbox: &mut Inbox<'_, 2>, key: &mut Vec<u8>) -> Result<u64> {
    let [start, tag_and_len] = inbox.read_exact()?;
    let len = usize::from(tag_and_len as u16);
    key.clear();
    key.extend_from_slice(&start.to_be_bytes());
    while key.len() < len {
        key.extend_from_slice(inbox.read_exact()?.map(u64::to_be_bytes).as_flattened());
    }
    key.truncate(len);
    Ok(tag_and_len >> 16)
}

/// Consecutive rows that lie in one scratch file.
#[derive(Clone, Copy)]
pub struct Partition {
    writer: usize,
    number: usize,
    pub rows: u64,
    /// The number of records that they take.
    pub records: u64,
}

wire_struct!(Partition { writer, number, rows, records });

impl Partition {
    pub fn channel(self) -> (Channel<2>, usize) {
        (ROWS.round(self.number), self.writer)
    }

    /// Calls `visit` with the number of each row within the partition, its id and its successor.
    #[inline(always)]
    pub fn for_each(
        self,
        shuffle: Shuffle<'_>,
        mut visit: impl FnMut(u64, &[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (channel, writer) = self.channel();
        let mut inbox = shuffle.stored(channel, writer)?;
        let mut id = Vec::new();
        let mut next = Vec::new();
        (0..self.rows).try_for_each(|row| {
            read_cell(&mut inbox, &mut id)?;
            read_cell(&mut inbox, &mut next)?;
            visit(row, &id, &next)
        })
    }
}

/// Stores rows as partitions. Several writers may work at once, each under its own number.
pub struct RowWriter {
    folder: PathBuf,
    writer: usize,
    /// The current partition. This is mapped and not allocated, because an allocator might keep the
    /// memory after it is freed, when the build that follows needs it.
    records: ZeroedArray<[u64; 2]>,
    filled: usize,
    rows: u64,
    /// The partition ends once it has so many records.
    wanted_records: usize,
    max_records: usize,
    partitions: Vec<Partition>,
}

impl RowWriter {
    /// A partition may take `max_bytes` of memory. `expected_rows` are those of all writers
    /// together, or 0 if that is not known.
    pub fn new(folder: &Path, writer: usize, max_bytes: usize, expected_rows: u64) -> Result<Self> {
        let max_records = max_bytes / size_of::<[u64; 2]>();
        let wanted_records = (expected_rows as usize / GROWTH).max(MIN_RECORDS).min(max_records);
        Ok(Self {
            folder: folder.into(),
            writer,
            records: ZeroedArray::new(max_records + MAX_RECORDS_PER_ROW)?,
            filled: 0,
            rows: 0,
            wanted_records,
            max_records,
            partitions: Vec::new(),
        })
    }

    /// Adds a row. An empty `next` means no successor.
    #[inline]
    pub fn push(&mut self, id: &[u8], next: &[u8]) -> Result<()> {
        let records = self.records.items();
        records_of(id, 0).chain(records_of(next, 0)).for_each(|record| {
            records[self.filled] = record;
            self.filled += 1;
        });
        self.rows += 1;
        if self.filled >= self.wanted_records { self.end_partition() } else { Ok(()) }
    }

    #[inline]
    pub fn push_numbers(&mut self, id: u64, next: Option<u64>) -> Result<()> {
        match next {
            Some(next) => self.push(&id.to_be_bytes(), &next.to_be_bytes()),
            None => self.push(&id.to_be_bytes(), &[]),
        }
    }

    #[cold]
    fn end_partition(&mut self) -> Result<()> {
        let partition = Partition {
            writer: self.writer,
            number: self.partitions.len(),
            rows: std::mem::take(&mut self.rows),
            records: self.filled as u64,
        };
        let context = &JobContext::new(1, 1, None);
        let (channel, writer) = partition.channel();
        let shuffle = Shuffle::with_buffer(&self.folder, WRITE_BUFFER_BYTES, context);
        let records = &self.records.items()[..std::mem::take(&mut self.filled)];
        shuffle.store(channel, writer, records.iter().copied())?;
        self.partitions.push(partition);
        let written = self.partitions.iter().map(|partition| partition.records as usize);
        self.wanted_records =
            (written.sum::<usize>() / GROWTH).clamp(self.wanted_records, self.max_records);
        Ok(())
    }

    /// Stores the remaining rows, frees the memory, and returns all partitions.
    pub fn finish(&mut self) -> Result<Vec<Partition>> {
        if self.rows > 0 {
            self.end_partition()?;
        }
        self.records = ZeroedArray::new(1)?;
        Ok(std::mem::take(&mut self.partitions))
    }
}
