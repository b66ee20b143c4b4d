//! Finding the stops of the trunk, and each state's shortcut to one of them.
//!
//! An orbit descends into an earlier one, so one pass from the first orbit to the last finds the
//! shortcut of every position. They are then written in the order of the states, through σ⁻¹.
//! `sections/trunk.rs` has a worked example.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::cells::{AtomicCell, RightColumn};
use super::orbits::{Direction, Orbits, prefetching, to_u64_span};
use super::output::Writers;
use super::place::PlacedOrbits;
use crate::error::Result;
use crate::format::{Section, ShortcutSplit, Span, Stop};
use crate::os::{PREFETCH_DISTANCE, out_of_memory, prefetch, try_vec};
use crate::writer::sections::{Array, Landing, ShortcutCodes, Sink, Trunk, code_bytes, stop_at};

/// The shortcut of each position: the number of the first stop on its path, and the steps to it.
trait ShortcutStore: Sync {
    fn get(&self, position: usize) -> (u64, u64);
    fn set(&self, position: usize, stop: u64, steps: u64);
    fn prefetch(&self, position: usize);
}

/// Keeps a shortcut in 4 bytes of one cell, and so loses the high bits of steps that are too far.
struct Packed<'a, C> {
    cells: &'a [C],
    split: ShortcutSplit,
}

impl<C: AtomicCell> ShortcutStore for Packed<'_, C> {
    #[inline(always)]
    fn get(&self, position: usize) -> (u64, u64) {
        self.split.unpack(self.cells[position].get() as u64)
    }

    #[inline(always)]
    fn set(&self, position: usize, stop: u64, steps: u64) {
        self.cells[position].set(self.split.pack(stop, steps) as u32 as usize);
    }

    #[inline(always)]
    fn prefetch(&self, position: usize) {
        prefetch(self.cells, position);
    }
}

/// Keeps any shortcut, at the price of a second cache miss.
struct Wide<'a, C> {
    /// This overwrites each orbit's p, after the pass has read it.
    stops: RightColumn<'a, C>,
    steps: &'a [C],
}

impl<C: AtomicCell> ShortcutStore for Wide<'_, C> {
    #[inline(always)]
    fn get(&self, position: usize) -> (u64, u64) {
        (self.stops[position].get() as u64, self.steps[position].get() as u64)
    }

    #[inline(always)]
    fn set(&self, position: usize, stop: u64, steps: u64) {
        self.stops[position].set(stop as usize);
        self.steps[position].set(steps as usize);
    }

    #[inline(always)]
    fn prefetch(&self, position: usize) {
        self.stops.prefetch(position);
        prefetch(self.steps, position);
    }
}

/// Writes `trunk` and `shortcuts`. This overwrites σ and perhaps each orbit's p, so the orbits
/// cannot be visited again.
pub(super) fn write<C: AtomicCell>(
    sink: &mut Sink<'_>,
    writers: &mut Writers<'_>,
    placed: &PlacedOrbits<'_, C>,
    trunk: Trunk,
) -> Result<()> {
    let PlacedOrbits { sigma: spare, orbits, .. } = placed;
    orbits.context.begin_stage("finding shortcuts", 0.94);
    if size_of::<C>() >= 4 {
        let packed = &Packed { cells: spare, split: ShortcutSplit::for_trunk(trunk.stops) };
        if let found @ Shortcuts { too_far: 0, .. } = Shortcuts::find(orbits, trunk, packed)? {
            return found.write(sink, writers, placed, packed);
        }
    }
    let wide = &Wide { stops: orbits.backs, steps: spare };
    Shortcuts::find(orbits, trunk, wide)?.write(sink, writers, placed, wide)
}

/// What the pass finds, apart from the shortcuts that it stores.
struct Shortcuts {
    stops: Vec<Stop>,
    codes: ShortcutCodes,
    /// The number of shortcuts that do not fit a code of 4 bytes.
    too_far: u64,
}

impl Shortcuts {
    fn find(
        orbits: &Orbits<'_, impl AtomicCell>,
        trunk: Trunk,
        store: &impl ShortcutStore,
    ) -> Result<Self> {
        let mut stops: Vec<Stop> = try_vec(trunk.stops).map_err(out_of_memory)?;
        let codes = ShortcutCodes::new(trunk);
        // Points `positions` at `stop`, which lies `further` steps after the last of them. Returns
        // how many of them are too far from it.
        let point_at = |positions: Range<usize>, stop: u64, further: u64| {
            let mut too_far = 0;
            for (position, steps) in positions.rev().zip(further..) {
                store.set(position, stop, steps);
                too_far += u64::from(codes.is_too_far(stop, steps));
            }
            too_far
        };

        // The stops are numbered in order, so one thread visits the trunk.
        let trunk_end = trunk.end as usize;
        let mut too_far = 0;
        orbits.visit(0..trunk_end, Direction::Downward, &mut |group| {
            for &span in prefetching(group.iter(), |at| store.prefetch(at)) {
                let landing = (!span.is_rho()).then(|| {
                    let (below, _) = store.get(span.back);
                    Landing::before(&stops[below as usize], below, span.back as u64)
                });
                let mut after_last_stop = span.start;
                for position in trunk.stops_of(to_u64_span(span)) {
                    let served = after_last_stop..position as usize + 1;
                    after_last_stop = served.end;
                    too_far += point_at(served, stops.len() as u64, 0);
                    stops.push(stop_at(position, to_u64_span(span), landing));
                }
            }
        })?;

        let counters = orbits.visit_all(trunk_end, Direction::Downward, &|counters, group| {
            for &Span { start, end, back } in prefetching(group.iter(), |at| store.prefetch(at)) {
                counters.too_far += if back < start {
                    let (stop, steps) = store.get(back);
                    point_at(start..end, stop, steps + 1)
                } else {
                    // A cycle outside the trunk reaches no stop.
                    point_at(start..end, trunk.stops, 0)
                };
            }
        })?;
        Ok(Self { stops, codes, too_far: too_far + counters.too_far })
    }

    fn write<C: AtomicCell>(
        self,
        sink: &mut Sink<'_>,
        writers: &mut Writers<'_>,
        PlacedOrbits { positions, orbits, .. }: &PlacedOrbits<'_, C>,
        store: &impl ShortcutStore,
    ) -> Result<()> {
        let Self { stops, codes, too_far } = self;
        let stop_bytes = size_of::<Stop>() as u64;
        let trunk = Array::reserve(sink, Section::Trunk, stops.len() as u64, stop_bytes)?;
        writers.write(Some(trunk), &|writer, range| {
            writer.extend(stops[range.start as usize..range.end as usize].as_bytes())
        })?;
        orbits.context.begin_stage("writing shortcuts", 0.99);
        let states = orbits.states as u64;
        let bytes = code_bytes(too_far, states);
        let array = Array::reserve(sink, Section::Shortcuts, states, bytes)?;
        writers.write(Some(array), &|writer, states| {
            let code_of = |x: usize| {
                store.prefetch(positions.peek(x + PREFETCH_DISTANCE));
                let (stop, steps) = store.get(positions[x].get());
                codes.code(bytes, stop, steps)
            };
            writer
                .numbers(bytes as usize, (states.start as usize..states.end as usize).map(code_of))
        })
    }
}
