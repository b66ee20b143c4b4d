//! `OrbitSearch` for many positions at once: each of its reads as a pass over all of them.
//!
//! A pass ends in a tight loop of prefetches for the next. Address translation holds a prefetch
//! up, and only neighbours overlap that wait.

use crate::format::{Ends, FEW_ORBITS, Word};
use crate::index::cursor::Halving;
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::view::{Bounds, View, slot};
use crate::os::prefetch;

/// Queries that advance together.
pub(super) const LANES: usize = 256;

#[inline(always)]
pub(super) fn prefetch_all<T>(items: &[T], places: impl IntoIterator<Item = u64>) {
    places.into_iter().for_each(|at| prefetch(items, slot(at)));
}

/// Without section `ends`, it holds the number of each lane's orbit.
pub(super) struct Finder([u64; LANES]);

impl Finder {
    pub fn new() -> Self {
        Self([0; LANES])
    }

    /// Starts the first read for each of `positions`.
    #[inline(always)]
    pub fn prefetch<W: Word, G: Guard>(view: &View<'_, W, G>, positions: &[u64]) {
        if !view.ends.is_empty() {
            prefetch_all(view.ends, positions.iter().map(|position| position / Ends::GROUP));
        } else if !view.i.is_empty() {
            prefetch_all(view.i, positions.iter().copied());
        }
    }

    /// Makes all reads but the last before `bounds`: by `i`, or by a search of `s` that takes all
    /// lanes down a level at a time.
    #[inline(never)]
    pub fn prepare<W: Word, G: Guard>(
        &mut self,
        view: &View<'_, W, G>,
        positions: &[u64],
    ) -> Found<()> {
        let orbits = &mut self.0[..positions.len()];
        if !view.ends.is_empty() {
            return Ok(());
        }
        if !view.i.is_empty() {
            for (orbit, &position) in orbits.iter_mut().zip(positions) {
                *orbit = view.word(view.i, position)?;
            }
            prefetch_all(view.s, orbits.iter().copied());
            return Ok(());
        }
        orbits.fill(0);
        let mut level = Halving::over(view.s.len() as u64);
        while let Some(half) = level.middle() {
            if view.s.len() as u64 / half > FEW_ORBITS as u64 {
                prefetch_all(view.s, orbits.iter().map(|orbit| orbit + half));
            }
            for (orbit, &position) in orbits.iter_mut().zip(positions) {
                let mut search = Halving { found: *orbit, ..level };
                search.narrow(view.word(view.s, *orbit + half)? <= position);
                *orbit = search.found;
            }
            level.narrow(false);
        }
        Ok(())
    }

    /// After `prepare`.
    #[inline(always)]
    pub fn bounds<W: Word, G: Guard>(
        &self,
        view: &View<'_, W, G>,
        lane: usize,
        position: u64,
    ) -> Found<Bounds> {
        match view.ends.is_empty() {
            true => view.bounds_holding(self.0[lane % LANES], position),
            false => view.bounds_by_ends(position),
        }
    }
}
