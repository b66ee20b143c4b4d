//! A finished decomposition, and passes over its orbits.

use super::{Bits, Cell, Crew, Node};
use crate::error::Result;

/// In the node of a state: σ⁻¹.
pub(super) const POSITION: usize = 0;
/// In the node numbered as an orbit's last position: its p.
pub(super) const BACK: usize = 1;

/// Positions whose orbits are gathered at a time.
const BLOCK: usize = 1 << 12;
/// Orbits prefetched in one tight loop, where the misses overlap best.
const GROUP: usize = 256;

/// One orbit: the positions `start..end`, after which f leads to `back`.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
    pub back: usize,
}

impl Span {
    pub fn is_rho(&self) -> bool {
        self.back >= self.start
    }
}

pub(crate) struct Orbits<'a, C> {
    pub(super) nodes: &'a [Node<C>],
    /// σ. Once it is written, the writer uses it as scratch.
    pub sigma: &'a [C],
    pub(super) lasts: Bits,
    pub crew: &'a Crew<'a>,
}

impl<C: Cell> Orbits<'_, C> {
    pub fn states(&self) -> usize {
        self.nodes.len()
    }

    #[inline(always)]
    pub fn position(&self, x: usize) -> usize {
        self.nodes[x][POSITION].get()
    }

    /// The cell of a position that holds p if an orbit ends there, and is free otherwise.
    #[inline(always)]
    pub fn back_cell(&self, position: usize) -> &C {
        &self.nodes[position][BACK]
    }

    #[inline(always)]
    pub fn prefetch_back_cell(&self, position: usize) {
        crate::os::prefetch(self.nodes, position);
    }

    #[inline(always)]
    pub fn ends_orbit(&self, position: usize) -> bool {
        self.lasts.get(position)
    }

    /// The orbits in order, for a pass that reads nothing far away.
    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        self.spans_ending_in(0, 0..self.states())
    }

    /// Visits the orbits in order, and shows `prefetch` each one's `back` some time before.
    #[inline(always)]
    pub fn downwards(&self, prefetch: impl Fn(usize), visit: impl FnMut(Span)) -> Result<()> {
        self.visit_blocks(
            (0..self.states().div_ceil(BLOCK)).map(|block| block * BLOCK),
            false,
            prefetch,
            visit,
        )
    }

    /// As `downwards` but last first, so an orbit comes after all that descend into it.
    #[inline(always)]
    pub fn upwards(&self, prefetch: impl Fn(usize), visit: impl FnMut(Span)) -> Result<()> {
        self.visit_blocks(
            (0..self.states().div_ceil(BLOCK)).rev().map(|block| block * BLOCK),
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
        mut visit: impl FnMut(Span),
    ) -> Result<()> {
        let mut spans = Vec::new();
        for first in firsts {
            self.crew.pulse()?;
            let block = first..self.states().min(first + BLOCK);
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
    ) -> impl Iterator<Item = Span> {
        self.lasts.ones(block).map(move |last| {
            let start = std::mem::replace(&mut start, last + 1);
            Span { start, end: last + 1, back: self.back_cell(last).get() }
        })
    }
}
