//! The sections as typed arrays, and every read of them.
//!
//! No number in the file is trusted: a read outside its array is a `Fault`, never a panic. The
//! word size and the checking are type parameters, so the logic above is written once.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, Immutable, KnownLayout, Unaligned};

use super::contents::Contents;
use super::fault::{Fault, QueryResult};
use super::guard::{Guard, Unchecked};
use crate::format::{Ends, FEW_ORBITS, Section, ShortcutSplit, Span, Stop, U64, Word};
use crate::os::prefetch;

pub(super) struct View<'a, W, G> {
    pub contents: &'a Contents,
    pub bytes: &'a [u8],
    pub guard: G,
    pub sigma: &'a [W],
    pub sigma_inv: &'a [W],
    pub s: &'a [W],
    pub p: &'a [W],
    /// Empty where `s` is searched instead.
    pub i: &'a [W],
    pub ends: &'a [Ends],
    /// If so, `ids` lists them, or else is empty and section `cells` marks them.
    pub has_gaps: bool,
    pub ids: &'a [U64],
    pub trunk: &'a [Stop],
    /// Copied from `contents`, so that a loop can keep them in registers.
    pub split: ShortcutSplit,
    pub id_base: u64,
}

/// An orbit whose `p` is not read yet: its number, and the positions `start..end`.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Bounds {
    pub orbit: u64,
    pub start: u64,
    pub end: u64,
}

/// A `u64` from the file as an index. What does not fit is out of every array's bounds.
#[inline(always)]
pub(super) fn slot(at: u64) -> usize {
    at.try_into().unwrap_or(usize::MAX)
}

#[inline(always)]
fn typed<'a, T: FromBytes + Immutable + KnownLayout + Unaligned>(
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
            ids: typed(bytes, contents, Section::Ids),
            trunk: typed(bytes, contents, Section::Trunk),
            split: contents.split,
            id_base: contents.id_base,
        }
    }

    #[inline(always)]
    pub fn section<T: FromBytes + Immutable + KnownLayout + Unaligned>(
        &self,
        section: Section,
    ) -> &'a [T] {
        typed(self.bytes, self.contents, section)
    }

    pub fn unchecked(&self) -> View<'a, W, Unchecked> {
        View::new(self.bytes, self.contents, Unchecked)
    }

    #[inline(always)]
    pub fn states(&self) -> u64 {
        self.sigma.len() as u64
    }

    #[inline(always)]
    pub fn record<'b, T>(&self, items: &'b [T], at: u64) -> QueryResult<&'b T> {
        let item = items.get(slot(at)).ok_or(Fault::Broken)?;
        self.guard.check_read(std::ptr::from_ref(item).addr())?;
        Ok(item)
    }

    #[inline(always)]
    pub fn word(&self, words: &[impl Word], at: u64) -> QueryResult<u64> {
        self.record(words, at).map(|word| word.value())
    }

    /// Where in the file `items[at]` is. Past their end, it is where the last of them is.
    #[inline(always)]
    pub fn offset<T>(&self, items: &[T], at: u64) -> usize {
        let start = items.as_ptr().addr().wrapping_sub(self.bytes.as_ptr().addr());
        match items.len().checked_sub(1) {
            Some(last) => start + slot(at).min(last) * size_of::<T>(),
            None => 0,
        }
    }

    /// Starts loading the byte at this offset in the file.
    #[inline(always)]
    pub fn prefetch(&self, offset: usize) {
        prefetch(self.bytes, offset);
    }

    /// The state that the id `base + state` stands for.
    #[inline(always)]
    pub fn dense_state(&self, id: u64, base: u64) -> QueryResult<u64> {
        let state = id.wrapping_sub(base);
        if state < self.states() { Ok(state) } else { Err(Fault::Unknown(id)) }
    }

    /// Of `words`, which has one for each state, that of the id `base + state`.
    #[inline(always)]
    pub fn word_of_state(&self, words: &[impl Word], id: u64, base: u64) -> QueryResult<u64> {
        let state = id.wrapping_sub(base);
        if state < words.len() as u64 { self.word(words, state) } else { Err(Fault::Unknown(id)) }
    }

    /// The part of σ that the trunk covers. It rests on an unchecked read, so it is only a guess
    /// until the trunk has passed.
    pub fn trunk_states(&self) -> &'a [W] {
        let end = self.trunk.last().map_or(0, |stop| slot(stop.end.value()));
        self.sigma.get(..end).unwrap_or_default()
    }

    #[inline(always)]
    fn bounds(&self, orbit: u64) -> QueryResult<Bounds> {
        let start = self.word(self.s, orbit)?;
        let is_last = orbit + 1 == self.s.len() as u64;
        let end = if is_last { self.states() } else { self.word(self.s, orbit + 1)? };
        if start < end && end <= self.states() {
            Ok(Bounds { orbit, start, end })
        } else {
            Err(Fault::Broken)
        }
    }

    /// Checks that the orbit holds `position`. A descent then always lands on an earlier
    /// position, so every walk ends even on a damaged file.
    #[inline(always)]
    pub fn bounds_holding(&self, orbit: u64, position: u64) -> QueryResult<Bounds> {
        let bounds = self.bounds(orbit)?;
        if (bounds.start..bounds.end).contains(&position) { Ok(bounds) } else { Err(Fault::Broken) }
    }

    /// The orbit that holds `position`, from one record of `ends`. Of an orbit that reaches far
    /// outside the group, that gives only the number.
    #[inline(always)]
    pub fn bounds_in_group(&self, position: u64) -> QueryResult<Result<Bounds, u64>> {
        let group = self.record(self.ends, position / Ends::GROUP)?;
        let bit = position % Ends::GROUP;
        let (first_orbit, before, after) = group.unpack();
        let lasts = group.lasts.get();
        let below = lasts & !(u64::MAX << bit);
        let above = lasts >> bit;
        let orbit = first_orbit + u64::from(below.count_ones());
        let before = select_unpredictable(below == 0, before, 0);
        let after = select_unpredictable(above == 0, after, 0);
        if before.max(after) == Ends::FAR {
            return Ok(Err(orbit));
        }
        let start =
            (position - bit + u64::from(u64::BITS - below.leading_zeros())).saturating_sub(before);
        let end = position + (u64::from(above.trailing_zeros()) + 1).min(Ends::GROUP - bit) + after;
        Ok(Ok(Bounds { orbit, start, end }))
    }

    /// As `bounds_in_group`, and reads `s` where that is needed.
    #[inline(always)]
    pub fn bounds_by_ends(&self, position: u64) -> QueryResult<Bounds> {
        self.bounds_in_group(position)?.or_else(|orbit| self.bounds_holding(orbit, position))
    }

    /// Completes an orbit with its `p`.
    #[inline(always)]
    pub fn span_within(&self, Bounds { orbit, start, end }: Bounds) -> QueryResult<Span> {
        let back = self.word(self.p, orbit)?;
        if back < end { Ok(Span { start, end, back }) } else { Err(Fault::Broken) }
    }

    /// The orbit of this number.
    #[inline(always)]
    pub fn span(&self, orbit: u64) -> QueryResult<Span> {
        self.span_within(self.bounds(orbit)?)
    }
}
