//! Each state's shortcut to the trunk.
//!
//! An orbit descends into an earlier one, so one pass in order finds them all by position. They
//! are then gathered by state, through σ⁻¹.

use std::ops::Range;

use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::orbits::{Direction, Orbits, to_u64_span};
use crate::error::Result;
use crate::format::{Span, Stop, U32, U64, Word};
use crate::os::{AHEAD, JobContext, in_parallel, out_of_memory, prefetch, try_vec};
use crate::writer::sections::{
    Encoder, Landing, ShortcutCodes, Trunk, fits_narrow_codes, stop_at, stops_of,
};

pub(super) struct Shortcuts<'a, C> {
    stops: Vec<Stop>,
    /// The number of the first stop on each position's way.
    reached: RightColumn<'a, C>,
    /// The steps to it.
    steps: &'a [C],
    codes: ShortcutCodes,
    fits_narrow_codes: bool,
}

impl<'a, C: AtomicCell> Shortcuts<'a, C> {
    /// Overwrites `spare`, and each orbit's p once it has been read.
    pub fn find(orbits: &Orbits<'a, C>, spare: &'a [C], trunk: Trunk) -> Result<Self> {
        let reached = orbits.backs;
        let steps = spare;
        let mut stops: Vec<Stop> = try_vec(trunk.stops).map_err(out_of_memory)?;
        let codes = ShortcutCodes::new(trunk);
        // Leads `positions` to `stop`, which is `further` steps from the last of them, and counts
        // those that are too far for a narrow code.
        let lead = |too_far: &mut u64, positions: Range<usize>, stop: usize, further: usize| {
            for (position, distance) in positions.rev().zip(further..) {
                reached[position].set(stop);
                steps[position].set(distance);
                *too_far += u64::from(codes.is_too_far(stop as u64, distance as u64));
            }
        };
        let prefetch_at = |back| {
            prefetch(steps, back);
            reached.prefetch(back);
        };
        let below = |span: Span<usize>| (!span.is_rho()).then(|| reached[span.back].get());
        let trunk_end = trunk.end as usize;
        let mut too_far = 0;
        orbits.visit(0..trunk_end, Direction::Downwards, prefetch_at, |span| {
            let landing = below(span)
                .map(|below| Landing::before(&stops[below], below as u64, span.back as u64));
            stops_of(to_u64_span(span)).fold(span.start, |unled, position| {
                lead(&mut too_far, unled..position as usize + 1, stops.len(), 0);
                stops.push(stop_at(position, to_u64_span(span), landing));
                position as usize + 1
            });
        })?;
        let tallies =
            orbits.visit_all((trunk_end, Direction::Downwards), prefetch_at, |too_far, span| {
                let further = below(span).map_or(0, |_| steps[span.back].get() + 1);
                lead(
                    too_far,
                    span.start..span.end,
                    below(span).unwrap_or(trunk.stops as usize),
                    further,
                );
            })?;
        let fits_narrow_codes =
            fits_narrow_codes(too_far + tallies.iter().sum::<u64>(), steps.len() as u64);
        Ok(Self { stops, reached, steps, codes, fits_narrow_codes })
    }

    pub fn feed(
        self,
        encoder: &mut Encoder<'_, impl Word>,
        positions: LeftColumn<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<()> {
        encoder.trunk(self.stops.iter().copied())?;
        match self.fits_narrow_codes {
            true => self.feed_codes::<U32>(encoder, positions, context),
            false => self.feed_codes::<U64>(encoder, positions, context),
        }
    }

    fn feed_codes<Code: Word>(
        self,
        encoder: &mut Encoder<'_, impl Word>,
        positions: LeftColumn<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<()> {
        let Self { reached, steps, codes, .. } = self;
        let code_at = |position: usize| {
            codes.code::<Code>(reached[position].get() as u64, steps[position].get() as u64)
        };
        if size_of::<Code>() > size_of::<C>().min(size_of::<usize>()) {
            let prefetch_at = |position| {
                prefetch(steps, position);
                reached.prefetch(position);
            };
            return by_state::<Code>(encoder, positions, context, prefetch_at, code_at);
        }
        // Packing first, in order, leaves one miss a state instead of two.
        let packed = steps;
        context.stage("writing shortcuts", 0.93);
        context.for_chunks(packed.len(), |chunk| {
            chunk.for_each(|position| packed[position].set(code_at(position) as usize));
            Ok(())
        })?;
        let prefetch_at = |position| prefetch(packed, position);
        by_state::<Code>(encoder, positions, context, prefetch_at, |position| {
            packed[position].get() as u64
        })
    }
}

fn by_state<Code: Word>(
    encoder: &mut Encoder<'_, impl Word>,
    positions: LeftColumn<'_, impl AtomicCell>,
    context: &JobContext<'_>,
    prefetch_at: impl Fn(usize) + Sync,
    code_at: impl Fn(usize) -> u64 + Sync,
) -> Result<()> {
    context.stage("writing shortcuts", 0.99);
    encoder.shortcuts(|first, codes: &mut [Code]| {
        let share = codes.len().div_ceil(context.threads.min(8));
        let parts = codes.chunks_mut(share).zip((first as usize..).step_by(share));
        in_parallel(parts, |(codes, first)| {
            for (code, x) in codes.iter_mut().zip(first..) {
                prefetch_at(positions.peek(x + AHEAD));
                *code = Code::of(code_at(positions[x].get()));
            }
        });
        Ok(())
    })
}
