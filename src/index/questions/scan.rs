//! Searches upstream in a file that lacks the sections for it, by scanning `s` and `p`.
//!
//! An orbit always descends to an earlier position. So a scan from the first orbit to the last,
//! which keeps one bit for each position, already knows whether that position is upstream. If it
//! is, so is the whole orbit.

use std::collections::VecDeque;
use std::ops::Range;

use crate::error::Result;
use crate::format::{Section, Span};
use crate::index::cancel::CancelCheck;
use crate::index::fault::QueryResult;
use crate::index::reader::Reader;
use crate::index::sweep::arrays::{CHUNK_LEN, Spans};
use crate::index::view::to_index;
use crate::os::ZeroedArray;
use crate::storage::ReadAheadGuard;

/// Reads the orbits after a given one, in order and a chunk at a time.
pub(super) struct LaterOrbits<'a> {
    reader: Reader<'a>,
    /// The numbers of the orbits that have not been read yet.
    unread: Range<u64>,
    _read_ahead: [Option<ReadAheadGuard<'a>>; 2],
}

impl<'a> LaterOrbits<'a> {
    pub fn after(reader: Reader<'a>, orbit: u64) -> Self {
        let sections = [Section::S, Section::P];
        reader.announce_pass(&sections);
        let _read_ahead = sections.map(|section| reader.read_ahead(reader.contents.range(section)));
        Self { reader, unread: orbit + 1..reader.contents.info.orbits, _read_ahead }
    }

    /// Passes the next chunk of orbits to `visit`. Returns false if there are no more.
    pub fn visit_chunk(
        &mut self,
        cancel: &CancelCheck<'_>,
        visit: impl FnOnce(Spans<'_>) -> QueryResult<()>,
    ) -> QueryResult<bool> {
        if self.unread.is_empty() {
            return Ok(false);
        }
        cancel.check()?;
        let end = self.unread.end.min(self.unread.start + CHUNK_LEN);
        let chunk = std::mem::replace(&mut self.unread.start, end)..end;
        self.reader.leased_until(cancel, |reader| visit(reader.spans(chunk)?))?;
        Ok(true)
    }
}

/// Finds the orbits that are upstream of a range of positions in one orbit.
pub(super) struct UpstreamScan<'a> {
    orbits: LaterOrbits<'a>,
    /// A bit for each position, which is set once the position is known to be upstream.
    reached: ZeroedArray<u64>,
    /// The positions of the orbits that have been found and not yet returned.
    found: VecDeque<Range<u64>>,
}

impl<'a> UpstreamScan<'a> {
    pub fn from(reader: Reader<'a>, orbit: u64, own_range: Range<u64>) -> Result<Self> {
        let mut reached = ZeroedArray::new(to_index(reader.contents.info.states.div_ceil(64)))?;
        mark(reached.items(), own_range);
        Ok(Self { orbits: LaterOrbits::after(reader, orbit), reached, found: VecDeque::new() })
    }

    /// The positions of the next orbit that is upstream.
    pub fn next(&mut self, cancel: &CancelCheck<'_>) -> QueryResult<Option<Range<u64>>> {
        while self.found.is_empty() && self.scan_chunk(cancel)? {}
        Ok(self.found.pop_front())
    }

    /// Finds the orbits of the next chunk that are upstream. Returns false if there are no more.
    fn scan_chunk(&mut self, cancel: &CancelCheck<'_>) -> QueryResult<bool> {
        let reached = self.reached.items();
        self.orbits.visit_chunk(cancel, |spans| {
            for at in 0..spans.len() {
                let back = spans.backs.at(at);
                if reached.get(to_index(back / 64)).is_some_and(|word| word >> (back % 64) & 1 == 1)
                {
                    let Span { start, end, .. } = spans.get(at)?;
                    mark(reached, start..end);
                    self.found.push_back(start..end);
                }
            }
            Ok(())
        })
    }
}

/// Sets the bits of these positions, a word at a time.
fn mark(bits: &mut [u64], Range { start, end }: Range<u64>) {
    let words = bits.get_mut(to_index(start / 64)..to_index(end.div_ceil(64)));
    for (word, first) in words.unwrap_or_default().iter_mut().zip((start / 64 * 64..).step_by(64)) {
        let bits_from =
            |bound: u64| u64::MAX.unbounded_shl(bound.saturating_sub(first).min(64) as u32);
        *word |= bits_from(start) & !bits_from(end);
    }
}
