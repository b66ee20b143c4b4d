//! The orbits in their places, and passes over them that know their next addresses.

use super::bits::Bits;
use super::cells::{Cell, Right};
use crate::error::Result;
use crate::format::Span;
use crate::os::Crew;

/// Positions whose orbits are gathered at a time.
const BLOCK: usize = 1 << 12;
/// Orbits prefetched in one tight loop, where the misses overlap best.
const GROUP: usize = 256;

pub(super) struct Orbits<'a, C> {
    pub states: usize,
    /// The last position of each orbit.
    pub lasts: Bits,
    /// At each of those, the orbit's p.
    pub backs: Right<'a, C>,
    pub crew: &'a Crew<'a>,
}

/// An orbit as the encoders take it.
#[inline(always)]
pub(super) fn widened(Span { start, end, back }: Span<usize>) -> Span {
    Span { start: start as u64, end: end as u64, back: back as u64 }
}

impl<C: Cell> Orbits<'_, C> {
    /// The orbits in order, for a pass that reads nothing far away.
    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = Span<usize>> {
        self.spans_ending_in(0, 0..self.states)
    }

    /// Visits the orbits in order, and shows `prefetch` each one's `back` some time before.
    #[inline(always)]
    pub fn downwards(
        &self,
        prefetch: impl Fn(usize),
        visit: impl FnMut(Span<usize>),
    ) -> Result<()> {
        self.visit_blocks(
            (0..self.states.div_ceil(BLOCK)).map(|block| block * BLOCK),
            false,
            prefetch,
            visit,
        )
    }

    /// As `downwards` but last first, so an orbit comes after all that descend into it.
    #[inline(always)]
    pub fn upwards(&self, prefetch: impl Fn(usize), visit: impl FnMut(Span<usize>)) -> Result<()> {
        self.visit_blocks(
            (0..self.states.div_ceil(BLOCK)).rev().map(|block| block * BLOCK),
            true,
            prefetch,
            visit,
        )
    }

    #[inline(always)]
    fn visit_blocks(
        &self,
        firsts: impl Iterator<Item = usize>,
        reversed: bool,
        prefetch: impl Fn(usize),
        mut visit: impl FnMut(Span<usize>),
    ) -> Result<()> {
        let mut spans = Vec::new();
        for first in firsts {
            self.crew.pulse()?;
            let block = first..self.states.min(first + BLOCK);
            if self.lasts.ones(block.clone()).next().is_none() {
                continue;
            }
            let start = self.lasts.last_before(first).map_or(0, |last| last + 1);
            spans.clear();
            spans.extend(self.spans_ending_in(start, block));
            if reversed {
                spans.reverse();
            }
            for group in spans.chunks(GROUP) {
                group.iter().for_each(|span| prefetch(span.back));
                group.iter().copied().for_each(&mut visit);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn spans_ending_in(
        &self,
        mut start: usize,
        block: std::ops::Range<usize>,
    ) -> impl Iterator<Item = Span<usize>> {
        self.lasts.ones(block).map(move |last| {
            let start = std::mem::replace(&mut start, last + 1);
            Span { start, end: last + 1, back: self.backs[last].get() }
        })
    }
}
