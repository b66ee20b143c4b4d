//! The sections as typed arrays, and every read of them.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, Immutable, KnownLayout, Unaligned};

use super::contents::Contents;
use super::fault::{Fault, Found};
use super::guard::Guard;
use crate::format::{Section, TrunkEntry, Word};

/// With this few orbits, searching `s` in cache beats a miss in `i`.
const FEW_ORBITS: usize = 1024;

pub(super) struct View<'a, W, G> {
    pub contents: &'a Contents,
    bytes: &'a [u8],
    pub guard: G,
    pub sigma: &'a [W],
    pub sigma_inv: &'a [W],
    pub s: &'a [W],
    pub p: &'a [W],
    /// Empty where `s` is searched instead.
    pub i: &'a [W],
    pub trunk: &'a [TrunkEntry],
}

/// One orbit: the positions `start..end`, after which f leads to `back`.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub start: u64,
    pub end: u64,
    pub back: u64,
}

impl Span {
    #[inline(always)]
    pub fn is_rho(self) -> bool {
        self.back >= self.start
    }

    pub fn holds(self, position: u64) -> bool {
        (self.start..self.end).contains(&position)
    }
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
            trunk: typed(bytes, contents, Section::Trunk),
        }
    }

    #[inline(always)]
    pub fn section<T: FromBytes + Immutable + KnownLayout + Unaligned>(
        &self,
        section: Section,
    ) -> &'a [T] {
        typed(self.bytes, self.contents, section)
    }

    #[inline(always)]
    pub fn states(&self) -> u64 {
        self.sigma.len() as u64
    }

    #[inline(always)]
    pub fn record<T: Copy>(&self, items: &[T], at: u64) -> Found<T> {
        let item = items.get(slot(at)).ok_or(Fault::Broken)?;
        self.guard.admit(std::ptr::from_ref(item).addr())?;
        Ok(*item)
    }

    #[inline(always)]
    pub fn word(&self, words: &[impl Word], at: u64) -> Found<u64> {
        self.record(words, at).map(Word::value)
    }

    #[inline(always)]
    pub fn span(&self, orbit: u64) -> Found<Span> {
        let (start, back) = (self.word(self.s, orbit)?, self.word(self.p, orbit)?);
        let is_last = orbit + 1 == self.s.len() as u64;
        let following = self.word(self.s, orbit + u64::from(!is_last))?;
        let end = select_unpredictable(is_last, self.states(), following);
        if start < end && back < end && end <= self.states() {
            Ok(Span { start, end, back })
        } else {
            Err(Fault::Broken)
        }
    }

    /// Checks that the orbit holds `position`. A descent then always lands on an earlier
    /// position, so every walk ends even on a damaged file.
    #[inline(always)]
    pub fn span_holding(&self, orbit: u64, position: u64) -> Found<Span> {
        let span = self.span(orbit)?;
        if span.holds(position) { Ok(span) } else { Err(Fault::Broken) }
    }

    #[inline(always)]
    pub fn orbit_at(&self, position: u64) -> Found<u64> {
        if self.i.is_empty() {
            return search(self.s.len() as u64, |orbit| Ok(self.word(self.s, orbit)? <= position));
        }
        self.word(self.i, position)
    }

    #[inline(always)]
    pub fn span_at(&self, position: u64) -> Found<Span> {
        self.span_holding(self.orbit_at(position)?, position)
    }
}

/// The last of `0..len` that passes, where the first does and passing is monotone.
#[inline(always)]
pub(super) fn search<E>(
    mut len: u64,
    mut passes: impl FnMut(u64) -> Result<bool, E>,
) -> Result<u64, E> {
    let mut found = 0;
    while len > 1 {
        let half = len / 2;
        found = select_unpredictable(passes(found + half)?, found + half, found);
        len -= half;
    }
    Ok(found)
}
