//! Putting the orbits in order, and giving each state its position.
//!
//! A counting sort by class gives each orbit its first position. The position of a state is then
//! that of its head, plus its steps from the head.

use std::collections::{BTreeMap, BTreeSet};
use std::hint::select_unpredictable;
use std::mem::{replace, take};

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::orbits::{ClassRange, Orbits};
use super::walk::WalkedOrbits;
use crate::error::Result;
use crate::os::{CHUNK, JobContext, PREFETCH_DISTANCE, in_parallel, prefetch};
use crate::writer::rules::ClassFormula;

/// Orbits whose first positions are known.
pub(super) struct SortedOrbits<'a, C> {
    next: &'a [C],
    /// The first state of each state's orbit.
    head_of: LeftColumn<'a, C>,
    /// A head holds its position. Any other state holds the steps from its head.
    offsets: RightColumn<'a, C>,
    /// The last state of each orbit.
    ends: BitSet,
    /// The last position of each orbit.
    lasts: BitSet,
    class_ranges: Vec<ClassRange>,
}

/// A finished decomposition.
pub(super) struct PlacedOrbits<'a, C> {
    /// σ, the state at each position.
    pub sigma: &'a [C],
    /// σ⁻¹, the position of each state.
    pub positions: LeftColumn<'a, C>,
    pub orbits: Orbits<'a, C>,
}

/// Only `greedy` has classes from here on, since its class is a length, and few orbits are so long.
const SMALL_CLASSES: usize = 256;

/// A counter for each class. The small classes are in a vector, and the others in a map.
#[derive(Default)]
struct ByClass {
    small: Vec<usize>,
    large: BTreeMap<usize, usize>,
}

impl ByClass {
    #[inline(always)]
    fn at(&mut self, class: usize) -> &mut usize {
        if class >= SMALL_CLASSES {
            return self.large.entry(class).or_default();
        }
        if class >= self.small.len() {
            self.small.resize(class + 1, 0);
        }
        &mut self.small[class]
    }

    fn classes(&self) -> impl Iterator<Item = usize> {
        (0..self.small.len()).chain(self.large.keys().copied())
    }
}

impl<'a, C: AtomicCell> WalkedOrbits<'a, C> {
    /// Orders the orbits by decreasing class, and within a class by increasing head.
    ///
    /// If `descends_to_higher_class`, later passes may share a large class among threads.
    pub fn sort(
        self,
        formula: ClassFormula,
        descends_to_higher_class: bool,
        context: &JobContext<'_>,
    ) -> Result<SortedOrbits<'a, C>> {
        let Self { next, head_or_key, steps, heads, ends } = self;
        let states = next.len();
        let share = states.div_ceil(context.threads).next_multiple_of(CHUNK);
        let heads_of = |part: usize| heads.ones(part * share..states.min((part + 1) * share));
        let class_of = |head: usize| formula.class(head_or_key[head].get(), steps[head].get());

        // Each thread adds up the lengths of the orbits of each class, for its own range of heads.
        let mut parts = in_parallel(0..states.div_ceil(share), |part| {
            let mut lengths = ByClass::default();
            for head in heads_of(part) {
                *lengths.at(class_of(head)) += steps[head].get() + 1;
            }
            lengths
        });
        // A prefix sum turns those lengths into the position at which each thread starts each
        // class.
        let classes: BTreeSet<_> = parts.iter().flat_map(ByClass::classes).collect();
        let mut placed = 0;
        let mut class_ranges = Vec::<ClassRange>::new();
        for &class in classes.iter().rev() {
            let start = placed;
            for part in &mut parts {
                placed += replace(part.at(class), placed);
            }
            let is_parallel = descends_to_higher_class && placed - start > 2 * CHUNK;
            match class_ranges.last_mut().filter(|last| !last.is_parallel && !is_parallel) {
                Some(last) => last.positions.end = placed,
                None => class_ranges.push(ClassRange { positions: start..placed, is_parallel }),
            }
        }
        context.poll_cancel()?;

        // Each thread goes over its heads again, and hands out the positions.
        let head_of = head_or_key;
        let offsets = steps;
        let lasts = BitSet::new(states)?;
        in_parallel(parts.into_iter().enumerate(), |(part, mut starts)| {
            // For each class, the last word of `lasts` that it reached, and its bits there.
            // Each word then takes one atomic operation, and not each orbit.
            let mut unwritten = [(0, 0); SMALL_CLASSES];
            for head in heads_of(part) {
                let class = class_of(head);
                let start = starts.at(class);
                let to_end = steps[head].get();
                head_of[head].set(head);
                offsets[head].set(*start);
                let last = *start + to_end;
                *start = last + 1;
                let (first, bits) = &mut unwritten[class % SMALL_CLASSES];
                if last / 64 * 64 != *first {
                    lasts.add_word(replace(first, last / 64 * 64), take(bits));
                }
                *bits |= 1 << (last % 64);
            }
            unwritten.into_iter().for_each(|(first, bits)| lasts.add_word(first, bits));
        });
        Ok(SortedOrbits { next, head_of, offsets, ends, lasts, class_ranges })
    }
}

impl<'a, C: AtomicCell> SortedOrbits<'a, C> {
    /// Computes σ⁻¹, then p, and then σ, each in one pass that overwrites a column.
    pub fn place(self, context: &'a JobContext<'a>) -> Result<PlacedOrbits<'a, C>> {
        let Self { next, head_of, offsets, ends, lasts, class_ranges } = self;
        let states = next.len();

        let positions = head_of;
        context.begin_stage("numbering positions", 0.62);
        context.for_chunks(states, |chunk| {
            for x in chunk {
                offsets.prefetch(head_of.peek(x + PREFETCH_DISTANCE));
                let head = head_of[x].get();
                let steps = select_unpredictable(head == x, 0, offsets[x].get());
                positions[x].set(offsets[head].get() + steps);
            }
            Ok(())
        })?;

        let backs = offsets;
        context.begin_stage("numbering positions", 0.66);
        context.for_chunks(states, |chunk| {
            let mut ahead = ends.ones(chunk.clone()).skip(PREFETCH_DISTANCE / 2);
            for end in ends.ones(chunk) {
                if let Some(upcoming) = ahead.next() {
                    positions.prefetch(next[upcoming].get());
                    backs.prefetch(positions[upcoming].get());
                }
                backs[positions[end].get()].set(positions[next[end].get()].get());
            }
            Ok(())
        })?;

        // σ⁻¹ and p together determine f, so σ can overwrite it.
        let sigma = next;
        context.begin_stage("numbering positions", 0.72);
        context.for_chunks(states, |chunk| {
            for x in chunk {
                prefetch(sigma, positions.peek(x + PREFETCH_DISTANCE));
                sigma[positions[x].get()].set(x);
            }
            Ok(())
        })?;
        Ok(PlacedOrbits {
            sigma,
            positions,
            orbits: Orbits { states, lasts, backs, class_ranges, context },
        })
    }
}
