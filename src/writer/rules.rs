//! The four decompositions, each as a rule for cutting the table into orbits.
//!
//! Where several states have the same successor, only one orbit can go on through that successor,
//! and the others end there. A rule gives each state a *key*, a number that summarises the states
//! upstream of it. The keys decide which predecessor's orbit goes on. They also give each orbit a
//! *class*, by which the orbits are ordered in the file.
//!
//! | Rule | The key is | The orbit that goes on | An orbit's class |
//! |---|---|---|---|
//! | [`Heavy`] | the number of states upstream | has the greatest weight | log₂ of its weight |
//! | [`Shallow`] | the Strahler rank | has the highest rank | its rank |
//! | [`Greedy`] | the height | is the longest | its length |
//! | [`Ordered`] | the least state upstream | starts at the least state | always 0 |

/// An array of one number for each state, which threads share. All numbers start as 0.
pub(super) trait Keys: Sync {
    fn get(&self, x: usize) -> usize;
    fn set(&self, x: usize, key: usize);
    /// Adds atomically.
    fn add(&self, x: usize, more: usize);
    /// Replaces the number atomically by what `update` returns, or leaves it on `None`. `update` is
    /// called again if another thread wrote in between.
    fn update(&self, x: usize, update: impl FnMut(usize) -> Option<usize>);
    fn prefetch(&self, x: usize);
}

/// One decomposition, with the keys that it has computed so far.
pub(super) trait Rule: Sync {
    /// Whether `propagate` may run on several threads at once.
    const PARALLEL: bool = true;
    /// Whether an orbit descends only into orbits of higher classes. If so, the orbits of one class
    /// do not depend on each other, and threads can share them.
    const DESCENDS_TO_HIGHER_CLASS: bool = true;
    /// Whether a key counts the states upstream. Keys along a path are then prefix sums, which
    /// threads can share.
    const KEYS_ARE_WEIGHTS: bool = false;
    /// How an orbit's class is computed.
    const CLASS: ClassFormula;

    /// Merges the final key of `x` into the key of its successor `y`. The result must not depend on
    /// the order in which the predecessors of `y` come.
    fn propagate(&self, x: usize, y: usize);

    /// Ranks `x` among the states that lead into one state, or into one cycle. The orbit through
    /// the state with the greatest pair goes on. The second number breaks ties.
    fn priority(&self, x: usize) -> (usize, usize);

    /// Whether the orbit through `x` may go on into a state or a cycle at all. `least` is that
    /// state, or the least state of that cycle.
    fn may_continue(&self, _x: usize, _least: usize) -> bool {
        true
    }

    /// Merges the key of one more state of a cycle into the key of the whole cycle.
    fn merge_on_cycle(_so_far: usize, _key: usize) -> usize {
        0
    }

    /// Turns the key of a whole cycle into the key from which its ρ-orbit gets its class. That may
    /// be greater, since a ρ-orbit descends into no other orbit and so may come early in the file.
    fn rho_key(key: usize, _states: usize) -> usize {
        key
    }

    /// Prefetches whatever the rule keeps for `x` apart from its key.
    fn prefetch(&self, _x: usize) {}
}

/// The ways to compute an orbit's class.
///
/// Orbits are laid out by decreasing class, and within a class by increasing first state. Each
/// formula ensures that an orbit then comes after the one that it descends into. This is an enum,
/// not a method of [`Rule`], so that the passes which order the orbits are compiled only once.
#[derive(Clone, Copy)]
pub(super) enum ClassFormula {
    LogWeight,
    StrahlerRank,
    Length,
    Constant,
}

impl ClassFormula {
    /// Returns the class of an orbit whose last state has `key`, and lies `steps` after its first.
    #[inline(always)]
    pub fn class(self, key: usize, steps: usize) -> usize {
        match self {
            Self::LogWeight => heavy_class(key as u64 + 1) as usize,
            Self::StrahlerRank => key / 2,
            Self::Length => steps,
            Self::Constant => 0,
        }
    }
}

/// The [priority](Rule::priority) under `heavy`: the greater weight wins, and then the smaller
/// state.
#[inline(always)]
pub(super) fn heavy_priority(weight: u64, x: u64) -> (u64, u64) {
    (weight, !x)
}

/// The class under `heavy`. The weight at least doubles with each descent, so its logarithm is
/// enough to put an orbit after the one that it descends into.
#[inline(always)]
pub(super) fn heavy_class(weight: u64) -> u32 {
    weight.ilog2()
}

/// The weight from which `heavy` computes the class of a ρ-orbit: 256 times the size of its basin,
/// up to N. This moves small basins forward into the trunk, without which their states would get no
/// shortcut.
pub(super) fn promoted_weight(basin: u64, states: u64) -> u64 {
    basin.saturating_mul(256).min(states)
}

/// The rule `heavy`. A state's key is the number of other states upstream of it, which is its
/// weight less 1, and so fits a word even when the weight is N.
pub(super) struct Heavy<K>(pub K);

impl<K: Keys> Rule for Heavy<K> {
    const KEYS_ARE_WEIGHTS: bool = true;
    const CLASS: ClassFormula = ClassFormula::LogWeight;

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
}

/// The rule `shallow`, which goes by Strahler rank. A leaf has rank 0. Any other state has the
/// highest rank r among its predecessors if only one of them has that rank, and r + 1 if several
/// do.
///
/// The key is 2r + 1 in the first case and 2r + 2 in the second, so half the key is the rank.
pub(super) struct Shallow<K>(pub K);

impl<K: Keys> Rule for Shallow<K> {
    const CLASS: ClassFormula = ClassFormula::StrahlerRank;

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
}

/// The rule `greedy`, which makes each orbit as long as it can.
pub(super) struct Greedy<K, S> {
    /// The keys. A state's height is the number of steps to it from its farthest leaf.
    pub heights: K,
    /// For each state but a leaf, the least of the leaves that are so far away. It breaks ties.
    pub starts: S,
}

impl<K: Keys, S: Keys> Rule for Greedy<K, S> {
    // The height and the start cannot change together in one atomic operation.
    const PARALLEL: bool = false;
    const CLASS: ClassFormula = ClassFormula::Length;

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

    fn prefetch(&self, x: usize) {
        self.starts.prefetch(x);
    }
}

/// The rule `ordered`, whose orbits are those that come from walking again and again from the least
/// unused state, until a used one is met.
///
/// A state's key is the least state upstream of it, itself included, since the walk from that state
/// is the first to reach it.
pub(super) struct Ordered<K>(K);

impl<K: Keys> Ordered<K> {
    pub fn new(keys: K, states: usize) -> Self {
        (0..states).for_each(|x| keys.set(x, x));
        Self(keys)
    }
}

impl<K: Keys> Rule for Ordered<K> {
    const DESCENDS_TO_HIGHER_CLASS: bool = false;
    const CLASS: ClassFormula = ClassFormula::Constant;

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
}
