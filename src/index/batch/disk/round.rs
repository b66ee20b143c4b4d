//! Makes one round of reads in the order of the file.
//!
//! Where the reads are dense, their whole region is read with read-ahead. Where they are sparse,
//! each page is requested from the kernel well before it is touched, so the disk's queue stays
//! full. Both methods work whatever part of the file is cached, and neither needs to know.

use std::collections::VecDeque;
use std::ops::Range;

use super::dense::read_dense;
use super::read::{PageRead, READS_PER_VISIT, Visit};
use crate::format::{BLOCK_BYTES, Section};
use crate::index::fault::QueryResult;
use crate::index::reader::Reader;
use crate::os::PAGE_BYTES;
use crate::storage::Pager;

/// The size of a region, which is judged dense or sparse as a whole. It is twice the read-ahead.
const REGION_BYTES: usize = 8 << 20;
/// A region is dense if a round needs at least one byte in this many. Reading all of it in order
/// then costs no more than reading the needed pages one by one.
const DENSE_FROM: usize = 5;
/// In sparse regions, this many pages or blocks are requested ahead of those being read.
const IN_FLIGHT: usize = 256;

/// Passes the sorted `reads` to `visit` a few at a time, once their pages have been requested.
pub(super) fn run_round(
    reader: Reader<'_>,
    threads: usize,
    mut reads: &mut [PageRead],
    visit: &mut Visit<'_>,
) -> QueryResult<()> {
    let Some(pager) = reader.storage.pager() else {
        return reads.chunks_mut(READS_PER_VISIT).try_for_each(visit);
    };
    let round = Round { reader, pager };
    round.request_checksums(reads);
    while !reads.is_empty() {
        let (is_dense, count) = round.leading_regions(reads);
        let (leading, rest) = reads.split_at_mut(count);
        if is_dense {
            let range = region_of(leading[0]).start..region_of(leading[count - 1]).end;
            let _read_ahead = pager.read_ahead(range);
            read_dense(reader, threads, leading, visit)?;
        } else {
            round.read_sparse(leading, visit)?;
        }
        reads = rest;
    }
    Ok(())
}

/// The bytes of the region that holds the page of `read`.
fn region_of(read: PageRead) -> Range<usize> {
    let start = read.offset() / REGION_BYTES * REGION_BYTES;
    start..start + REGION_BYTES
}

/// A round on a mapped file. Its methods take reads that are already sorted.
struct Round<'a> {
    reader: Reader<'a>,
    pager: &'a Pager,
}

impl Round<'_> {
    /// Finds the leading regions that are all dense or all sparse. Returns whether they are dense,
    /// and the number of reads in them.
    fn leading_regions(&self, reads: &[PageRead]) -> (bool, usize) {
        let is_dense = |reads: &[PageRead]| {
            let requests = self.requests(reads).map(|(range, _)| range.len());
            self.pager.reads_ahead_at(reads[0].offset())
                || requests.sum::<usize>() * DENSE_FROM >= REGION_BYTES
        };
        let mut regions = reads.chunk_by(|&a, &b| region_of(a) == region_of(b));
        let first = regions.next().expect("there are reads");
        let first_is_dense = is_dense(first);
        let alike = regions.take_while(|reads| is_dense(reads) == first_is_dense);
        (first_is_dense, first.len() + alike.map(<[_]>::len).sum::<usize>())
    }

    /// Visits `reads` while keeping up to [`IN_FLIGHT`] requests ahead of them.
    fn read_sparse(&self, reads: &mut [PageRead], visit: &mut Visit<'_>) -> QueryResult<()> {
        const REQUESTS_PER_GROUP: usize = 32;
        // For each group that is requested but not yet visited, the index in `reads` of its end.
        let mut group_ends = VecDeque::new();
        let mut requested = 0;
        let mut visited = 0;
        loop {
            while group_ends.len() < IN_FLIGHT / REQUESTS_PER_GROUP && requested < reads.len() {
                requested += self.request(&reads[requested..], REQUESTS_PER_GROUP);
                group_ends.push_back(requested);
            }
            let Some(end) = group_ends.pop_front() else { return Ok(()) };
            reads[visited..end].chunks_mut(READS_PER_VISIT).try_for_each(&mut *visit)?;
            visited = end;
        }
    }

    /// Asks the kernel for the first `max_requests` pages or blocks that `reads` need, merging
    /// adjacent ones into one system call. Returns the number of reads that they serve.
    fn request(&self, reads: &[PageRead], max_requests: usize) -> usize {
        let mut served = 0;
        let mut pending: Option<Range<usize>> = None;
        for (range, count) in self.requests(reads).take(max_requests) {
            served += count;
            if let Some(pending) = &mut pending
                && pending.end == range.start
            {
                pending.end = range.end;
            } else if let Some(complete) = pending.replace(range) {
                self.pager.start_reading(complete);
            }
        }
        if let Some(last) = pending {
            self.pager.start_reading(last);
        }
        served
    }

    /// The byte ranges that `reads` need, each with the number of reads in it. A range is one page,
    /// or a whole block if its checksum has yet to be verified.
    fn requests(&self, mut reads: &[PageRead]) -> impl Iterator<Item = (Range<usize>, usize)> {
        let guard = self.reader.guard();
        std::iter::from_fn(move || {
            let offset = reads.first()?.offset();
            let needs_block = guard.is_some_and(|guard| guard.would_verify(offset));
            let bytes = if needs_block { BLOCK_BYTES } else { PAGE_BYTES };
            let start = offset / bytes * bytes;
            let count = reads.iter().take_while(|read| read.offset() < start + bytes).count();
            reads = &reads[count..];
            Some((start..start + bytes, count))
        })
    }

    /// With checked reading, requests the checksums that `reads` will need. These are few, since
    /// one page of checksums covers 16 MiB of the file.
    fn request_checksums(&self, reads: &[PageRead]) {
        if self.reader.guard().is_none() {
            return;
        }
        let start = self.reader.contents.range(Section::Checksums).start;
        let page_of = |read: PageRead| (start + read.offset() / BLOCK_BYTES * 4) / PAGE_BYTES;
        for sharing in reads.chunk_by(|&a, &b| page_of(a) == page_of(b)) {
            let page = page_of(sharing[0]);
            self.pager.start_reading(page * PAGE_BYTES..(page + 1) * PAGE_BYTES);
        }
    }
}
