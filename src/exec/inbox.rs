//! The receiving side of a shuffle. A [`Fetcher`] reads the pieces, and the inbox unpacks them.

use std::ops::Range;
use std::path::Path;
use std::{io, mem};

use super::fetcher::{Fetcher, read_failed};
use super::packing::{GROUP, unpack};
use crate::error::Result;
use crate::os::{JobContext, prefetch_whole};

/// Reads the records that were sent to one bin. They come sender by sender, and each sender's in
/// the order in which it sent them.
pub(crate) struct Inbox<'a, const K: usize> {
    folder: &'a Path,
    fetcher: Fetcher<'a>,
    /// The current piece, followed by padding.
    piece: Vec<u8>,
    /// The part of `piece` that is not unpacked yet.
    packed: Range<usize>,
    sender: usize,
    group: Box<[[u64; K]; GROUP]>,
    /// The records of `group` that are not read yet.
    unread: Range<usize>,
    context: &'a JobContext<'a>,
}

impl<'a, const K: usize> Inbox<'a, K> {
    pub(super) fn new(folder: &'a Path, fetcher: Fetcher<'a>, context: &'a JobContext<'a>) -> Self {
        let group = Box::new([[0; K]; GROUP]);
        let piece = Vec::new();
        Self { folder, fetcher, piece, packed: 0..0, sender: 0, group, unread: 0..0, context }
    }

    /// Whether no record is left.
    pub fn is_empty(&self) -> bool {
        self.unread.is_empty() && self.packed.is_empty() && self.fetcher.is_at_end()
    }

    /// The next record, or `None` after the last.
    #[inline(always)]
    pub fn read(&mut self) -> Result<Option<[u64; K]>> {
        if self.unread.is_empty() && !self.next_group()? {
            return Ok(None);
        }
        self.unread.start += 1;
        Ok(Some(self.group[(self.unread.start - 1) % GROUP]))
    }

    /// The next record, for a caller who knows that there is one. Fails if there is not.
    #[inline(always)]
    pub fn read_exact(&mut self) -> Result<[u64; K]> {
        self.read()?.ok_or_else(|| read_failed(self.folder, io::ErrorKind::UnexpectedEof.into()))
    }

    /// Calls `visit` with the sender and the records of each group, which it may change.
    #[inline(always)]
    pub fn for_groups(
        mut self,
        mut visit: impl FnMut(usize, &mut [[u64; K]]) -> Result<()>,
    ) -> Result<()> {
        while self.next_group()? {
            visit(self.sender, &mut self.group[self.unread.clone()])?;
        }
        Ok(())
    }

    /// Calls `visit` with the fields of each record.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut([u64; K]) -> Result<()>) -> Result<()> {
        self.for_groups(|_, records| records.iter().try_for_each(|&record| visit(record)))
    }

    /// Calls `visit` with `rows`, and the sender and the fields of each record, whose first field
    /// is an index into `rows`. Each row is prefetched some records before its visit.
    #[inline(always)]
    pub fn for_rows<T>(
        self,
        rows: &mut [T],
        visit: impl FnMut(&mut [T], usize, [u64; K]) -> Result<()>,
    ) -> Result<()> {
        self.for_keys(rows, |row| row as usize, visit)
    }

    /// Like [`for_rows`](Self::for_rows), but `row_of` first turns each first field into the row.
    #[inline(always)]
    pub fn for_keys<T>(
        self,
        rows: &mut [T],
        row_of: impl Fn(u64) -> usize,
        mut visit: impl FnMut(&mut [T], usize, [u64; K]) -> Result<()>,
    ) -> Result<()> {
        let mut waiting = [(0, [0; K]); GROUP];
        let mut count = 0;
        self.for_groups(|sender, records| {
            for mut record in records.iter().copied() {
                record[0] = row_of(record[0]) as u64;
                prefetch_whole(rows, record[0] as usize);
                let (due_sender, due) = mem::replace(&mut waiting[count % GROUP], (sender, record));
                count += 1;
                if count > GROUP {
                    visit(rows, due_sender, due)?;
                }
            }
            Ok(())
        })?;
        let mut rest = (count.saturating_sub(GROUP)..count).map(|at| waiting[at % GROUP]);
        rest.try_for_each(|(sender, record)| visit(rows, sender, record))
    }

    /// For each record, sets `rows[first field]` to the last field.
    pub fn scatter(self, rows: &mut [u64]) -> Result<()> {
        self.for_rows(rows, |rows, _, record| {
            rows[record[0] as usize] = record[K - 1];
            Ok(())
        })
    }

    /// Unpacks the next group. Returns false after the last.
    #[inline(never)]
    fn next_group(&mut self) -> Result<bool> {
        if self.packed.is_empty() {
            self.context.poll_cancel()?;
            let Some((sender, place)) = self.fetcher.next(&mut self.piece)? else {
                return Ok(false);
            };
            self.sender = sender;
            self.packed = place;
        }
        let (records, bytes) = unpack(&self.piece[self.packed.start..], &mut self.group);
        self.packed.start += bytes;
        self.unread = 0..records;
        Ok(true)
    }
}

impl Inbox<'_, 1> {
    /// Fills `numbers` with the next records. Fails if there are too few.
    pub fn read_into(&mut self, numbers: &mut [u64]) -> Result<()> {
        for number in numbers {
            [*number] = self.read_exact()?;
        }
        Ok(())
    }
}

/// Reads the replies to the requests that a task sent in an earlier stage. It has one inbox for
/// each bin that a request could go to.
///
/// Replies carry no key. The task goes through its requests again in the same order, and takes
/// the next reply from the bin that each request went to.
pub(crate) struct Replies<'a, const K: usize>(pub(super) Vec<Inbox<'a, K>>);

impl<const K: usize> Replies<'_, K> {
    /// The reply to the next request that was sent to `bin`.
    #[inline(always)]
    pub fn next_from(&mut self, bin: usize) -> Result<[u64; K]> {
        self.0[bin].read_exact()
    }
}
