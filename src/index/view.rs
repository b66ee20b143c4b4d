//! The sections of an index as typed arrays, and the functions that read them.
//!
//! No number in the file is trusted: a read outside its array returns a `Fault` and never panics.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, Immutable, KnownLayout, Unaligned};

use super::contents::Contents;
use super::fault::{Fault, QueryResult};
use super::guard::{Guard, Unchecked};
use crate::format::{Ends, FEW_ORBITS, Section, ShortcutSplit, Span, Stop, Word};
use crate::os::prefetch;

/// The sections that queries read most, as slices. An absent section is an empty slice.
///
/// `W` is the file's word type, of 4 or 8 bytes, and `G` decides whether reads are verified. Read
/// the slices through [`word`](Self::word) or [`record`](Self::record), which apply the guard.
pub(super) struct View<'a, W, G> {
    pub contents: &'a Contents,
    /// The whole file.
    pub bytes: &'a [u8],
    pub guard: G,
    /// σ: the state at each position.
    pub sigma: &'a [W],
    /// σ⁻¹: the position of each state.
    pub sigma_inv: &'a [W],
    /// The first position of each orbit.
    pub s: &'a [W],
    /// For each orbit, the position that its last state leads to.
    pub p: &'a [W],
    /// The orbit of each position. It is left empty if `s` is so short that a search is faster.
    pub i: &'a [W],
    /// For each 64 positions, a bitmap of where orbits end. One read of it replaces `i` and `s`.
    pub ends: &'a [Ends],
    /// Whether the ids have gaps. If so, they are converted through the dictionary.
    pub has_gaps: bool,
    /// The stops that shortcuts lead to.
    pub trunk: &'a [Stop],
    /// This and `id_base` are copied from `contents`, so that a loop can keep them in registers.
    pub split: ShortcutSplit,
    pub id_base: u64,
}

/// An orbit's number and its positions `start..end`. Reading its `p` turns it into a [`Span`].
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Bounds {
    pub orbit: u64,
    pub start: u64,
    pub end: u64,
}

/// Converts a number from the file to a slice index. One that does not fit `usize` becomes an index
/// that is out of bounds for every slice.
#[inline(always)]
pub(super) fn to_index(at: u64) -> usize {
    at.try_into().unwrap_or(usize::MAX)
}

/// A section as a slice of `T`, which is empty if the section is absent.
#[inline(always)]
pub(super) fn typed<'a, T: FromBytes + Immutable + KnownLayout + Unaligned>(
    bytes: &'a [u8],
    contents: &Contents,
    section: Section,
) -> &'a [T] {
    let bytes = bytes.get(contents.range(section)).unwrap_or_default();
    <[T]>::ref_from_prefix_with_elems(bytes, bytes.len() / size_of::<T>())
        .map_or(&[], |(items, _)| items)
}

impl<'a, W: Word, G: Guard> View<'a, W, G> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], contents: &'a Contents, guard: G) -> Self {
        let words = |section| typed::<W>(bytes, contents, section);
        let s = words(Section::S);
        Self {
            contents,
            bytes,
            guard,
            sigma: words(Section::Sigma),
            sigma_inv: words(Section::SigmaInv),
            s,
            p: words(Section::P),
            i: if s.len() > FEW_ORBITS { words(Section::I) } else { &[] },
            ends: typed(bytes, contents, Section::Ends),
            has_gaps: contents.info.sparse_ids,
            trunk: typed(bytes, contents, Section::Trunk),
            split: contents.split,
            id_base: contents.id_base,
        }
    }

    /// Any section as a slice of `T`. This verifies nothing.
    #[inline(always)]
    pub fn section<T: FromBytes + Immutable + KnownLayout + Unaligned>(
        &self,
        section: Section,
    ) -> &'a [T] {
        typed(self.bytes, self.contents, section)
    }

    /// The same view without checks, for reading blocks that are known to be verified.
    pub fn unchecked(&self) -> View<'a, W, Unchecked> {
        View::new(self.bytes, self.contents, Unchecked)
    }

    /// The number of states, N.
    #[inline(always)]
    pub fn states(&self) -> u64 {
        self.sigma.len() as u64
    }

    /// Reads `items[at]`, where `items` is a slice of the file. It fails if `at` is out of bounds,
    /// or if the guard finds the block damaged.
    #[inline(always)]
    pub fn record<'b, T>(&self, items: &'b [T], at: u64) -> QueryResult<&'b T> {
        let item = items.get(to_index(at)).ok_or(Fault::Inconsistent)?;
        self.guard.check_read(std::ptr::from_ref(item).addr())?;
        Ok(item)
    }

    /// Reads `words[at]` as a number. It fails as [`record`](Self::record) does.
    #[inline(always)]
    pub fn word(&self, words: &[impl Word], at: u64) -> QueryResult<u64> {
        self.record(words, at).map(|word| word.value())
    }

    /// The file offset of `items[at]`, or of the last item if `at` is out of bounds.
    #[inline(always)]
    pub fn offset<T>(&self, items: &[T], at: u64) -> usize {
        let start = items.as_ptr().addr().wrapping_sub(self.bytes.as_ptr().addr());
        match items.len().checked_sub(1) {
            Some(last) => start + to_index(at).min(last) * size_of::<T>(),
            None => 0,
        }
    }

    /// Starts loading the byte at this file offset into the processor's cache.
    #[inline(always)]
    pub fn prefetch(&self, offset: usize) {
        prefetch(self.bytes, offset);
    }

    /// The state with this id, for ids that count up from `base` without gaps.
    #[inline(always)]
    pub fn dense_state(&self, id: u64, base: u64) -> QueryResult<u64> {
        let state = id.wrapping_sub(base);
        if state < self.states() { Ok(state) } else { Err(Fault::UnknownId(id)) }
    }

    /// Reads the entry for the state `id - base` from `words`, which has one for each state. The
    /// one bounds check also detects an unknown id, which saves a comparison in hot loops.
    #[inline(always)]
    pub fn word_of_state(&self, words: &[impl Word], id: u64, base: u64) -> QueryResult<u64> {
        let state = id.wrapping_sub(base);
        if state < words.len() as u64 { self.word(words, state) } else { Err(Fault::UnknownId(id)) }
    }

    /// The start of σ, as far as the trunk's orbits reach.
    pub fn trunk_states(&self) -> QueryResult<&'a [W]> {
        let Some(last) = (self.trunk.len() as u64).checked_sub(1) else { return Ok(&[]) };
        let end = self.record(self.trunk, last)?.end.value();
        Ok(self.sigma.get(..to_index(end)).unwrap_or_default())
    }

    /// Reads the bounds of an orbit from `s`.
    #[inline(always)]
    fn bounds(&self, orbit: u64) -> QueryResult<Bounds> {
        let start = self.word(self.s, orbit)?;
        let is_last = orbit + 1 == self.s.len() as u64;
        let end = if is_last { self.states() } else { self.word(self.s, orbit + 1)? };
        if start < end && end <= self.states() {
            Ok(Bounds { orbit, start, end })
        } else {
            Err(Fault::Inconsistent)
        }
    }

    /// Reads the bounds of an orbit, and checks that they hold `position`. That check makes every
    /// descent lead to an earlier position, so every walk ends even on a damaged file.
    #[inline(always)]
    pub fn bounds_holding(&self, orbit: u64, position: u64) -> QueryResult<Bounds> {
        let bounds = self.bounds(orbit)?;
        if (bounds.start..bounds.end).contains(&position) {
            Ok(bounds)
        } else {
            Err(Fault::Inconsistent)
        }
    }

    /// Finds the orbit that holds `position` from a single record of `ends`, so with one cache
    /// miss.
    ///
    /// If the orbit extends 255 or more positions outside the record's group of 64, the record does
    /// not hold its bounds. The inner result is then `Err` with the orbit's number.
    #[inline(always)]
    pub fn bounds_in_group(&self, position: u64) -> QueryResult<Result<Bounds, u64>> {
        let group = self.record(self.ends, position / Ends::GROUP)?;
        let bit = position % Ends::GROUP;
        let (first_orbit, before, after) = group.unpack();
        // A set bit marks the last position of an orbit. So the nearest set bit below `bit` gives
        // this orbit's start, and the nearest at or above it gives the end.
        let lasts = group.lasts.get();
        let below = lasts & !(u64::MAX << bit);
        let above = lasts >> bit;
        let orbit = first_orbit + u64::from(below.count_ones());
        // `before` and `after` say how far the group's first and last orbits extend outside it.
        // They apply only if there is no set bit on that side.
        let before = select_unpredictable(below == 0, before, 0);
        let after = select_unpredictable(above == 0, after, 0);
        if before.max(after) == Ends::SATURATED {
            return Ok(Err(orbit));
        }
        let start =
            (position - bit + u64::from(u64::BITS - below.leading_zeros())).saturating_sub(before);
        let end = position + (u64::from(above.trailing_zeros()) + 1).min(Ends::GROUP - bit) + after;
        Ok(Ok(Bounds { orbit, start, end }))
    }

    /// Like `bounds_in_group`, but falls back on `s` for a long orbit.
    #[inline(always)]
    pub fn bounds_by_ends(&self, position: u64) -> QueryResult<Bounds> {
        // With `or_else`, the compiler may leave a call in the hot loops.
        match self.bounds_in_group(position)? {
            Ok(bounds) => Ok(bounds),
            Err(orbit) => self.bounds_holding(orbit, position),
        }
    }

    /// Reads the orbit's entry in `p`, which completes its span.
    #[inline(always)]
    pub fn complete_span(&self, Bounds { orbit, start, end }: Bounds) -> QueryResult<Span> {
        let back = self.word(self.p, orbit)?;
        if back < end { Ok(Span { start, end, back }) } else { Err(Fault::Inconsistent) }
    }

    /// The span of the orbit with this number.
    #[inline(always)]
    pub fn span(&self, orbit: u64) -> QueryResult<Span> {
        self.complete_span(self.bounds(orbit)?)
    }
}
