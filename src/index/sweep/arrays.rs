//! Long slices of the index's arrays, whose checksums are verified once, when they are taken.
//!
//! They hide the word size and the guard. So a sweep is not compiled for each kind of `View`; only
//! its innermost loops are, once for each word size.

use std::ops::Range;

use crate::format::{Section, Span, U32, U64, Word};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::reader::{Reader, with_view};
use crate::index::view::{View, to_index};

/// How many orbits or states are processed between two checks for cancellation.
pub(in crate::index) const CHUNK_LEN: u64 = 1 << 16;
/// How many orbits or states ahead a pass prefetches.
pub(super) const PREFETCH_DISTANCE: usize = 256;

/// Splits `range` into chunks of [`CHUNK_LEN`].
pub(in crate::index) fn chunks(range: Range<u64>) -> impl DoubleEndedIterator<Item = Range<u64>> {
    let count = range.end.saturating_sub(range.start).div_ceil(CHUNK_LEN);
    (0..count)
        .map(move |n| range.start + n * CHUNK_LEN..range.end.min(range.start + (n + 1) * CHUNK_LEN))
}

/// A slice of a section, whose words have 4 or 8 bytes.
#[derive(Clone, Copy)]
pub(in crate::index) enum Words<'a> {
    Narrow(&'a [U32]),
    Wide(&'a [U64]),
}

impl Words<'_> {
    /// Compiles `work` once for each word size, so that a loop in it does not test the size at
    /// every read. `work` must be marked `#[inline(always)]`.
    #[cfg(feature = "build")]
    #[inline(always)]
    pub fn specialize<T>(self, work: impl FnOnce(Self) -> T) -> T {
        match self {
            Self::Narrow(words) => work(Self::Narrow(words)),
            Self::Wide(words) => work(Self::Wide(words)),
        }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        match self {
            Self::Narrow(words) => words.len(),
            Self::Wide(words) => words.len(),
        }
    }

    #[inline(always)]
    pub fn get(self, at: usize) -> Option<u64> {
        match self {
            Self::Narrow(words) => words.get(at).map(|word| word.value()),
            Self::Wide(words) => words.get(at).map(|word| word.value()),
        }
    }

    /// The word at `at`. Past the end it returns `u64::MAX`, which is neither a state nor a
    /// position.
    #[inline(always)]
    pub fn at(self, at: usize) -> u64 {
        self.get(at).unwrap_or(u64::MAX)
    }
}

/// A range of consecutive orbits.
#[derive(Clone, Copy)]
pub(in crate::index) struct Spans<'a> {
    /// Their entries of `s`: where each starts.
    starts: Words<'a>,
    /// Their entries of `p`: the position that the end of each leads to.
    pub backs: Words<'a>,
    /// Where the last of them ends. It is at most N.
    end: u64,
}

impl Spans<'_> {
    /// Compiles an extra copy of `work` for words of 4 bytes, in which a loop does not test the
    /// size at every read. `work` must be marked `#[inline(always)]`.
    #[inline(always)]
    pub fn specialize<T>(self, work: impl FnOnce(Self) -> T) -> T {
        match (self.starts, self.backs) {
            (starts @ Words::Narrow(_), backs @ Words::Narrow(_)) => {
                work(Self { starts, backs, ..self })
            }
            _ => work(self),
        }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.backs.len()
    }

    /// The orbit at index `at` of this range. Fails if its bounds are inconsistent.
    #[inline(always)]
    pub fn get(self, at: usize) -> QueryResult<Span> {
        let start = self.starts.at(at);
        let back = self.backs.at(at);
        let end = self.starts.get(at + 1).unwrap_or(self.end);
        let is_valid = (start < end) & (back < end) & (end <= self.end);
        if is_valid { Ok(Span { start, end, back }) } else { Err(Fault::Inconsistent) }
    }
}

impl<'a> Reader<'a> {
    /// The entries `range` of a section that consists of words.
    pub(in crate::index) fn words(
        self,
        section: Section,
        range: Range<u64>,
    ) -> QueryResult<Words<'a>> {
        fn part<'a, T: Word>(
            view: &View<'a, impl Word, impl Guard>,
            section: Section,
            range: Range<u64>,
        ) -> QueryResult<&'a [T]> {
            let part = view.section(section).get(to_index(range.start)..to_index(range.end));
            part.ok_or(Fault::Inconsistent)
                .and_then(|part| view.guard.check_slice(part).map(|()| part))
        }
        with_view!(self, |view| match view.contents.info.word_bytes {
            4 => part(view, section, range).map(Words::Narrow),
            _ => part(view, section, range).map(Words::Wide),
        })
    }

    /// The orbits with these numbers.
    pub(in crate::index) fn spans(self, orbits: Range<u64>) -> QueryResult<Spans<'a>> {
        let info = &self.contents.info;
        let after = self.words(Section::S, orbits.end..info.orbits.min(orbits.end + 1))?;
        let end = after.get(0).unwrap_or(info.states).min(info.states);
        let starts = self.words(Section::S, orbits.clone())?;
        Ok(Spans { starts, backs: self.words(Section::P, orbits)?, end })
    }
}

/// The cells of the orbit `span`, where `cells[0]` belongs to the position `first`.
#[cfg(feature = "build")]
#[inline(always)]
pub(super) fn cells_of(span: Span, cells: &mut [u64], first: u64) -> QueryResult<&mut [u64]> {
    let [start, end] =
        [span.start, span.end].map(|position| to_index(position.wrapping_sub(first)));
    cells.get_mut(start..end).ok_or(Fault::Inconsistent)
}
