//! What leads to a state: its preimages, the states upstream of it, and their number.
//!
//! If the file has the sections for it, the cost is proportional to the size of the answer; see
//! `tributaries`, which has an example. Otherwise each question scans the orbits; see `scan`.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use super::listed::ListedOrbits;
use super::scan::{LaterOrbits, UpstreamScan};
use super::tributaries::{UpstreamSearch, positions_reaching};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Message, Result, Setting};
use crate::format::{Section, Span};
use crate::index::cancel::CancelCheck;
use crate::index::cursor::Cursor;
use crate::index::fault::{Fault, QueryResult};
use crate::index::handle::Index;
use crate::index::list_order::LIST_GROUP;
use crate::index::reader::{Reader, with_view};

impl<B: AsRef<[u8]>> Index<B> {
    /// Whether it was built to search upstream. If not, [`preimages`](Self::preimages),
    /// [`upstream`](Self::upstream) and [`upstream_count`](Self::upstream_count) each take a pass
    /// over all orbits, and the last two also take one bit of memory for each state.
    pub fn has_upstream(&self) -> bool {
        self.reader().has_upstream()
    }

    /// If the index [lacks](Self::has_upstream) the sections for searching upstream, a message for
    /// the user that says how to add them.
    pub fn upstream_advice(&self) -> Option<Message> {
        let name = &self.contents.name;
        let upstream = Setting::Upstream.mention();
        let advice = || {
            format!(
                "looking upstream in {name} takes a pass over it; build it with {upstream} to make that fast"
            )
        };
        (!self.has_upstream()).then(|| Message::new(&advice()))
    }

    /// The states y with f(y) = x, in increasing order. A root is its own preimage. Costs a search
    /// among the tributaries of one orbit, and a few reads for each answer.
    ///
    /// Fails with [`NoRoom`](ErrorKind::NoRoom) if they do not fit in memory.
    pub fn preimages(&self, x: u64) -> Result<Vec<u64>> {
        self.reader().preimages(x, &CancelCheck::never())
    }

    /// Every state that reaches x, x included, lazily and in no fixed order. For a state on a cycle
    /// that is its whole basin. Costs a few reads for each orbit that it returns.
    pub fn upstream(&self, x: u64) -> Result<Upstream<'_>> {
        self.reader().upstream(x, CancelCheck::never())
    }

    /// How many states [`upstream`](Self::upstream) gives. Costs a search among the tributaries of
    /// one orbit.
    pub fn upstream_count(&self, x: u64) -> Result<u64> {
        self.reader().upstream_count(x, &CancelCheck::never())
    }
}

impl<'a> Reader<'a> {
    pub(in crate::index) fn has_upstream(self) -> bool {
        self.contents.has(Section::Tributaries)
    }

    /// The position of an id, and the number and span of its orbit.
    fn locate_in_orbit(self, x: u64) -> Result<(u64, u64, Span)> {
        self.expect_reads(1);
        let position = self.report(self.position_of_id(x))?;
        let (orbit, span) = self.report(self.orbit_containing(position))?;
        if !span.contains(position) {
            return Err(self.explain(Fault::Inconsistent));
        }
        Ok((position, orbit, span))
    }

    /// Needs the section `tributaries`.
    fn search_upstream(self, x: u64) -> Result<UpstreamSearch> {
        self.expect_reads(1);
        self.report(self.leased(|reader| {
            with_view!(reader, |view| view.state_of(x).and_then(|state| {
                let mut search = UpstreamSearch::of(state);
                search.run(view).map(|()| search)
            }))
        }))
    }

    /// The positions that are upstream of x in its own orbit, and a scan for all other orbits.
    fn scan_upstream(self, x: u64) -> Result<(Range<u64>, UpstreamScan<'a>)> {
        let (position, orbit, span) = self.locate_in_orbit(x)?;
        let own_range = positions_reaching(span, position);
        Ok((own_range.clone(), UpstreamScan::from(self, orbit, own_range)?))
    }

    pub(in crate::index) fn preimages(self, x: u64, cancel: &CancelCheck<'_>) -> Result<Vec<u64>> {
        let (position, orbit, span) = self.locate_in_orbit(x)?;
        let mut ids = Vec::new();
        let mut reservations = Vec::new();
        // Adds the position just before `end`. The positions are turned into ids at the end.
        let mut add_before = |end: u64| -> Result<()> {
            // A full list doubles its capacity.
            if ids.len() == ids.capacity() {
                reservations.extend(self.report(self.reserve(size_of_val(&ids[..]) as u64))?);
            }
            ids.try_reserve(1).map_err(|_| {
                let size = Size(16 * ids.len() as u64);
                let message =
                    format!("the system refused {size} of memory for the preimages of {x}");
                Error::new(ErrorKind::NoRoom, message)
            })?;
            ids.push(end - 1);
            Ok(())
        };
        // A preimage is the previous state of the orbit, the last state of the cycle, or the last
        // state of a tributary.
        if position > span.start {
            add_before(position)?;
        }
        if position == span.back {
            add_before(span.end)?;
        }
        if self.has_upstream() {
            let entries = self.leased_until(cancel, |reader| {
                with_view!(reader, |view| view.tributaries_at(orbit, position))
            });
            let mut orbits = ListedOrbits::only(orbit, self.report(entries)?);
            while let Some(positions) = self.report(orbits.next(self, cancel))? {
                add_before(positions.end)?;
            }
        } else {
            let mut orbits = LaterOrbits::after(self, orbit);
            let mut ends = Vec::new();
            while self.report(orbits.visit_chunk(cancel, |spans| {
                let mut landing = (0..spans.len()).filter(|&at| spans.backs.at(at) == position);
                landing.try_for_each(|at| spans.get(at).map(|span| ends.push(span.end)))
            }))? {
                ends.drain(..).try_for_each(&mut add_before)?;
            }
        }
        for positions in ids.chunks_mut(LIST_GROUP) {
            self.expect_reads(positions.len() as u64);
            self.report(
                cancel.check().and_then(|()| self.replace_positions_by_ids(positions, cancel)),
            )?;
        }
        ids.sort_unstable();
        Ok(ids)
    }

    pub(in crate::index) fn upstream(
        self,
        x: u64,
        cancel: CancelCheck<'a>,
    ) -> Result<Upstream<'a>> {
        let (positions, source) = if self.has_upstream() {
            let found = self.search_upstream(x)?;
            (
                found.own_range(),
                Source::Listed(ListedOrbits::with_upstream(found.orbit, found.tributaries())),
            )
        } else {
            let (own_range, scan) = self.scan_upstream(x)?;
            (own_range, Source::Scanned(scan))
        };
        let max_remaining = self.contents.info.states;
        let ids = Vec::new();
        Ok(Upstream { reader: self, cancel, source: Some(source), positions, ids, max_remaining })
    }

    pub(in crate::index) fn upstream_count(self, x: u64, cancel: &CancelCheck<'_>) -> Result<u64> {
        if self.has_upstream() {
            return Ok(self.search_upstream(x)?.count);
        }
        let (own_range, mut scan) = self.scan_upstream(x)?;
        let mut count = own_range.end - own_range.start;
        while let Some(positions) = self.report(scan.next(cancel))? {
            count = count.saturating_add(positions.end - positions.start);
        }
        Ok(count)
    }
}

/// Where an [`Upstream`] gets its next orbits from.
enum Source<'a> {
    Listed(ListedOrbits),
    Scanned(UpstreamScan<'a>),
}

/// The iterator of [`Index::upstream`], over ids. It ends after an error.
pub struct Upstream<'a> {
    reader: Reader<'a>,
    cancel: CancelCheck<'a>,
    /// Is `None` once there are no more orbits.
    source: Option<Source<'a>>,
    /// The positions of the current orbit that have not been read yet.
    positions: Range<u64>,
    /// The ids that have been read but not yet returned.
    ids: Vec<u64>,
    /// N minus the ids read so far. A damaged file could otherwise yield ids almost for ever.
    max_remaining: u64,
}

impl Upstream<'_> {
    fn fill_buffer(&mut self) -> QueryResult<()> {
        let cancel = &self.cancel;
        cancel.check()?;
        while self.ids.len() < LIST_GROUP {
            if let Some(position) = self.positions.next() {
                self.max_remaining =
                    self.max_remaining.checked_sub(1).ok_or(Fault::Inconsistent)?;
                self.ids.push(position);
                continue;
            }
            let next = match &mut self.source {
                Some(Source::Listed(orbits)) => orbits.next(self.reader, cancel)?,
                Some(Source::Scanned(scan)) => scan.next(cancel)?,
                None => None,
            };
            let Some(positions) = next else {
                self.source = None;
                break;
            };
            self.positions = positions;
        }
        self.reader.expect_reads(self.ids.len() as u64 / 4);
        // The buffer was empty before this call, so every entry is still a position.
        self.reader.replace_positions_by_ids(&mut self.ids, cancel)
    }
}

impl Iterator for Upstream<'_> {
    type Item = Result<u64>;

    #[inline]
    fn next(&mut self) -> Option<Result<u64>> {
        if self.ids.is_empty() && self.source.is_some() {
            self.refill()
        } else {
            self.ids.pop().map(Ok)
        }
    }
}

impl Upstream<'_> {
    /// The slow path of `next`: it refills the buffer, and returns its first item.
    fn refill(&mut self) -> Option<Result<u64>> {
        let Err(fault) = self.fill_buffer() else {
            return self.ids.pop().map(Ok);
        };
        self.source = None;
        self.ids = Vec::new();
        Some(Err(self.reader.explain(fault)))
    }
}

impl FusedIterator for Upstream<'_> {}

impl fmt::Debug for Upstream<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upstream").finish_non_exhaustive()
    }
}
