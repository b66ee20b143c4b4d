//! The sections as typed arrays, and every read of them.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, Immutable, KnownLayout, Unaligned};

use super::contents::Contents;
use super::fault::{Fault, Found};
use super::guard::{Guard, Unchecked};
use crate::format::{Ends, FEW_ORBITS, Section, ShortcutSplit, Span, Stop, Word};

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
    pub trunk: &'a [Stop],
    /// Copied from `contents`, so that a loop can keep them in registers.
    pub split: ShortcutSplit,
    pub id_base: u64,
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
    pub fn record<'b, T>(&self, items: &'b [T], at: u64) -> Found<&'b T> {
        let item = items.get(slot(at)).ok_or(Fault::Broken)?;
        self.guard.admit(std::ptr::from_ref(item).addr())?;
        Ok(item)
    }

    #[inline(always)]
    pub fn word(&self, words: &[impl Word], at: u64) -> Found<u64> {
        self.record(words, at).map(|word| word.value())
    }

    #[inline(always)]
    pub fn span(&self, orbit: u64) -> Found<Span> {
        let (start, back) = (self.word(self.s, orbit)?, self.word(self.p, orbit)?);
        let end = if orbit + 1 < self.s.len() as u64 {
            self.word(self.s, orbit + 1)?
        } else {
            self.states()
        };
        if start.max(back) < end && end <= self.states() {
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

    /// The number, start and end of the orbit that holds `position`, by way of section `ends`.
    #[inline(always)]
    pub fn bounds_at(&self, ends: &[Ends], position: u64) -> Found<(u64, u64, u64)> {
        let (group, bit) = (self.record(ends, position / Ends::GROUP)?, position % Ends::GROUP);
        let ((first_orbit, before, after), lasts) = (group.unpack(), group.lasts.get());
        let (below, above) = (lasts & !(u64::MAX << bit), lasts >> bit);
        let orbit = first_orbit + u64::from(below.count_ones());
        let (before, after) = (
            select_unpredictable(below == 0, before, 0),
            select_unpredictable(above == 0, after, 0),
        );
        if before.max(after) == Ends::FAR {
            return self.span_holding(orbit, position).map(|span| (orbit, span.start, span.end));
        }
        let start =
            (position - bit + u64::from(u64::BITS - below.leading_zeros())).saturating_sub(before);
        let end = position + (u64::from(above.trailing_zeros()) + 1).min(Ends::GROUP - bit) + after;
        Ok((orbit, start, end))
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
