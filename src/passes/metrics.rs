//! The arithmetic of weights, depths and descents, as they flow from the leaves to the cycles.

/// A number that describes all the paths that reach some position. It is 0 where there are none.
pub(crate) trait Metric {
    /// Combines the values of two sets of paths that meet at one position.
    fn merge(a: u64, b: u64) -> u64;

    /// Returns the value after the paths have passed through `steps` more states of an orbit.
    fn after_steps(value: u64, steps: u64) -> u64;

    /// Returns the value after the paths have left the end of one orbit for another. The step
    /// itself has already been counted by `after_steps`.
    #[inline(always)]
    fn after_descent(value: u64) -> u64 {
        value
    }
}

/// The number of states from which the paths start. Each state that they pass adds its own path.
pub(crate) struct Weight;

impl Metric for Weight {
    #[inline(always)]
    fn merge(a: u64, b: u64) -> u64 {
        a + b
    }

    #[inline(always)]
    fn after_steps(weight: u64, steps: u64) -> u64 {
        weight + steps
    }
}

/// The most steps that any of the paths has taken.
pub(crate) struct Depth;

impl Metric for Depth {
    #[inline(always)]
    fn merge(a: u64, b: u64) -> u64 {
        a.max(b)
    }

    #[inline(always)]
    fn after_steps(depth: u64, steps: u64) -> u64 {
        depth + steps
    }
}

/// The most descents that any of the paths has made.
pub(crate) struct Descents;

impl Metric for Descents {
    #[inline(always)]
    fn merge(a: u64, b: u64) -> u64 {
        a.max(b)
    }

    #[inline(always)]
    fn after_steps(descents: u64, _steps: u64) -> u64 {
        descents
    }

    #[inline(always)]
    fn after_descent(descents: u64) -> u64 {
        descents + 1
    }
}

/// The steps and the descents from each state to its cycle, summed over all states, for the header.
///
/// No path is followed on its own. An edge that carries the paths of w states adds w to the sum.
#[derive(Clone, Copy, Default)]
pub(crate) struct PathTotals {
    pub depth: u128,
    pub descents: u128,
}

impl PathTotals {
    /// Counts `steps` steps for each of `weight` states.
    #[inline(always)]
    pub fn add_steps(&mut self, weight: u64, steps: u64) {
        self.depth += u128::from(weight) * u128::from(steps);
    }

    /// Counts the steps by which each of `states` consecutive states leaves their run: 1 for the
    /// last, 2 for the one before it, and so on.
    #[inline(always)]
    pub fn add_run(&mut self, states: u64) {
        self.depth += u128::from(states) * u128::from(states + 1) / 2;
    }

    /// Counts one descent for each of `weight` states.
    #[inline(always)]
    pub fn add_descent(&mut self, weight: u64) {
        self.descents += u128::from(weight);
    }

    /// Adds the totals of another part of the table.
    pub fn merge(self, other: Self) -> Self {
        Self { depth: self.depth + other.depth, descents: self.descents + other.descents }
    }
}
