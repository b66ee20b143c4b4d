//! Finding the stops of the trunk, and each state's shortcut to one of them.
//!
//! An orbit descends into an earlier one, so one pass from the first orbit to the last finds the
//! shortcut of every position. They are then written in the order of the states, through σ⁻¹.
//! `sections/trunk.rs` has a worked example.

use std::ops::Range;

use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::orbits::{Direction, Orbits, to_u64_span};
use crate::error::Result;
use crate::format::{Span, Stop, U32, U64, Word};
use crate::os::{JobContext, PREFETCH_DISTANCE, in_parallel, out_of_memory, prefetch, try_vec};
use crate::writer::sections::{Encoder, Landing, ShortcutCodes, Trunk, fits_narrow_codes, stop_at};

/// The stops, and the shortcut of every position.
pub(super) struct Shortcuts<'a, C> {
    stops: Vec<Stop>,
    /// For each position, the number of the first stop on its path.
    reached: RightColumn<'a, C>,
    /// For each position, the steps to that stop.
    steps: &'a [C],
    codes: ShortcutCodes,
    /// Whether the codes are written in 4 bytes, rather than 8.
    is_narrow: bool,
}

impl<'a, C: AtomicCell> Shortcuts<'a, C> {
    /// Finds the shortcuts. This overwrites `spare`, and also each orbit's p after reading it, so
    /// `orbits` cannot be visited again.
    pub fn find(orbits: &Orbits<'a, C>, spare: &'a [C], trunk: Trunk) -> Result<Self> {
        let reached = orbits.backs;
        let steps = spare;
        let mut stops: Vec<Stop> = try_vec(trunk.stops).map_err(out_of_memory)?;
        let codes = ShortcutCodes::new(trunk);
        // Points `positions` at `stop`, which lies `further` steps after the last of them. Returns
        // how many of them are too far from it for a code of 4 bytes.
        let point_at = |positions: Range<usize>, stop: usize, further: usize| {
            let mut too_far = 0;
            for (position, distance) in positions.rev().zip(further..) {
                reached[position].set(stop);
                steps[position].set(distance);
                too_far += u64::from(codes.is_too_far(stop as u64, distance as u64));
            }
            too_far
        };
        let prefetch_group = |group: &[Span<usize>]| {
            for span in group {
                prefetch(steps, span.back);
                reached.prefetch(span.back);
            }
        };

        // The stops are numbered in order, so one thread visits the trunk.
        let trunk_end = trunk.end as usize;
        let mut too_far = 0;
        orbits.visit(0..trunk_end, Direction::Downward, &mut |group| {
            prefetch_group(group);
            for &span in group {
                let landing = (!span.is_rho()).then(|| {
                    let below = reached[span.back].get();
                    Landing::before(&stops[below], below as u64, span.back as u64)
                });
                let mut after_last_stop = span.start;
                for position in trunk.stops_of(to_u64_span(span)) {
                    too_far += point_at(after_last_stop..position as usize + 1, stops.len(), 0);
                    stops.push(stop_at(position, to_u64_span(span), landing));
                    after_last_stop = position as usize + 1;
                }
            }
        })?;

        let counters = orbits.visit_all(trunk_end, Direction::Downward, &|counters, group| {
            prefetch_group(group);
            for &Span { start, end, back } in group {
                counters.too_far += if back < start {
                    point_at(start..end, reached[back].get(), steps[back].get() + 1)
                } else {
                    // A cycle outside the trunk reaches no stop.
                    point_at(start..end, trunk.stops as usize, 0)
                };
            }
        })?;
        let is_narrow = fits_narrow_codes(too_far + counters.too_far, steps.len() as u64);
        Ok(Self { stops, reached, steps, codes, is_narrow })
    }

    /// Writes `trunk` and `shortcuts`. `positions` is σ⁻¹.
    pub fn feed(
        self,
        encoder: &mut Encoder<'_, impl Word>,
        positions: LeftColumn<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<()> {
        encoder.trunk(self.stops.iter().copied())?;
        if self.is_narrow {
            self.feed_codes::<U32>(encoder, positions, context)
        } else {
            self.feed_codes::<U64>(encoder, positions, context)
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
            return write_by_state::<Code>(encoder, positions, context, prefetch_at, code_at);
        }
        // A code fits a cell, so all are packed in a sequential pass first. Each state then costs
        // one cache miss instead of two.
        let packed = steps;
        context.begin_stage("writing shortcuts", 0.93);
        context.for_chunks(packed.len(), |chunk| {
            chunk.for_each(|position| packed[position].set(code_at(position) as usize));
            Ok(())
        })?;
        let prefetch_at = |position| prefetch(packed, position);
        write_by_state::<Code>(encoder, positions, context, prefetch_at, |position| {
            packed[position].get() as u64
        })
    }
}

/// Writes the code of each state, which `code_at` returns for its position. `prefetch_at` is called
/// with the same position some time earlier.
fn write_by_state<Code: Word>(
    encoder: &mut Encoder<'_, impl Word>,
    positions: LeftColumn<'_, impl AtomicCell>,
    context: &JobContext<'_>,
    prefetch_at: impl Fn(usize) + Sync,
    code_at: impl Fn(usize) -> u64 + Sync,
) -> Result<()> {
    context.begin_stage("writing shortcuts", 0.99);
    encoder.shortcuts(|first, codes: &mut [Code]| {
        // Threads are started for each buffer of 2 MiB, which has work for no more than 8.
        let share = codes.len().div_ceil(context.threads.min(8));
        let parts = codes.chunks_mut(share).zip((first as usize..).step_by(share));
        in_parallel(parts, |(codes, first)| {
            for (code, x) in codes.iter_mut().zip(first..) {
                prefetch_at(positions.peek(x + PREFETCH_DISTANCE));
                *code = Code::of(code_at(positions[x].get()));
            }
        });
        Ok(())
    })
}
