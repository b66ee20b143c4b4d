//! The oracle of the tests: answers computed from the table alone, without an index.

use std::collections::HashMap;

/// The path of one state x, found by walking the table.
pub struct StatePath {
    /// x, f(x), f²(x), … up to but without the first repeated state.
    pub states: Vec<u64>,
    /// The number of steps from x to its cycle.
    pub depth: u64,
    /// The number of steps from x to each of `states`.
    steps: HashMap<u64, u64>,
}

impl StatePath {
    pub fn from(f: &[u64], mut x: u64) -> Self {
        let mut states = Vec::new();
        let mut steps = HashMap::new();
        while !steps.contains_key(&x) {
            steps.insert(x, states.len() as u64);
            states.push(x);
            x = f[x as usize];
        }
        Self { states, depth: steps[&x], steps }
    }

    pub fn cycle(&self) -> &[u64] {
        &self.states[self.depth as usize..]
    }

    pub fn period(&self) -> u64 {
        self.cycle().len() as u64
    }

    /// The least state on the cycle, which is the cycle's name.
    pub fn least(&self) -> u64 {
        *self.cycle().iter().min().unwrap()
    }

    /// f^m(x). Returns `None` if m is negative and x is not on a cycle.
    pub fn at(&self, m: impl Into<i128>) -> Option<u64> {
        let m = m.into();
        let depth = i128::from(self.depth);
        match m {
            ..0 if depth > 0 => None,
            0.. if m < depth => Some(self.states[m as usize]),
            _ => Some(self.cycle()[(m - depth).rem_euclid(self.period().into()) as usize]),
        }
    }

    /// The least m with f^m(x) = y, if there is one.
    pub fn steps_to(&self, y: u64) -> Option<u64> {
        self.steps.get(&y).copied()
    }

    /// Where two paths meet, in the order of the fields of `ffidx::Meeting`: the first state of
    /// this path that is also on `other`, the steps to it from here and from `other`, and the least
    /// t at which both are in the same state after t steps.
    pub fn meet(&self, other: &Self) -> Option<(u64, u64, u64, Option<u64>)> {
        let state = *self.states.iter().find(|&&state| other.steps_to(state).is_some())?;
        let together = (0..=(self.states.len() + other.states.len()) as u64)
            .find(|&t| self.at(t) == other.at(t));
        Some((state, self.steps_to(state)?, other.steps_to(state)?, together))
    }
}

/// The table of f^m, by repeated squaring.
pub fn power(f: &[u64], m: u64) -> Vec<u64> {
    let compose = |g: &[u64], h: &[u64]| h.iter().map(|&y| g[y as usize]).collect::<Vec<_>>();
    let mut result: Vec<u64> = (0..f.len() as u64).collect();
    for bit in (0..u64::BITS - m.leading_zeros()).rev() {
        result = compose(&result, &result);
        if m >> bit & 1 == 1 {
            result = compose(f, &result);
        }
    }
    result
}
