//! What a drawing needs from an index: its orbits, and which of them carry most.

use crate::error::Result;
use crate::format::{Section, Span, Word};
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::reader::with_view;
use crate::index::view::View;

impl<B: AsRef<[u8]>> Index<B> {
    /// The orbit of this number. It is sure that `start < end`, `back < end` and `end <= N`.
    pub(crate) fn orbit_span(&self, orbit: u64) -> Result<Span> {
        self.reader().report(with_view!(self.reader(), |view| view.span(orbit)))
    }

    pub(crate) fn id_at(&self, position: u64) -> Result<u64> {
        self.reader().report(with_view!(self.reader(), |view| view.id_at(position)))
    }

    /// The heaviest orbits by number, each with the states that reach its end or its cycle.
    pub(crate) fn heaviest(&self) -> Result<Vec<(u64, u64)>> {
        self.reader().report(with_view!(self.reader(), |view| heaviest(view)))
    }
}

fn heaviest<W: Word, G: Guard>(view: &View<'_, W, G>) -> QueryResult<Vec<(u64, u64)>> {
    let words = view.section::<W>(Section::Weights);
    let pair =
        |at: u64| Ok((view.word(words, 2 * at)?, view.word(words, 2 * at + 1)?.saturating_add(1)));
    (0..words.len() as u64 / 2).map(pair).collect()
}
