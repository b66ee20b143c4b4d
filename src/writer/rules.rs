//! The four decompositions, each as a rule for which predecessor a state continues.
//!
//! A rule gives each state a *key*, which sums up the states upstream of it. The keys decide which
//! of several predecessors is continued, and the *class* by which an orbit is placed.

/// A number for each state, at first 0, that threads share.
pub(super) trait Keys: Sync {
    fn get(&self, x: usize) -> usize;
    fn set(&self, x: usize, key: usize);
    /// Adds, even while other threads do.
    fn add(&self, x: usize, more: usize);
    /// Applies `update` until it wins any race.
    fn update(&self, x: usize, update: impl FnMut(usize) -> Option<usize>);
    fn prefetch(&self, x: usize);
}

pub(super) trait Rule: Sync {
    /// Whether `propagate` may run on many threads.
    const PARALLEL: bool = true;
    /// Whether an orbit descends only into orbits of greater classes.
    const DESCENDS_TO_HIGHER_CLASS: bool = true;

    /// Folds the finished key of `x` into that of its successor `y`. Order must not matter.
    fn propagate(&self, x: usize, y: usize);

    /// Of the states that lead to one state or cycle, the one of greatest merit is continued.
    fn priority(&self, x: usize) -> (usize, usize);

    /// Whether an orbit through `x` may go on to a state, or a cycle, whose least state is `least`.
    fn may_continue(&self, _x: usize, _least: usize) -> bool {
        true
    }

    /// Merges the keys of a cycle's states into the key of its ρ-orbit.
    fn merge_on_cycle(_so_far: usize, _key: usize) -> usize {
        0
    }

    /// The key that a ρ-orbit is placed by. It descends into nothing, so it may come early.
    fn rho_key(key: usize, _states: usize) -> usize {
        key
    }

    /// Orbits are laid out by falling class, then by rising first state. An orbit must come after
    /// the one it descends into. `key` is that of its last state, which is `steps` from its first.
    fn class(key: usize, steps: usize) -> usize;

    /// Prefetches what the rule keeps for `x` beside its key.
    fn prefetch(&self, _x: usize) {}
}

/// Of the states that lead to one state or cycle, `heavy` continues the greatest by this.
#[inline(always)]
pub(super) fn heavy_priority(weight: u64, x: u64) -> (u64, u64) {
    (weight, !x)
}

/// The weight at least doubles with each descent, so its logarithm is order enough.
#[inline(always)]
pub(super) fn heavy_class(weight: u64) -> u32 {
    weight.ilog2()
}

/// The weight that `heavy` places a ρ-orbit by. It brings small basins into the trunk, without
/// which their states get no shortcut.
pub(super) fn promoted_weight(basin: u64, states: u64) -> u64 {
    basin.saturating_mul(256).min(states)
}

/// The key is the number of states upstream, and so one less than the weight.
pub(super) struct Heavy<K>(pub K);

impl<K: Keys> Rule for Heavy<K> {
    #[inline(always)]
    fn propagate(&self, x: usize, y: usize) {
        self.0.add(y, self.0.get(x) + 1);
    }

    #[inline(always)]
    fn priority(&self, x: usize) -> (usize, usize) {
        let (weight, tie) = heavy_priority(self.0.get(x) as u64, x as u64);
        (weight as usize, tie as usize)
    }

    fn merge_on_cycle(so_far: usize, key: usize) -> usize {
        so_far + key + 1
    }

    fn rho_key(key: usize, states: usize) -> usize {
        (promoted_weight(key as u64 + 1, states as u64) - 1) as usize
    }

    #[inline(always)]
    fn class(key: usize, _steps: usize) -> usize {
        heavy_class(key as u64 + 1) as usize
    }
}

/// The key is 2r + 1 with one predecessor of the highest rank r, and 2r + 2 with several.
/// So half the key is the state's own Strahler rank.
pub(super) struct Shallow<K>(pub K);

impl<K: Keys> Rule for Shallow<K> {
    #[inline(always)]
    fn propagate(&self, x: usize, y: usize) {
        let arriving = self.0.get(x) | 1;
        self.0.update(y, |key| Some(Self::merge_on_cycle(key, arriving)));
    }

    #[inline(always)]
    fn priority(&self, x: usize) -> (usize, usize) {
        (self.0.get(x) / 2, !x)
    }

    fn merge_on_cycle(so_far: usize, key: usize) -> usize {
        so_far.max(key) + usize::from(so_far == key && key % 2 == 1)
    }

    fn class(key: usize, _steps: usize) -> usize {
        key / 2
    }
}

/// The key is the height: the steps from the farthest leaf.
pub(super) struct Greedy<K, S> {
    pub heights: K,
    /// The least of those farthest leaves.
    pub starts: S,
}

impl<K: Keys, S: Keys> Rule for Greedy<K, S> {
    // The height and the start cannot change in one atomic step.
    const PARALLEL: bool = false;

    fn propagate(&self, x: usize, y: usize) {
        let (height, not_start) = self.priority(x);
        if (height + 1, not_start) > self.priority(y) {
            self.heights.set(y, height + 1);
            self.starts.set(y, !not_start);
        }
    }

    fn priority(&self, x: usize) -> (usize, usize) {
        let height = self.heights.get(x);
        (height, !if height == 0 { x } else { self.starts.get(x) })
    }

    fn class(_key: usize, steps: usize) -> usize {
        steps
    }

    fn prefetch(&self, x: usize) {
        self.starts.prefetch(x);
    }
}

/// The key is the least state upstream, itself included: walking from the least unused state
/// reaches each state from there.
pub(super) struct Ordered<K>(K);

impl<K: Keys> Ordered<K> {
    pub fn new(keys: K, states: usize) -> Self {
        (0..states).for_each(|x| keys.set(x, x));
        Self(keys)
    }
}

impl<K: Keys> Rule for Ordered<K> {
    const DESCENDS_TO_HIGHER_CLASS: bool = false;

    fn propagate(&self, x: usize, y: usize) {
        let arriving = self.0.get(x);
        self.0.update(y, |key| (arriving < key).then_some(arriving));
    }

    fn priority(&self, x: usize) -> (usize, usize) {
        (!self.0.get(x), 0)
    }

    fn may_continue(&self, x: usize, least: usize) -> bool {
        self.0.get(x) < least
    }

    fn class(_key: usize, _steps: usize) -> usize {
        0
    }
}
