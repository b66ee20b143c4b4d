//! One round of reads, in the order of the file.
//!
//! Where the reads are dense, the region is swept with read-ahead. Where they are sparse, each is
//! announced to the kernel well before it is made, so the disk always has many to work on. Both are
//! right whatever part of the file is cached, and neither needs to know.

use std::ops::Range;

use crate::format::{BLOCK_BYTES, Section};
use crate::index::fault::QueryResult;
use crate::index::paging::Pager;
use crate::index::reader::Reader;
use crate::os::PAGE_BYTES;

const ITEM_BITS: u32 = 24;
pub(in crate::index::batch) const MAX_READS: usize = 1 << ITEM_BITS;
pub(in crate::index::batch) const READ_BYTES: usize = size_of::<PageRead>();

/// The part of the file that is judged dense or sparse as a whole: twice the read-ahead.
const REGION_BYTES: usize = 8 << 20;
/// A region is dense from one page or block in this many: sweeping it then costs no more.
const DENSE_FROM: usize = 5;
/// Requests that are announced and not yet needed.
const IN_FLIGHT: usize = 256;
/// Reads handed to `visit` at a time, on a sweep.
const RUN: usize = 1 << 12;

/// The page that an item needs next, and the item's number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PageRead(u64);

impl PageRead {
    /// For an item that needs no more.
    pub const NONE: Self = Self(u64::MAX);

    #[inline(always)]
    pub fn new(offset: Option<usize>, item: usize) -> Self {
        offset.map_or(Self::NONE, |at| Self(((at / PAGE_BYTES) as u64) << ITEM_BITS | item as u64))
    }

    #[inline(always)]
    pub fn item(self) -> usize {
        self.0 as usize % MAX_READS
    }

    /// Of the page.
    #[inline(always)]
    pub fn offset(self) -> usize {
        (self.0 >> ITEM_BITS) as usize * PAGE_BYTES
    }
}

pub(super) struct Round<'a> {
    pub reader: Reader<'a>,
    /// Whether a read at this offset would verify its whole block.
    pub would_verify: &'a dyn Fn(usize) -> bool,
}

type Visit<'a> = dyn FnMut(&mut [PageRead]) -> QueryResult<()> + 'a;

impl Round<'_> {
    /// Shows all `reads` to `visit`, in runs whose pages are there or on their way.
    pub fn make(&self, mut reads: &mut [PageRead], visit: &mut Visit<'_>) -> QueryResult<()> {
        reads.sort_unstable_by_key(|read| read.offset());
        let Some(pager) = self.reader.pager else {
            return reads.chunks_mut(RUN).try_for_each(visit);
        };
        self.request_checksums(pager, reads);
        while !reads.is_empty() {
            let (is_dense, count) = self.leading_regions(pager, reads);
            let alike;
            (alike, reads) = reads.split_at_mut(count);
            if is_dense {
                let _sweep = pager.read_ahead(region(alike[0]).start..region(alike[count - 1]).end);
                alike.chunks_mut(RUN).try_for_each(&mut *visit)?;
            } else {
                self.read_sparse(pager, alike, visit)?;
            }
        }
        Ok(())
    }

    /// Whether the first region is dense, and how many reads lie in it and those like it that follow.
    fn leading_regions(&self, pager: &Pager, reads: &[PageRead]) -> (bool, usize) {
        let is_dense = |reads: &[PageRead]| {
            let requests = self.requests(reads).map(|(range, _)| range.len());
            pager.reads_ahead_at(reads[0].offset())
                || requests.sum::<usize>() * DENSE_FROM >= REGION_BYTES
        };
        let mut regions = reads.chunk_by(|&a, &b| region(a) == region(b));
        let first = regions.next().expect("there are reads");
        let kind = is_dense(first);
        let alike = regions.take_while(|reads| is_dense(reads) == kind);
        (kind, first.len() + alike.map(<[_]>::len).sum::<usize>())
    }

    fn read_sparse(
        &self,
        pager: &Pager,
        reads: &mut [PageRead],
        visit: &mut Visit<'_>,
    ) -> QueryResult<()> {
        const STEP: usize = 32;
        // For each step that is announced: the number of reads up to its end.
        let mut ends = std::collections::VecDeque::new();
        let mut requested = 0;
        let mut made = 0;
        loop {
            while ends.len() < IN_FLIGHT / STEP && requested < reads.len() {
                let mut merged: Option<Range<usize>> = None;
                for (range, count) in self.requests(&reads[requested..]).take(STEP) {
                    match &mut merged {
                        Some(open) if open.end == range.start => open.end = range.end,
                        _ => {
                            merged.replace(range).into_iter().for_each(|it| pager.start_reading(it))
                        }
                    }
                    requested += count;
                }
                merged.into_iter().for_each(|last| pager.start_reading(last));
                ends.push_back(requested);
            }
            let Some(end) = ends.pop_front() else { return Ok(()) };
            reads[made..end].chunks_mut(RUN).try_for_each(&mut *visit)?;
            made = end;
        }
    }

    /// The pages, or the blocks to verify, that `reads` need, each with the number of reads in it.
    fn requests(&self, mut reads: &[PageRead]) -> impl Iterator<Item = (Range<usize>, usize)> {
        std::iter::from_fn(move || {
            let offset = reads.first()?.offset();
            let bytes = if (self.would_verify)(offset) { BLOCK_BYTES } else { PAGE_BYTES };
            let start = offset / bytes * bytes;
            let count = reads.iter().take_while(|read| read.offset() < start + bytes).count();
            reads = &reads[count..];
            Some((start..start + bytes, count))
        })
    }

    /// A page of checksums serves 16 MiB of the file.
    fn request_checksums(&self, pager: &Pager, reads: &[PageRead]) {
        let start = self.reader.contents.range(Section::Checksums).start;
        let page = |read: PageRead| (start + read.offset() / BLOCK_BYTES * 4) / PAGE_BYTES;
        if self.reader.passed.is_some() {
            for sharing in reads.chunk_by(|&a, &b| page(a) == page(b)) {
                pager.start_reading(
                    page(sharing[0]) * PAGE_BYTES..(page(sharing[0]) + 1) * PAGE_BYTES,
                );
            }
        }
    }
}

fn region(read: PageRead) -> Range<usize> {
    let start = read.offset() / REGION_BYTES * REGION_BYTES;
    start..start + REGION_BYTES
}
