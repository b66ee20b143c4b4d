//! Searches upstream through the sections `tributaries` and `inflows`.
//!
//! `tributaries` lists the orbits that descend, sorted by the position that they descend to, with
//! prefix sums of their weights. `inflows` says where each orbit's tributaries start in that list.
//! So the tributaries of a range of positions are one range of the list, and their total weight is
//! one subtraction.
//!
//! # Example
//!
//! For f = `[1, 2, 0, 4, 1, 4, 3, 2]`, orbit 0 ends in the cycle at the positions 3 to 5. Orbit 1
//! descends to position 2, and orbit 2 to position 4.
//!
//! ```text
//! orbit     0                 | 1 | 2       tributaries  (orbit 1, sum 1), (orbit 2, sum 2)
//! position  0  1  2  3  4  5  | 6 | 7       inflows      0, 2, 2
//! state     6  3  4  1  2  0  | 5 | 7
//! ```
//!
//! State 4 is at position 2, so the positions 0 to 2 of its own orbit reach it. By `inflows`, that
//! orbit has the entries 0 and 1 of the list. A binary search finds that only entry 0 descends to
//! position 2 or before, and the prefix sum there is 1. So 3 + 1 states are upstream: 6, 3, 4 and
//! 5.

use std::ops::Range;

use crate::format::{Section, Span, Word};
use crate::index::cursor::{BinarySearch, Cursor, OrbitSearch};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::view::View;

impl<W: Word, G: Guard> View<'_, W, G> {
    /// The orbit at entry `number` of the list.
    #[inline(always)]
    pub(in crate::index) fn tributary(&self, number: u64) -> QueryResult<u64> {
        self.word(self.section::<W>(Section::Tributaries), number.saturating_mul(2))
    }

    /// The total weight of the entries before `number`, wrapped to the size of a word.
    #[inline(always)]
    fn weight_before(&self, number: u64) -> QueryResult<u64> {
        let Some(last) = number.checked_sub(1) else { return Ok(0) };
        self.word(self.section::<W>(Section::Tributaries), last.saturating_mul(2) | 1)
    }

    /// The total weight of these entries. It is less than N, so the wrapped difference is exact.
    #[inline(always)]
    pub(in crate::index) fn weight_of(&self, numbers: Range<u64>) -> QueryResult<u64> {
        let weight =
            self.weight_before(numbers.end)?.wrapping_sub(self.weight_before(numbers.start)?);
        Ok(weight & u64::MAX >> (64 - 8 * size_of::<W>()))
    }

    /// The entries of the list that descend into `orbit`.
    #[inline(always)]
    pub(in crate::index) fn tributaries_of(&self, orbit: u64) -> QueryResult<Range<u64>> {
        let inflows = self.section::<W>(Section::Inflows);
        let all = self.section::<[W; 2]>(Section::Tributaries).len() as u64;
        let first = self.word(inflows, orbit)?;
        let end =
            if orbit + 1 < inflows.len() as u64 { self.word(inflows, orbit + 1)? } else { all };
        if first <= end && end <= all { Ok(first..end) } else { Err(Fault::Inconsistent) }
    }

    /// The entries of the list that descend to `position`, which lies in `orbit`.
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

/// The positions of the orbit `span` that reach `position`: those up to it, or all of them if it is
/// on the cycle.
#[inline(always)]
pub(super) fn positions_reaching(span: Span, position: u64) -> Range<u64> {
    span.start..if span.is_rho() && position >= span.back { span.end } else { position + 1 }
}

/// What an [`UpstreamSearch`] reads next.
#[derive(Clone, Copy)]
enum UpstreamRead {
    /// The position of the state, in σ⁻¹.
    Position,
    /// The bounds of the orbit that contains it.
    Orbit(OrbitSearch),
    /// The range of that orbit's tributaries in the list.
    Inflows,
    /// The entry of the list that the binary search probes.
    Tributary,
    /// The position that this orbit descends to, in `p`.
    Landing(u64),
    /// The prefix sums at both ends of the range of entries that was found.
    Weight,
    Nothing,
}

/// A cursor that finds what is upstream of a state: a range of positions in the state's own orbit,
/// and the tributaries that descend into that range.
#[derive(Clone, Copy)]
pub(in crate::index) struct UpstreamSearch {
    next: UpstreamRead,
    /// At first the state, then its position, and once the orbit is known the end of the range.
    /// One field serves all three, since a batch holds many of these cursors.
    position: u64,
    /// The number of the state's orbit.
    pub orbit: u64,
    span: Span,
    /// Where that orbit's tributaries start in the list.
    first_tributary: u64,
    /// Finds how many of them descend into the range.
    search: BinarySearch,
    /// The number of states upstream, once the search is done.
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

    /// The positions that are upstream in the state's own orbit.
    pub fn own_range(&self) -> Range<u64> {
        self.span.start..self.position
    }

    /// The entries of the list that descend into those positions.
    pub fn tributaries(&self) -> Range<u64> {
        self.first_tributary..self.first_tributary + self.search.found
    }

    /// The entry that the search probes next, or once it is done the last entry that it accepted.
    #[inline(always)]
    fn probed_tributary(&self) -> u64 {
        (self.first_tributary + self.search.middle().unwrap_or(self.search.found)).saturating_sub(1)
    }

    /// Another probe, or the weights if the search is done.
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
                self.span = view.complete_span(bounds)?;
                self.orbit = bounds.orbit;
                self.position = positions_reaching(self.span, self.position).end;
                self.count =
                    self.position.checked_sub(self.span.start).ok_or(Fault::Inconsistent)?;
                UpstreamRead::Inflows
            }
            UpstreamRead::Orbit(mut search) => {
                search.advance(view, self.position)?;
                UpstreamRead::Orbit(search)
            }
            UpstreamRead::Inflows => {
                let Range { start, end } = view.tributaries_of(self.orbit)?;
                self.first_tributary = start;
                self.search = if self.position == self.span.end {
                    // The whole orbit is upstream, and so are all its tributaries.
                    BinarySearch { found: end - start, len: 1 }
                } else {
                    BinarySearch::over(end - start + 1)
                };
                if start == end { UpstreamRead::Nothing } else { self.after_probe() }
            }
            UpstreamRead::Tributary => {
                UpstreamRead::Landing(view.tributary(self.probed_tributary())?)
            }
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
