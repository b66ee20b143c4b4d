//! Each state's shortcut to the trunk.
//!
//! An orbit descends into an earlier one, so one pass in order finds them all by position. They
//! are then gathered by state, through σ⁻¹.

use std::ops::Range;

use super::cells::{Cell, Left, Right};
use super::orbits::{Orbits, widened};
use crate::build::sections::{Encoder, Landing, ShortcutCodes, Trunk, stop_at, stops_of};
use crate::error::Result;
use crate::format::{Span, Stop, U32, U64, Word};
use crate::os::{AHEAD, Crew, in_parallel, no_memory, prefetch, try_vec};

pub(super) struct Shortcuts<'a, C> {
    stops: Vec<Stop>,
    /// The number of the first stop on each position's way.
    reached: Right<'a, C>,
    /// The steps to it.
    steps: &'a [C],
    codes: ShortcutCodes,
}

impl<'a, C: Cell> Shortcuts<'a, C> {
    /// Overwrites `spare`, and each orbit's p once it has been read.
    pub fn find(orbits: &Orbits<'a, C>, spare: &'a [C], trunk: Trunk) -> Result<Self> {
        let (reached, steps) = (orbits.backs, spare);
        let mut stops: Vec<Stop> = try_vec(trunk.stops).map_err(no_memory)?;
        let mut codes = ShortcutCodes::new(trunk);
        // Leads `positions` to `stop`, which is `further` steps from the last of them.
        let mut lead = |positions: Range<usize>, stop: usize, further: usize| {
            for (position, distance) in positions.rev().zip(further..) {
                reached[position].set(stop);
                steps[position].set(distance);
                codes.see(stop as u64, distance as u64);
            }
        };
        let coming = |back| {
            prefetch(steps, back);
            reached.prefetch(back);
        };
        orbits.downwards(coming, |span @ Span { start, end, back }| {
            let below = (!span.is_rho()).then(|| reached[back].get());
            if end as u64 > trunk.end {
                let further = below.map_or(0, |_| steps[back].get() + 1);
                return lead(start..end, below.unwrap_or(trunk.stops as usize), further);
            }
            let landing =
                below.map(|below| Landing::before(&stops[below], below as u64, back as u64));
            stops_of(widened(span)).fold(start, |unled, position| {
                lead(unled..position as usize + 1, stops.len(), 0);
                stops.push(stop_at(position, widened(span), landing));
                position as usize + 1
            });
        })?;
        Ok(Self { stops, reached, steps, codes })
    }

    pub fn feed(
        self,
        encoder: &mut Encoder<'_, impl Word>,
        positions: Left<'_, C>,
        crew: &Crew<'_>,
    ) -> Result<()> {
        encoder.trunk(self.stops.iter().copied())?;
        match self.codes.are_narrow(self.steps.len() as u64) {
            true => self.feed_codes::<U32>(encoder, positions, crew),
            false => self.feed_codes::<U64>(encoder, positions, crew),
        }
    }

    fn feed_codes<Code: Word>(
        self,
        encoder: &mut Encoder<'_, impl Word>,
        positions: Left<'_, C>,
        crew: &Crew<'_>,
    ) -> Result<()> {
        let Self { reached, steps, codes, .. } = self;
        let code_at = |position: usize| {
            codes.code::<Code>(reached[position].get() as u64, steps[position].get() as u64)
        };
        if size_of::<Code>() > size_of::<C>().min(size_of::<usize>()) {
            let coming = |position| {
                prefetch(steps, position);
                reached.prefetch(position);
            };
            return by_state::<Code>(encoder, positions, crew, coming, code_at);
        }
        // Packing first, in order, leaves one miss a state instead of two.
        let packed = steps;
        crew.stage("writing shortcuts", 0.93);
        crew.for_chunks(packed.len(), |chunk| {
            chunk.for_each(|position| packed[position].set(code_at(position) as usize));
            Ok(())
        })?;
        let coming = |position| prefetch(packed, position);
        by_state::<Code>(encoder, positions, crew, coming, |position| packed[position].get() as u64)
    }
}

fn by_state<Code: Word>(
    encoder: &mut Encoder<'_, impl Word>,
    positions: Left<'_, impl Cell>,
    crew: &Crew<'_>,
    coming: impl Fn(usize) + Sync,
    code_at: impl Fn(usize) -> u64 + Sync,
) -> Result<()> {
    crew.stage("writing shortcuts", 0.99);
    encoder.shortcuts(|first, codes: &mut [Code]| {
        // One thread is busy writing.
        let share = codes.len().div_ceil((crew.threads - 1).clamp(1, 8));
        let parts = codes.chunks_mut(share).zip((first as usize..).step_by(share));
        in_parallel(parts, |(codes, first)| {
            for (code, x) in codes.iter_mut().zip(first..) {
                coming(positions.peek(x + AHEAD));
                *code = Code::of(code_at(positions[x].get()));
            }
        });
        Ok(())
    })
}
