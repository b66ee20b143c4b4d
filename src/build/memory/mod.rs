//! From a table to its orbits, in three words a state and with no I/O.
//!
//! The passes, each of which knows its next addresses and prefetches them:
//!
//! 1. [`Graph::load`] copies f and counts predecessors.
//! 2. `peel` works from the leaves inwards and gives each state its rule's key.
//! 3. `choose` picks the predecessor that each state continues.
//! 4. `cycles` picks each cycle's tail, and cuts the cycle.
//! 5. `place` walks the orbits, orders them and numbers the positions.
//!
//! No value is kept as a marker, so a word of b bits serves up to 2^b states.

mod bits;
mod cells;
mod choose;
mod cycles;
mod orbits;
mod peel;
mod place;

mod runner;
pub(super) mod shortcuts;
pub(super) mod upstream;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::rules::{self, Rule};
pub(crate) use crate::os::{AHEAD, Crew, Watcher};
use bits::Bits;
pub(crate) use cells::{Cell, Scratch};
pub(crate) use orbits::{Orbits, Span};
use runner::Runner;

use crate::error::Result;
use crate::format::Decomposition;
use crate::os::prefetch;
use crate::table::Table;

/// Two words for each state, on one cache line. Their meaning changes from pass to pass.
pub(super) type Node<C> = [C; 2];
/// Until peeled: the predecessors that have not reported yet.
const PENDING: usize = 0;
/// Until placed: what the rule knows of the states upstream.
pub(super) const KEY: usize = 1;
/// After choosing: the predecessor that the state continues, or itself for none.
const CHOSEN: usize = 0;

/// A table copied into scratch memory, with its predecessors counted.
pub(crate) struct Graph<'a, C> {
    next: &'a [C],
    nodes: &'a [Node<C>],
    crew: &'a Crew<'a>,
    leaves: Bits,
    pub leaf_count: usize,
}

/// The memory that a decomposition takes, beside small buffers.
pub(crate) fn memory_needed(states: u64, cell_bytes: u64, method: Decomposition) -> u64 {
    let cells = if method == Decomposition::Greedy { 4 } else { 3 };
    // The bitmaps and the runner's hops take under a byte; later a bitmap and the trunk a bit more.
    states.saturating_mul(cells * cell_bytes + 1).saturating_add(states / 8)
}

impl<'a, C: Cell> Graph<'a, C> {
    pub fn load(table: &Table<'_>, scratch: &'a mut Scratch, crew: &'a Crew<'a>) -> Result<Self> {
        let states = table.states as usize;
        let (nodes, next) = scratch.cells::<C>().split_at(2 * states);
        let (nodes, next) = (nodes.as_chunks().0, &next[..states]);

        crew.stage("reading the table", 0.15);
        crew.for_chunks(states, |chunk| {
            let mut buffer = [0; 4096];
            for first in chunk.clone().step_by(buffer.len()) {
                let values = &mut buffer[..4096.min(chunk.end - first)];
                table.read(first as u64, values)?;
                for (at, cell) in next[first..first + values.len()].iter().enumerate() {
                    prefetch(nodes, values.get(at + AHEAD).map_or(0, |&y| y as usize));
                    cell.set(values[at] as usize);
                    nodes[values[at] as usize][PENDING].add(1);
                }
            }
            Ok(())
        })?;

        let (leaves, leaf_count) = (Bits::new(states)?, AtomicUsize::new(0));
        crew.stage("reading the table", 0.16);
        crew.for_chunks(states, |chunk| {
            // A count wraps to 0 only if all 2^b states lead to one, which then leads to itself.
            let is_leaf = |x: usize| (nodes[x][PENDING].get() == 0) & (next[x].get() != x);
            leaf_count.fetch_add(leaves.fill(chunk, is_leaf), Relaxed);
            Ok(())
        })?;
        Ok(Self { next, nodes, crew, leaves, leaf_count: leaf_count.into_inner() })
    }

    pub fn decompose(self, method: Decomposition) -> Result<Orbits<'a, C>> {
        let nodes = self.nodes;
        match method {
            Decomposition::Heavy => self.decompose_by(&rules::Heavy(nodes)),
            Decomposition::Shallow => self.decompose_by(&rules::Shallow(nodes)),
            Decomposition::Ordered => self.decompose_by(&rules::Ordered::new(nodes)),
            Decomposition::Greedy => {
                let mut starts = Scratch::new::<C>(nodes.len())?;
                self.decompose_by(&rules::Greedy { nodes, starts: starts.cells() })
            }
        }
    }

    fn decompose_by(self, rule: &impl Rule) -> Result<Orbits<'a, C>> {
        let mut runner = Runner::new(self.next, self.crew);
        let cyclic = self.peel(rule, &mut runner)?;
        let ends = self.choose(rule, &cyclic)?;
        self.cut_cycles(rule, cyclic, &ends, &mut runner)?;
        self.place(rule, &ends, runner)
    }

    fn states(&self) -> usize {
        self.next.len()
    }
}
