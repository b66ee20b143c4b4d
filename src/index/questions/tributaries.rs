//! Looking upstream through the sections `tributaries` and `inflows`.
//!
//! The orbits that descend are listed by where they land, with running sums of their weights. So
//! the tributaries of a stretch of an orbit are one range of that list, and a count is a difference.

use std::ops::Range;

use crate::format::{Section, Span, Word};
use crate::index::cursor::{BinarySearch, Cursor, OrbitSearch};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::view::View;

impl<W: Word, G: Guard> View<'_, W, G> {
    /// The orbit that is the tributary of this number.
    #[inline(always)]
    pub(in crate::index) fn tributary(&self, number: u64) -> QueryResult<u64> {
        self.word(self.section::<W>(Section::Tributaries), number.saturating_mul(2))
    }

    /// The weights of the tributaries before this number, as far as a word holds them.
    #[inline(always)]
    fn weight_before(&self, number: u64) -> QueryResult<u64> {
        let Some(last) = number.checked_sub(1) else { return Ok(0) };
        self.word(self.section::<W>(Section::Tributaries), last.saturating_mul(2) | 1)
    }

    /// The weights of these tributaries. They are less than N, so a word holds their sum.
    #[inline(always)]
    pub(in crate::index) fn weight_of(&self, numbers: Range<u64>) -> QueryResult<u64> {
        let weight =
            self.weight_before(numbers.end)?.wrapping_sub(self.weight_before(numbers.start)?);
        Ok(weight & u64::MAX >> (64 - 8 * size_of::<W>()))
    }

    /// The numbers of all tributaries of an orbit.
    #[inline(always)]
    pub(in crate::index) fn tributaries_of(&self, orbit: u64) -> QueryResult<Range<u64>> {
        let inflows = self.section::<W>(Section::Inflows);
        let all = self.section::<[W; 2]>(Section::Tributaries).len() as u64;
        let first = self.word(inflows, orbit)?;
        let end =
            if orbit + 1 < inflows.len() as u64 { self.word(inflows, orbit + 1)? } else { all };
        if first <= end && end <= all { Ok(first..end) } else { Err(Fault::Broken) }
    }

    /// Those that land on `position`, which lies in `orbit`.
    pub(super) fn tributaries_at(&self, orbit: u64, position: u64) -> QueryResult<Range<u64>> {
        let Range { start, end } = self.tributaries_of(orbit)?;
        let landing_before = |bound: u64| {
            let is_before =
                |count| Ok(self.word(self.p, self.tributary(start + count - 1)?)? < bound);
            BinarySearch::over(end - start + 1).run(is_before).map(|count| start + count)
        };
        Ok(landing_before(position)?..landing_before(position + 1)?)
    }
}

/// The positions of its own orbit that reach `position`.
#[inline(always)]
pub(super) fn positions_reaching(span: Span, position: u64) -> Range<u64> {
    span.start..if span.is_rho() && position >= span.back { span.end } else { position + 1 }
}

/// Each variant but the last is named for what it reads next.
#[derive(Clone, Copy)]
enum UpstreamRead {
    Position,
    Orbit(OrbitSearch),
    Inflows,
    /// The middle of the tributaries in doubt, and then where it lands.
    Tributary,
    Landing(u64),
    Weight,
    Nothing,
}

/// Finds what is upstream of a state: a stretch of its own orbit, and the tributaries of that.
#[derive(Clone, Copy)]
pub(in crate::index) struct UpstreamSearch {
    next: UpstreamRead,
    /// At first a state, then its position, and at last the end of the stretch.
    position: u64,
    pub orbit: u64,
    span: Span,
    first_tributary: u64,
    /// For how many of the orbit's tributaries land in the stretch.
    search: BinarySearch,
    pub count: u64,
}

impl UpstreamSearch {
    #[inline(always)]
    pub fn of(state: u64) -> Self {
        let next = UpstreamRead::Position;
        let span = Span::default();
        let search = BinarySearch::default();
        Self { next, position: state, orbit: 0, span, first_tributary: 0, search, count: 0 }
    }

    pub fn own_range(&self) -> Range<u64> {
        self.span.start..self.position
    }

    pub fn tributaries(&self) -> Range<u64> {
        self.first_tributary..self.first_tributary + self.search.found
    }

    #[inline(always)]
    fn probed_tributary(&self) -> u64 {
        (self.first_tributary + self.search.middle().unwrap_or(self.search.found)).saturating_sub(1)
    }

    #[inline(always)]
    fn after_probe(&self) -> UpstreamRead {
        self.search.middle().map_or(UpstreamRead::Weight, |_| UpstreamRead::Tributary)
    }
}

impl Cursor for UpstreamSearch {
    #[inline(always)]
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize> {
        Some(match self.next {
            UpstreamRead::Position => view.offset(view.sigma_inv, self.position),
            UpstreamRead::Orbit(search) => search.next_read(view, self.position),
            UpstreamRead::Inflows => view.offset(view.section::<W>(Section::Inflows), self.orbit),
            UpstreamRead::Tributary | UpstreamRead::Weight => {
                view.offset(view.section::<[W; 2]>(Section::Tributaries), self.probed_tributary())
            }
            UpstreamRead::Landing(orbit) => view.offset(view.p, orbit),
            UpstreamRead::Nothing => return None,
        })
    }

    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        self.next = match self.next {
            UpstreamRead::Position => {
                self.position = view.word(view.sigma_inv, self.position)?;
                UpstreamRead::Orbit(OrbitSearch::new(view))
            }
            UpstreamRead::Orbit(OrbitSearch::P(bounds)) => {
                (self.orbit, self.span) = (bounds.orbit, view.span_within(bounds)?);
                self.position = positions_reaching(self.span, self.position).end;
                self.count = self.position.checked_sub(self.span.start).ok_or(Fault::Broken)?;
                UpstreamRead::Inflows
            }
            UpstreamRead::Orbit(mut search) => {
                search.advance(view, self.position)?;
                UpstreamRead::Orbit(search)
            }
            UpstreamRead::Inflows => {
                let Range { start, end } = view.tributaries_of(self.orbit)?;
                self.first_tributary = start;
                self.search = match self.position == self.span.end {
                    true => BinarySearch { found: end - start, len: 1 },
                    false => BinarySearch::over(end - start + 1),
                };
                if start == end { UpstreamRead::Nothing } else { self.after_probe() }
            }
            UpstreamRead::Tributary => UpstreamRead::Landing(view.tributary(self.probed_tributary())?),
            UpstreamRead::Landing(orbit) => {
                self.search.narrow(view.word(view.p, orbit)? < self.position);
                self.after_probe()
            }
            UpstreamRead::Weight => {
                self.count = self.count.saturating_add(view.weight_of(self.tributaries())?);
                UpstreamRead::Nothing
            }
            UpstreamRead::Nothing => UpstreamRead::Nothing,
        };
        Ok(())
    }
}
