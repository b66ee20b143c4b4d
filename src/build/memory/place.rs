//! Placing: measuring the orbits, ordering them, and giving each state its position.

use std::collections::BTreeMap;
use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::orbits::{BACK, POSITION};
use super::runner::{Runner, Walk, Walker};
use super::{AHEAD, Bits, CHOSEN, Cell, Graph, KEY, Node, Orbits, Rule};
use crate::error::Result;
use crate::os::CHUNK;
use crate::os::{in_parallel, prefetch};

/// Before the walk: the next state of the orbit, or the state itself at its end.
const LINK: usize = 0;
/// After the walk: the orbit's first state, and the steps from it.
const HEAD: usize = 0;
const STEPS: usize = 1;
/// After the walk, in a first state's node: the class, and under `STEPS` the steps to the end.
const CLASS: usize = 0;
/// After ordering, in a first state's node: its position.
const START: usize = 1;

struct Measure<'a, C, R>(&'a [Node<C>], PhantomData<R>);

impl<C: Cell, R: Rule> Walk for Measure<'_, C, R> {
    #[inline(always)]
    fn begin(&self, head: usize) -> Walker {
        Walker { at: head, from: head, steps: 0 }
    }

    #[inline(always)]
    fn prefetch(&self, x: usize) {
        prefetch(self.0, x);
    }

    #[inline(always)]
    fn visit(&self, walker: &mut Walker) -> bool {
        let Walker { at, from, steps } = *walker;
        let (node, head) = (&self.0[at], &self.0[from]);
        let (link, class) = (node[LINK].get(), R::class(node[KEY].get(), steps));
        prefetch(self.0, link);
        node[HEAD].set(from);
        node[STEPS].set(steps);
        // Only the last visit's values stay, but writing each time saves a branch.
        head[CLASS].set(class);
        head[STEPS].set(steps);
        *walker = Walker { at: link, from, steps: steps + 1 };
        link != at
    }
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

impl<'a, C: Cell> Graph<'a, C> {
    pub(super) fn place<R: Rule>(
        self,
        _rule: &R,
        ends: &Bits,
        mut runner: Runner<'_, C>,
    ) -> Result<Orbits<'a, C>> {
        let Self { next, nodes, crew, .. } = self;
        let (states, heads) = (self.states(), &self.leaves);

        crew.stage("walking orbits", 0.49);
        crew.for_chunks(states, |chunk| {
            heads.fill(chunk, |x| {
                let is_head = nodes[x][CHOSEN].get() == x;
                nodes[x][LINK].set(select_unpredictable(ends.get(x), x, next[x].get()));
                is_head
            });
            Ok(())
        })?;
        crew.stage("walking orbits", 0.56);
        runner.walk_all(crew.threads, heads, &Measure(nodes, PhantomData::<R>))?;
        drop(runner);

        let lasts = self.order(heads)?;
        crew.stage("numbering positions", 0.62);
        crew.for_chunks(states, |chunk| {
            for x in chunk {
                prefetch(nodes, nodes.get(x + AHEAD).map_or(0, |node| node[HEAD].get()));
                let head = nodes[x][HEAD].get();
                let steps = select_unpredictable(head == x, 0, nodes[x][STEPS].get());
                nodes[x][POSITION].set(nodes[head][START].get() + steps);
            }
            Ok(())
        })?;

        let position = |x: usize| nodes[x][POSITION].get();
        crew.stage("numbering positions", 0.66);
        crew.for_chunks(states, |chunk| {
            let mut ahead = ends.ones(chunk.clone()).skip(AHEAD / 2);
            for last in ends.ones(chunk) {
                if let Some(coming) = ahead.next() {
                    prefetch(nodes, next[coming].get());
                    prefetch(nodes, position(coming));
                }
                nodes[position(last)][BACK].set(position(next[last].get()));
            }
            Ok(())
        })?;

        // f is now held by the orbits, so σ takes its place.
        let sigma = next;
        crew.stage("numbering positions", 0.72);
        crew.for_chunks(states, |chunk| {
            for x in chunk {
                prefetch(sigma, nodes.get(x + AHEAD).map_or(0, |node| node[POSITION].get()));
                sigma[position(x)].set(x);
            }
            Ok(())
        })?;
        Ok(Orbits { nodes, sigma, lasts, crew })
    }

    /// A stable counting sort of the orbits. Returns the last position of each.
    fn order(&self, heads: &Bits) -> Result<Bits> {
        let (nodes, states) = (self.nodes, self.states());
        let share = states.div_ceil(self.crew.threads).next_multiple_of(CHUNK);
        let heads_of = |part: usize| heads.ones(part * share..states.min((part + 1) * share));

        let mut parts = in_parallel(0..states.div_ceil(share), |part| {
            let mut lengths = ByClass::default();
            for head in heads_of(part) {
                *lengths.at(nodes[head][CLASS].get()) += nodes[head][STEPS].get() + 1;
            }
            lengths
        });
        let classes: std::collections::BTreeSet<_> =
            parts.iter().flat_map(ByClass::classes).collect();
        let mut placed = 0;
        for &class in classes.iter().rev() {
            for part in &mut parts {
                placed += std::mem::replace(part.at(class), placed);
            }
        }
        self.crew.pulse()?;

        let lasts = Bits::new(states)?;
        in_parallel(parts.into_iter().enumerate(), |(part, mut starts)| {
            for head in heads_of(part) {
                let node = &nodes[head];
                let (start, steps) = (starts.at(node[CLASS].get()), node[STEPS].get());
                node[HEAD].set(head);
                node[START].set(*start);
                lasts.set(*start + steps);
                *start += steps + 1;
            }
        });
        Ok(lasts)
    }
}
