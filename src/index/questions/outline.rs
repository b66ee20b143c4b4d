//! What a drawing needs from an index: its orbits, and which of them are the heaviest.

use crate::error::Result;
use crate::format::{Section, Span};
use crate::index::handle::Index;
use crate::index::reader::Reader;

impl<B: AsRef<[u8]>> Index<B> {
    /// The orbit of this number. Even in a damaged file, `start < end`, `back < end` and `end <=
    /// N`.
    pub(crate) fn orbit_span(&self, orbit: u64) -> Result<Span> {
        self.reader().report(self.reader().span_of_orbit(orbit))
    }

    pub(crate) fn id_at(&self, position: u64) -> Result<u64> {
        self.reader().report(self.reader().id_at_position(position))
    }

    /// The heaviest orbits, as pairs of an orbit's number and its weight, by increasing number.
    pub(crate) fn heaviest(&self) -> Result<Vec<(u64, u64)>> {
        heaviest(self.reader())
    }
}

fn heaviest(reader: Reader<'_>) -> Result<Vec<(u64, u64)>> {
    let bytes = reader.contents.range(Section::Weights).len() as u64;
    let count = bytes / u64::from(reader.contents.info.word_bytes);
    let words = reader.report(reader.words(Section::Weights, 0..count))?;
    // The file stores each weight minus 1.
    let pair = |at: usize| (words.at(2 * at), words.at(2 * at + 1).saturating_add(1));
    Ok((0..words.len() / 2).map(pair).collect())
}
