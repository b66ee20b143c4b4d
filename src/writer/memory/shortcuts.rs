//! Finding the stops of the trunk, and each state's shortcut to one of them.
//!
//! An orbit descends into an earlier one, so one pass from the first orbit to the last finds the
//! shortcut of every position. They are then written in the order of the states, through σ⁻¹.
//! `sections/trunk.rs` has a worked example.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::orbits::{Direction, Orbits, to_u64_span};
use super::output::ParallelSink;
use crate::error::Result;
use crate::format::{Section, Span, Stop};
use crate::os::{JobContext, PREFETCH_DISTANCE, out_of_memory, prefetch, try_vec};
use crate::writer::sections::{Array, Landing, ShortcutCodes, Trunk, code_bytes, stop_at};

/// The stops, and the shortcut of every position.
pub(super) struct Shortcuts<'a, C> {
    stops: Vec<Stop>,
    /// For each position, the number of the first stop on its path.
    reached: RightColumn<'a, C>,
    /// For each position, the steps to that stop.
    steps: &'a [C],
    codes: ShortcutCodes,
    code_bytes: u64,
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
        let code_bytes = code_bytes(too_far + counters.too_far, steps.len() as u64);
        Ok(Self { stops, reached, steps, codes, code_bytes })
    }

    /// Writes `trunk` and `shortcuts`. `positions` is σ⁻¹.
    pub fn write(
        self,
        index: &mut ParallelSink<'_>,
        positions: LeftColumn<'_, C>,
        context: &JobContext<'_>,
    ) -> Result<()> {
        let Self { stops, reached, steps, codes, code_bytes } = self;
        let stop_bytes = size_of::<Stop>() as u64;
        let trunk =
            Array::reserve(&mut index.sink, Section::Trunk, stops.len() as u64, stop_bytes)?;
        index.write(Some(trunk), &|writer, range| {
            writer.extend(stops[range.start as usize..range.end as usize].as_bytes())
        })?;
        let array =
            Array::reserve(&mut index.sink, Section::Shortcuts, steps.len() as u64, code_bytes)?;
        let code_at = |position: usize| {
            codes.code(code_bytes, reached[position].get() as u64, steps[position].get() as u64)
        };
        if code_bytes as usize > size_of::<C>().min(size_of::<usize>()) {
            let prefetch_at = |position| {
                prefetch(steps, position);
                reached.prefetch(position);
            };
            context.begin_stage("writing shortcuts", 0.99);
            return write_by_state(index, array, positions, prefetch_at, code_at);
        }
        // A code fits a cell, so all are packed in a sequential pass first. Each state then costs
        // one cache miss instead of two.
        let packed = steps;
        context.begin_stage("writing shortcuts", 0.93);
        context.for_chunks(packed.len(), |chunk| {
            chunk.for_each(|position| packed[position].set(code_at(position) as usize));
            Ok(())
        })?;
        context.begin_stage("writing shortcuts", 0.99);
        let prefetch_at = |position| prefetch(packed, position);
        write_by_state(index, array, positions, prefetch_at, |position| {
            packed[position].get() as u64
        })
    }
}

/// Writes the code of each state, which `code_at` returns for its position. `prefetch_at` is called
/// with the same position some time earlier.
fn write_by_state(
    index: &mut ParallelSink<'_>,
    array: Array,
    positions: LeftColumn<'_, impl AtomicCell>,
    prefetch_at: impl Fn(usize) + Sync,
    code_at: impl Fn(usize) -> u64 + Sync,
) -> Result<()> {
    index.write(Some(array), &|writer, states| {
        let codes = (states.start as usize..states.end as usize).map(|x| {
            prefetch_at(positions.peek(x + PREFETCH_DISTANCE));
            code_at(positions[x].get())
        });
        writer.numbers(array.item_bytes as usize, codes)
    })
}
