//! Every answer by plain walking.

use std::collections::HashMap;

/// The way of one state: all states up to the first repeat.
pub struct StatePath {
    pub states: Vec<u64>,
    pub depth: u64,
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

    pub fn least(&self) -> u64 {
        *self.cycle().iter().min().unwrap()
    }

    /// `None` for steps back from off the cycle.
    pub fn at(&self, m: impl Into<i128>) -> Option<u64> {
        let m = m.into();
        let depth = i128::from(self.depth);
        match m {
            ..0 if depth > 0 => None,
            0.. if m < depth => Some(self.states[m as usize]),
            _ => Some(self.cycle()[(m - depth).rem_euclid(self.period().into()) as usize]),
        }
    }

    pub fn steps_to(&self, y: u64) -> Option<u64> {
        self.steps.get(&y).copied()
    }

    /// The state, the steps of each, and the time together.
    pub fn meet(&self, other: &Self) -> Option<(u64, u64, u64, Option<u64>)> {
        let state = *self.states.iter().find(|&&state| other.steps_to(state).is_some())?;
        let together = (0..=(self.states.len() + other.states.len()) as u64)
            .find(|&t| self.at(t) == other.at(t));
        Some((state, self.steps_to(state)?, other.steps_to(state)?, together))
    }
}

/// The table of f^m, by squaring.
pub fn power(f: &[u64], m: u64) -> Vec<u64> {
    let after = |g: &[u64], h: &[u64]| h.iter().map(|&y| g[y as usize]).collect::<Vec<_>>();
    (0..u64::BITS - m.leading_zeros()).rev().fold(
        (0..f.len() as u64).collect(),
        |g: Vec<u64>, bit| {
            let square = after(&g, &g);
            if m >> bit & 1 == 1 { after(f, &square) } else { square }
        },
    )
}
