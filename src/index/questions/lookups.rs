//! Single lookups for code that is not hot.
//!
//! Each use of `with_view!` compiles its body four times, once for each word size and guard. These
//! methods do that once for all their callers.

use crate::format::Span;
use crate::index::fault::QueryResult;
use crate::index::reader::{Reader, with_view};

impl Reader<'_> {
    #[inline(never)]
    pub(in crate::index) fn position_of_id(self, id: u64) -> QueryResult<u64> {
        self.leased(|reader| with_view!(reader, |view| view.position_of(id)))
    }

    #[inline(never)]
    pub(in crate::index) fn id_at_position(self, position: u64) -> QueryResult<u64> {
        self.leased(|reader| with_view!(reader, |view| view.id_at(position)))
    }

    #[inline(never)]
    pub(in crate::index) fn span_of_orbit(self, orbit: u64) -> QueryResult<Span> {
        self.leased(|reader| with_view!(reader, |view| view.span(orbit)))
    }

    /// The number and the span of the orbit that contains `position`.
    #[inline(never)]
    pub(in crate::index) fn orbit_containing(self, position: u64) -> QueryResult<(u64, Span)> {
        self.leased(|reader| with_view!(reader, |view| view.orbit_at(position)))
    }
}
