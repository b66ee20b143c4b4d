//! What a drawing needs from an index: its orbits, and which of them carry most.

use super::Index;
use super::reader::with_view;
use crate::error::Result;
use crate::format::{Section, Word};

/// One orbit: the positions `start..end`, after which f leads to `back`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OrbitSpan {
    pub start: u64,
    pub end: u64,
    pub back: u64,
}

impl<B: AsRef<[u8]>> Index<B> {
    /// The orbit of this number. It is sure that `start < end`, `back < end` and `end <= N`.
    pub(crate) fn orbit_span(&self, orbit: u64) -> Result<OrbitSpan> {
        let span = self.report(with_view!(self.reader(), |view| view.span(orbit)))?;
        Ok(OrbitSpan { start: span.start, end: span.end, back: span.back })
    }

    pub(crate) fn id_at(&self, position: u64) -> Result<u64> {
        self.report(with_view!(self.reader(), |view| view.id_at(position)))
    }

    /// The heaviest orbits by number, each with the states that reach its end or its cycle.
    pub(crate) fn heaviest(&self) -> Result<Vec<(u64, u64)>> {
        fn listed<W: Word, G: super::guard::Guard>(
            view: &super::view::View<'_, W, G>,
        ) -> super::fault::Found<Vec<(u64, u64)>> {
            let words = view.section::<W>(Section::Weights);
            let pair = |at: u64| {
                Ok((view.word(words, 2 * at)?, view.word(words, 2 * at + 1)?.saturating_add(1)))
            };
            (0..words.len() as u64 / 2).map(pair).collect()
        }
        self.report(with_view!(self.reader(), |view| listed(view)))
    }
}
