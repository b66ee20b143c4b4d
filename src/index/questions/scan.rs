//! Looking upstream in a file that has no sections for it, by a pass over `s` and `p`.
//!
//! An orbit lands on an earlier position. So a pass in order, with a bit for each position, knows
//! by then whether that position is upstream.

use std::ops::Range;

use crate::error::Result;
use crate::format::{Section, Span};
use crate::index::cancel::CancelCheck;
use crate::index::fault::QueryResult;
use crate::index::paging::Sweep;
use crate::index::reader::Reader;
use crate::index::sweep::arrays::{PART, Spans};
use crate::index::view::slot;
use crate::os::ZeroedArray;

/// The orbits after a given one, in order.
pub(super) struct LaterOrbits<'a> {
    reader: Reader<'a>,
    /// The part at hand, with the orbits of it that are passed.
    part: Option<(Spans<'a>, usize)>,
    unread: Range<u64>,
    _read_ahead: [Option<Sweep<'a>>; 2],
}

impl<'a> LaterOrbits<'a> {
    pub fn after(reader: Reader<'a>, orbit: u64) -> Self {
        let _read_ahead = [Section::S, Section::P].map(|it| reader.sweep(reader.contents.range(it)));
        Self { reader, part: None, unread: orbit + 1..reader.contents.info.orbits, _read_ahead }
    }

    /// The next that descends to a position which `is_wanted`.
    pub fn next(
        &mut self,
        cancel: &CancelCheck<'_>,
        is_wanted: impl Fn(u64) -> bool,
    ) -> QueryResult<Option<Span>> {
        loop {
            if let Some((spans, passed)) = &mut self.part
                && let Some(at) = (*passed..spans.len()).find(|&at| is_wanted(spans.backs.at(at)))
            {
                *passed = at + 1;
                return spans.get(at).map(Some);
            }
            if self.unread.is_empty() {
                self.part = None;
                return Ok(None);
            }
            cancel.check()?;
            let end = self.unread.end.min(self.unread.start + PART);
            self.part = Some((self.reader.spans(self.unread.start..end)?, 0));
            self.unread.start = end;
        }
    }
}

/// Finds the orbits upstream of a stretch of one orbit.
pub(super) struct UpstreamScan<'a> {
    orbits: LaterOrbits<'a>,
    reached: ZeroedArray<u64>,
}

impl<'a> UpstreamScan<'a> {
    pub fn from(reader: Reader<'a>, orbit: u64, own_range: Range<u64>) -> Result<Self> {
        let reached = ZeroedArray::new(slot(reader.contents.info.states.div_ceil(64)))?;
        let mut scan = Self { orbits: LaterOrbits::after(reader, orbit), reached };
        scan.mark(own_range);
        Ok(scan)
    }

    /// The positions of the next such orbit.
    pub fn next(&mut self, cancel: &CancelCheck<'_>) -> QueryResult<Option<Range<u64>>> {
        let reached = &*self.reached.items();
        let is_reached =
            |back| reached.get(slot(back / 64)).is_some_and(|it| it >> (back % 64) & 1 == 1);
        let found = self.orbits.next(cancel, is_reached)?.map(|span| span.start..span.end);
        Ok(found.inspect(|positions| self.mark(positions.clone())))
    }

    fn mark(&mut self, Range { start, end }: Range<u64>) {
        let words = self.reached.items().get_mut(slot(start / 64)..slot(end.div_ceil(64)));
        for (word, first) in
            words.unwrap_or_default().iter_mut().zip((start / 64 * 64..).step_by(64))
        {
            let from =
                |bound: u64| u64::MAX.unbounded_shl(bound.saturating_sub(first).min(64) as u32);
            *word |= from(start) & !from(end);
        }
    }
}
