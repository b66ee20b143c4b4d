//! The four methods, each as a rule for which predecessor a state continues.

use super::memory::{Cell, KEY, Node};
use crate::os::prefetch;

pub(super) trait Rule: Sync {
    /// Whether `absorb` may run on many threads.
    const PARALLEL: bool = true;

    /// Folds the finished key of `x` into that of its successor `y`. Order must not matter.
    fn absorb(&self, x: usize, y: usize);

    /// Of the states that lead to one state or cycle, the one of greatest merit is continued.
    fn merit(&self, x: usize) -> (usize, usize);

    /// Whether an orbit through `x` may go on to a state, or a cycle, whose least state is `least`.
    fn reaches_first(&self, _x: usize, _least: usize) -> bool {
        true
    }

    /// Merges the keys of a cycle's states into the key of its ρ-orbit.
    fn around(_so_far: usize, _key: usize) -> usize {
        0
    }

    /// The key that a ρ-orbit is placed by. It descends into nothing, so it may come early.
    fn promote(key: usize, _states: usize) -> usize {
        key
    }

    /// Orbits are laid out by falling class, then by rising first state. An orbit must come after
    /// the one it descends into. `key` is that of its last state, which is `steps` from its first.
    fn class(key: usize, steps: usize) -> usize;

    /// Prefetches what the rule keeps for `x` outside its node.
    fn prefetch(&self, _x: usize) {}
}

/// The key is the number of states upstream.
pub(super) struct Heavy<'a, C>(pub &'a [Node<C>]);

impl<C: Cell> Rule for Heavy<'_, C> {
    #[inline(always)]
    fn absorb(&self, x: usize, y: usize) {
        self.0[y][KEY].add(self.0[x][KEY].get() + 1);
    }

    #[inline(always)]
    fn merit(&self, x: usize) -> (usize, usize) {
        (self.0[x][KEY].get(), !x)
    }

    fn around(so_far: usize, key: usize) -> usize {
        so_far + key + 1
    }

    /// Brings small basins into the trunk, without which their states get no shortcut.
    fn promote(key: usize, states: usize) -> usize {
        (key + 1).saturating_mul(256).min(states) - 1
    }

    /// The weight at least doubles with each descent, so its logarithm is order enough.
    #[inline(always)]
    fn class(key: usize, _steps: usize) -> usize {
        (key + 1).ilog2() as usize
    }
}

/// The key is 2r + 1 with one predecessor of the highest rank r, and 2r + 2 with several.
/// So half the key is the state's own Strahler rank.
pub(super) struct Shallow<'a, C>(pub &'a [Node<C>]);

impl<C: Cell> Rule for Shallow<'_, C> {
    #[inline(always)]
    fn absorb(&self, x: usize, y: usize) {
        let arriving = self.0[x][KEY].get() | 1;
        self.0[y][KEY].change(|key| Some(Self::around(key, arriving)));
    }

    #[inline(always)]
    fn merit(&self, x: usize) -> (usize, usize) {
        (self.0[x][KEY].get() / 2, !x)
    }

    fn around(so_far: usize, key: usize) -> usize {
        so_far.max(key) + usize::from(so_far == key && key % 2 == 1)
    }

    fn class(key: usize, _steps: usize) -> usize {
        key / 2
    }
}

/// The key is the height: the steps from the farthest leaf.
pub(super) struct Greedy<'a, C> {
    pub nodes: &'a [Node<C>],
    /// The least of those farthest leaves.
    pub starts: &'a [C],
}

impl<C: Cell> Rule for Greedy<'_, C> {
    // The height and the start cannot change in one atomic step.
    const PARALLEL: bool = false;

    fn absorb(&self, x: usize, y: usize) {
        let (height, not_start) = self.merit(x);
        if (height + 1, not_start) > self.merit(y) {
            self.nodes[y][KEY].set(height + 1);
            self.starts[y].set(!not_start);
        }
    }

    fn merit(&self, x: usize) -> (usize, usize) {
        let height = self.nodes[x][KEY].get();
        (height, !if height == 0 { x } else { self.starts[x].get() })
    }

    fn class(_key: usize, steps: usize) -> usize {
        steps
    }

    fn prefetch(&self, x: usize) {
        prefetch(self.starts, x);
    }
}

/// The key is the least state upstream, itself included: walking from the least unused state
/// reaches each state from there.
pub(super) struct Ordered<'a, C>(&'a [Node<C>]);

impl<'a, C: Cell> Ordered<'a, C> {
    pub fn new(nodes: &'a [Node<C>]) -> Self {
        nodes.iter().enumerate().for_each(|(x, node)| node[KEY].set(x));
        Self(nodes)
    }
}

impl<C: Cell> Rule for Ordered<'_, C> {
    fn absorb(&self, x: usize, y: usize) {
        let arriving = self.0[x][KEY].get();
        self.0[y][KEY].change(|key| (arriving < key).then_some(arriving));
    }

    fn merit(&self, x: usize) -> (usize, usize) {
        (!self.0[x][KEY].get(), 0)
    }

    fn reaches_first(&self, x: usize, least: usize) -> bool {
        self.0[x][KEY].get() < least
    }

    fn class(_key: usize, _steps: usize) -> usize {
        0
    }
}
