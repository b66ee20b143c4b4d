//! What leads to a state: its preimages, all that is upstream, and how many those are.
//!
//! With the sections for it, each answer costs what it returns; see `tributaries`. Without them it
//! takes a pass over the orbits; see `scan`.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use super::scan::{LaterOrbits, UpstreamScan};
use super::tributaries::{UpstreamSearch, positions_reaching};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Message, Result, Setting};
use crate::format::{Section, Span, Word};
use crate::index::cancel::CancelCheck;
use crate::index::cursor::Cursor;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::reader::{Reader, with_view};
use crate::index::view::View;

/// Ids that the iterator finds at a time.
const BUFFER_LEN: usize = 256;

impl<B: AsRef<[u8]>> Index<B> {
    /// Whether it was built to look upstream. If not, [`preimages`](Self::preimages),
    /// [`upstream`](Self::upstream) and [`upstream_count`](Self::upstream_count) each take a pass
    /// over all orbits, and the last two a bit of memory for each state.
    pub fn has_upstream(&self) -> bool {
        self.reader().has_upstream()
    }

    /// Says how to make those three fast, unless they are. Show it to whoever asks them.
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

    /// The states y with f(y) = x, rising. A root is its own. Costs a search among the tributaries
    /// of one orbit, and a few reads for each answer.
    ///
    /// Fails with [`NoRoom`](ErrorKind::NoRoom) if they do not fit in memory.
    pub fn preimages(&self, x: u64) -> Result<Vec<u64>> {
        self.reader().preimages(x, &CancelCheck::never())
    }

    /// Every state that reaches x, x included, lazily and in no set order. For a state on a cycle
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
        self.report(with_view!(self, |view| view.position_of(x).and_then(|position| {
            let (orbit, span) = view.orbit_at(position)?;
            span.holds(position).then_some((position, orbit, span)).ok_or(Fault::Broken)
        })))
    }

    fn search_upstream(self, x: u64) -> Result<UpstreamSearch> {
        self.expect_reads(1);
        self.report(with_view!(self, |view| view.state_of(x).and_then(|state| {
            let mut search_upstream = UpstreamSearch::of(state);
            search_upstream.run(view).map(|()| search_upstream)
        })))
    }

    fn scan(self, x: u64) -> Result<(Range<u64>, UpstreamScan<'a>)> {
        let (position, orbit, span) = self.locate_in_orbit(x)?;
        Ok((positions_reaching(span, position), UpstreamScan::from(self, orbit, positions_reaching(span, position))?))
    }

    pub(in crate::index) fn preimages(self, x: u64, cancel: &CancelCheck<'_>) -> Result<Vec<u64>> {
        let (position, orbit, span) = self.locate_in_orbit(x)?;
        let mut ids = Vec::new();
        let mut add_before = |end: u64| {
            ids.try_reserve(1).map_err(|_| {
                let size = Size(16 * ids.len() as u64);
                let message =
                    format!("the system refused {size} of memory for the preimages of {x}");
                Error::new(ErrorKind::NoRoom, message)
            })?;
            self.expect_reads(1);
            self.report(with_view!(self, |view| view.id_at(end - 1))).map(|id| ids.push(id))
        };
        if position > span.start {
            add_before(position)?;
        }
        if position == span.back {
            add_before(span.end)?;
        }
        if self.has_upstream() {
            for number in
                self.report(with_view!(self, |view| view.tributaries_at(orbit, position)))?
            {
                let span =
                    with_view!(self, |view| view.tributary(number).and_then(|it| view.span(it)));
                add_before(self.report(cancel.check().and(span))?.end)?;
            }
        } else {
            let mut orbits = LaterOrbits::after(self, orbit);
            while let Some(span) = self.report(orbits.next(cancel, |back| back == position))? {
                add_before(span.end)?;
            }
        }
        ids.sort_unstable();
        Ok(ids)
    }

    pub(in crate::index) fn upstream(
        self,
        x: u64,
        cancel: CancelCheck<'a>,
    ) -> Result<Upstream<'a>> {
        let (positions, source) = match self.has_upstream() {
            true => {
                let found = self.search_upstream(x)?;
                (found.own_range(), Source::Listed(vec![(found.orbit, found.tributaries())]))
            }
            false => self.scan(x).map(|(own_range, scan)| (own_range, Source::Scanned(scan)))?,
        };
        let capacity = self.contents.info.states;
        let ids = Vec::new();
        Ok(Upstream { reader: self, cancel, source: Some(source), positions, ids, capacity })
    }

    pub(in crate::index) fn upstream_count(self, x: u64, cancel: &CancelCheck<'_>) -> Result<u64> {
        if self.has_upstream() {
            return Ok(self.search_upstream(x)?.count);
        }
        let (own_range, mut scan) = self.scan(x)?;
        let mut count = own_range.end - own_range.start;
        while let Some(positions) = self.report(scan.next(cancel))? {
            count = count.saturating_add(positions.end - positions.start);
        }
        Ok(count)
    }
}

/// Where the next orbits come from.
enum Source<'a> {
    /// Orbits, each with those of its tributaries that are still to be visited.
    Listed(Vec<(u64, Range<u64>)>),
    Scanned(UpstreamScan<'a>),
}

/// The iterator of [`Index::upstream`], over ids. It ends after an error.
pub struct Upstream<'a> {
    reader: Reader<'a>,
    cancel: CancelCheck<'a>,
    source: Option<Source<'a>>,
    /// What is left of the orbit at hand.
    positions: Range<u64>,
    /// Found and not yet given out.
    ids: Vec<u64>,
    /// How many more a sound file could give.
    capacity: u64,
}

impl Upstream<'_> {
    fn fill_buffer<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        let cancel = &self.cancel;
        cancel.check()?;
        while self.ids.len() < BUFFER_LEN {
            if let Some(position) = self.positions.next() {
                self.capacity = self.capacity.checked_sub(1).ok_or(Fault::Broken)?;
                self.ids.push(view.id_at(position)?);
                continue;
            }
            let next = match &mut self.source {
                Some(Source::Listed(open)) => next_listed(view, open)?,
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
        Ok(())
    }
}

/// Depth first, so that no more orbits are open than a way has descents.
fn next_listed<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    open: &mut Vec<(u64, Range<u64>)>,
) -> QueryResult<Option<Range<u64>>> {
    while let Some((below, numbers)) = open.last_mut() {
        let Some(number) = numbers.next() else {
            open.pop();
            continue;
        };
        let orbit = Some(view.tributary(number)?).filter(|it| it > below).ok_or(Fault::Broken)?;
        let Span { start, end, .. } = view.span(orbit)?;
        open.push((orbit, view.tributaries_of(orbit)?));
        return Ok(Some(start..end));
    }
    Ok(None)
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
    fn refill(&mut self) -> Option<Result<u64>> {
        let Err(fault) = with_view!(self.reader, |view| self.fill_buffer(view)) else {
            return self.ids.pop().map(Ok);
        };
        (self.source, self.ids) = (None, Vec::new());
        Some(Err(self.reader.explain(fault)))
    }
}

impl FusedIterator for Upstream<'_> {}

impl fmt::Debug for Upstream<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upstream").finish_non_exhaustive()
    }
}
