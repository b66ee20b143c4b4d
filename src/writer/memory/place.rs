//! Placing: ordering the orbits, and giving each state its position.
//!
//! A counting sort over the classes gives each orbit its start. A state's position is then its
//! head's, plus its steps from there.

use std::collections::{BTreeMap, BTreeSet};
use std::hint::select_unpredictable;

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::orbits::{ClassRange, Orbits};
use super::walk::WalkedOrbits;
use crate::error::Result;
use crate::os::{AHEAD, CHUNK, JobContext, in_parallel, prefetch};

/// Orbits in their order.
pub(super) struct SortedOrbits<'a, C> {
    next: &'a [C],
    /// The first state of each state's orbit.
    head_of: LeftColumn<'a, C>,
    /// For a head, its position; for any other state, its steps from its head.
    offsets: RightColumn<'a, C>,
    ends: BitSet,
    /// The last position of each orbit.
    lasts: BitSet,
    class_ranges: Vec<ClassRange>,
}

/// A finished decomposition.
pub(super) struct PlacedOrbits<'a, C> {
    pub sigma: &'a [C],
    /// σ⁻¹.
    pub positions: LeftColumn<'a, C>,
    pub orbits: Orbits<'a, C>,
}

/// A number for each class. Only `greedy` has large classes, and few of them.
#[derive(Default)]
struct ByClass {
    small: Vec<usize>,
    large: BTreeMap<usize, usize>,
}

impl ByClass {
    #[inline(always)]
    fn at(&mut self, class: usize) -> &mut usize {
        if class >= 256 {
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
    /// By falling class, and then by rising head.
    pub fn sort(
        self,
        classes_are_apart: bool,
        context: &JobContext<'_>,
    ) -> Result<SortedOrbits<'a, C>> {
        let Self { next, head_or_class, steps, heads, ends } = self;
        let states = next.len();
        let share = states.div_ceil(context.threads).next_multiple_of(CHUNK);
        let heads_of = |part: usize| heads.ones(part * share..states.min((part + 1) * share));

        let mut parts = in_parallel(0..states.div_ceil(share), |part| {
            let mut lengths = ByClass::default();
            for head in heads_of(part) {
                *lengths.at(head_or_class[head].get()) += steps[head].get() + 1;
            }
            lengths
        });
        let classes: BTreeSet<_> = parts.iter().flat_map(ByClass::classes).collect();
        let mut placed = 0;
        let mut class_ranges = Vec::<ClassRange>::new();
        for &class in classes.iter().rev() {
            let start = placed;
            for part in &mut parts {
                placed += std::mem::replace(part.at(class), placed);
            }
            let is_parallel = classes_are_apart && placed - start > 2 * CHUNK;
            match class_ranges.last_mut().filter(|last| !last.is_parallel && !is_parallel) {
                Some(last) => last.positions.end = placed,
                None => class_ranges.push(ClassRange { positions: start..placed, is_parallel }),
            }
        }
        context.poll_cancel()?;

        let head_of = head_or_class;
        let offsets = steps;
        let lasts = BitSet::new(states)?;
        in_parallel(parts.into_iter().enumerate(), |(part, mut starts)| {
            for head in heads_of(part) {
                let start = starts.at(head_or_class[head].get());
                let to_end = steps[head].get();
                head_of[head].set(head);
                offsets[head].set(*start);
                lasts.set(*start + to_end);
                *start += to_end + 1;
            }
        });
        Ok(SortedOrbits { next, head_of, offsets, ends, lasts, class_ranges })
    }
}

impl<'a, C: AtomicCell> SortedOrbits<'a, C> {
    pub fn place(self, context: &'a JobContext<'a>) -> Result<PlacedOrbits<'a, C>> {
        let Self { next, head_of, offsets, ends, lasts, class_ranges } = self;
        let states = next.len();

        let positions = head_of;
        context.stage("numbering positions", 0.62);
        context.for_chunks(states, |chunk| {
            for x in chunk {
                offsets.prefetch(head_of.peek(x + AHEAD));
                let head = head_of[x].get();
                let steps = select_unpredictable(head == x, 0, offsets[x].get());
                positions[x].set(offsets[head].get() + steps);
            }
            Ok(())
        })?;

        let backs = offsets;
        context.stage("numbering positions", 0.66);
        context.for_chunks(states, |chunk| {
            let mut ahead = ends.ones(chunk.clone()).skip(AHEAD / 2);
            for end in ends.ones(chunk) {
                if let Some(prefetch_at) = ahead.next() {
                    positions.prefetch(next[prefetch_at].get());
                    backs.prefetch(positions[prefetch_at].get());
                }
                backs[positions[end].get()].set(positions[next[end].get()].get());
            }
            Ok(())
        })?;

        // f is now held by the orbits, so σ takes its place.
        let sigma = next;
        context.stage("numbering positions", 0.72);
        context.for_chunks(states, |chunk| {
            for x in chunk {
                prefetch(sigma, positions.peek(x + AHEAD));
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
