//! The sending side of a shuffle.

use std::hint::select_unpredictable;

use super::file_writer::FileWriter;
use super::listings::ListingCache;
use super::packing::{GROUP, max_packed_bytes, pack};
use crate::error::Result;
use crate::os::JobContext;

/// The records between the groups of two bins. It is odd, so that the groups do not all compete
/// for the same cache sets.
const STRIDE: usize = GROUP + 1;

/// Sends one task's records on one channel. The file appears on [`finish`](Self::finish). If the
/// outbox is dropped before that, no file appears.
pub(crate) struct Outbox<'a, const K: usize> {
    /// For each bin, the records that do not fill a group yet.
    groups: Vec<[u64; K]>,
    /// For each bin, the number of those records.
    filled: Vec<u32>,
    writer: FileWriter,
    listings: Option<&'a ListingCache>,
    context: &'a JobContext<'a>,
}

impl<'a, const K: usize> Outbox<'a, K> {
    pub(super) fn new(
        writer: FileWriter,
        listings: Option<&'a ListingCache>,
        context: &'a JobContext<'a>,
    ) -> Self {
        let bins = writer.bins();
        Self {
            groups: vec![[0; K]; bins * STRIDE],
            filled: vec![0; bins],
            writer,
            listings,
            context,
        }
    }

    #[inline(always)]
    pub fn push(&mut self, bin: usize, record: [u64; K]) -> Result<()> {
        self.add(bin, record, 1)
    }

    /// Sends the record only if `wanted` is true. Otherwise `bin` and `record` may be anything.
    ///
    /// The record is always stored, and only its group's length depends on `wanted`. That avoids a
    /// branch which the processor could not predict.
    #[inline(always)]
    pub fn push_if(&mut self, wanted: bool, bin: usize, record: [u64; K]) -> Result<()> {
        self.add(select_unpredictable(wanted, bin, 0), record, wanted.into())
    }

    #[inline(always)]
    fn add(&mut self, bin: usize, record: [u64; K], count: u32) -> Result<()> {
        let filled = &mut self.filled[bin];
        self.groups[bin * STRIDE + *filled as usize] = record;
        *filled += count;
        if *filled as usize == GROUP { self.pack_group(bin) } else { Ok(()) }
    }

    /// Writes the remaining records, and gives the file its name.
    pub fn finish(mut self) -> Result<()> {
        for bin in 0..self.filled.len() {
            if self.filled[bin] > 0 {
                self.pack_group(bin)?;
            }
        }
        self.writer.finish(self.listings)
    }

    #[inline(never)]
    fn pack_group(&mut self, bin: usize) -> Result<()> {
        let len = std::mem::take(&mut self.filled[bin]) as usize;
        if self.writer.make_space(max_packed_bytes(K))? {
            self.context.poll_cancel()?;
        }
        let size = pack(&self.groups[bin * STRIDE..][..len], self.writer.space());
        self.writer.add_group(bin, size);
        Ok(())
    }
}
