//! Searches upstream in a file that lacks the sections for it, by scanning `s` and `p`.
//!
//! An orbit always descends to an earlier position. So a scan from the first orbit to the last,
//! which keeps one bit for each position, already knows whether that position is upstream. If it
//! is, so is the whole orbit.

use std::ops::Range;

use crate::error::Result;
use crate::format::{Section, Span};
use crate::index::cancel::CancelCheck;
use crate::index::fault::QueryResult;
use crate::index::paging::ReadAheadGuard;
use crate::index::reader::Reader;
use crate::index::sweep::arrays::{CHUNK_LEN, Spans};
use crate::index::view::to_index;
use crate::os::ZeroedArray;

/// Reads the orbits after a given one, in order and a chunk at a time.
pub(super) struct LaterOrbits<'a> {
    reader: Reader<'a>,
    /// The current chunk, and how many of its orbits have been looked at.
    chunk: Option<(Spans<'a>, usize)>,
    /// The numbers of the orbits after that chunk.
    unread: Range<u64>,
    _read_ahead: [Option<ReadAheadGuard<'a>>; 2],
}

impl<'a> LaterOrbits<'a> {
    pub fn after(reader: Reader<'a>, orbit: u64) -> Self {
        let _read_ahead = [Section::S, Section::P]
            .map(|section| reader.read_ahead(reader.contents.range(section)));
        Self { reader, chunk: None, unread: orbit + 1..reader.contents.info.orbits, _read_ahead }
    }

    /// The next orbit whose end leads to a position for which `is_wanted` is true.
    pub fn next(
        &mut self,
        cancel: &CancelCheck<'_>,
        is_wanted: impl Fn(u64) -> bool,
    ) -> QueryResult<Option<Span>> {
        loop {
            if let Some((spans, passed)) = &mut self.chunk
                && let Some(at) = (*passed..spans.len()).find(|&at| is_wanted(spans.backs.at(at)))
            {
                *passed = at + 1;
                return spans.get(at).map(Some);
            }
            if self.unread.is_empty() {
                self.chunk = None;
                return Ok(None);
            }
            cancel.check()?;
            let end = self.unread.end.min(self.unread.start + CHUNK_LEN);
            self.chunk = Some((self.reader.spans(self.unread.start..end)?, 0));
            self.unread.start = end;
        }
    }
}

/// Finds the orbits that are upstream of a range of positions in one orbit.
pub(super) struct UpstreamScan<'a> {
    orbits: LaterOrbits<'a>,
    /// A bit for each position, which is set once the position is known to be upstream.
    reached: ZeroedArray<u64>,
}

impl<'a> UpstreamScan<'a> {
    pub fn from(reader: Reader<'a>, orbit: u64, own_range: Range<u64>) -> Result<Self> {
        let reached = ZeroedArray::new(to_index(reader.contents.info.states.div_ceil(64)))?;
        let mut scan = Self { orbits: LaterOrbits::after(reader, orbit), reached };
        scan.mark(own_range);
        Ok(scan)
    }

    /// The positions of the next orbit that is upstream.
    pub fn next(&mut self, cancel: &CancelCheck<'_>) -> QueryResult<Option<Range<u64>>> {
        let reached = &*self.reached.items();
        let is_reached = |back| {
            reached.get(to_index(back / 64)).is_some_and(|word| word >> (back % 64) & 1 == 1)
        };
        let Some(span) = self.orbits.next(cancel, is_reached)? else { return Ok(None) };
        self.mark(span.start..span.end);
        Ok(Some(span.start..span.end))
    }

    /// Sets the bits of these positions, a word at a time.
    fn mark(&mut self, Range { start, end }: Range<u64>) {
        let words = self.reached.items().get_mut(to_index(start / 64)..to_index(end.div_ceil(64)));
        for (word, first) in
            words.unwrap_or_default().iter_mut().zip((start / 64 * 64..).step_by(64))
        {
            let bits_from =
                |bound: u64| u64::MAX.unbounded_shl(bound.saturating_sub(first).min(64) as u32);
            *word |= bits_from(start) & !bits_from(end);
        }
    }
}
