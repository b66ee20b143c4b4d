//! A number of steps as a walk uses it: a budget to spend on the way, and a turn round the cycle.
//!
//! A huge or negative number never ends before the cycle, so it walks with an endless budget and
//! is only reduced once the period is known.

use std::cell::RefCell;

use super::steps::Steps;

/// Steps enough for any walk to reach its cycle.
pub(super) const ENDLESS: u64 = u64::MAX;

/// The length of a cycle, which is not 0, and a way to divide by it.
pub(super) trait Period: Copy {
    fn length(self) -> u64;
    fn remainder(self, steps: u64) -> u64;
}

impl Period for u64 {
    #[inline(always)]
    fn length(self) -> u64 {
        self
    }

    #[inline(always)]
    fn remainder(self, steps: u64) -> u64 {
        steps % self
    }
}

/// A period that divides by two multiplications. A division is most of a far query's arithmetic.
#[derive(Clone, Copy)]
pub(super) struct Reciprocal {
    length: u64,
    /// ⌊(2⁶⁴ − 1) / length⌋, by which a quotient comes out right or 1 too small.
    inverse: u64,
}

impl Period for Reciprocal {
    #[inline(always)]
    fn length(self) -> u64 {
        self.length
    }

    #[inline(always)]
    fn remainder(self, steps: u64) -> u64 {
        let quotient = ((u128::from(steps) * u128::from(self.inverse)) >> 64) as u64;
        let rest = steps - quotient * self.length;
        rest.min(rest.wrapping_sub(self.length))
    }
}

/// The reciprocals that a batch used last. Most states end in a few cycles.
pub(super) struct Reciprocals([Reciprocal; 64]);

impl Reciprocals {
    pub fn new() -> Self {
        Self([Reciprocal { length: 0, inverse: 0 }; 64])
    }

    /// `length` is not 0.
    #[inline(always)]
    pub fn of(&mut self, length: u64) -> Reciprocal {
        let known = &mut self.0[one_of_64(length)];
        if known.length != length {
            *known = Reciprocal { length, inverse: u64::MAX / length };
        }
        *known
    }
}

/// A place in a small cache. Keys are scattered, since they are often multiples of each other.
#[inline(always)]
pub(super) fn one_of_64(key: u64) -> usize {
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize
}

pub(super) trait Count: Copy {
    /// The steps to start with: the number itself, or `ENDLESS` if it is huge or negative.
    fn budget(self) -> u64;
    /// How far to go round a cycle reached with `left` of the budget; `None` for steps back
    /// from a state that was not on it.
    fn turn(self, left: u64, period: impl Period) -> Option<u64>;
}

impl Count for u64 {
    #[inline(always)]
    fn budget(self) -> u64 {
        self
    }

    #[inline(always)]
    fn turn(self, left: u64, period: impl Period) -> Option<u64> {
        Some(period.remainder(left))
    }
}

impl Count for i64 {
    #[inline(always)]
    fn budget(self) -> u64 {
        self.try_into().unwrap_or(ENDLESS)
    }

    #[inline(always)]
    fn turn(self, left: u64, period: impl Period) -> Option<u64> {
        if self >= 0 {
            return Some(period.remainder(left));
        }
        (left == ENDLESS).then(|| period.length() - 1 - period.remainder(self.unsigned_abs() - 1))
    }
}

impl Count for &Steps {
    #[inline(always)]
    fn budget(self) -> u64 {
        self.to_u64().unwrap_or(ENDLESS)
    }

    #[inline(always)]
    fn turn(self, left: u64, period: impl Period) -> Option<u64> {
        turn_by(self, left, period, || self.residue(period.length()))
    }
}

/// Steps for a batch, reduced once for each period. N states have under √(2N) periods.
pub(super) struct Remembered<'a> {
    steps: &'a Steps,
    residues: RefCell<Vec<(u64, u64)>>,
}

impl<'a> Remembered<'a> {
    pub fn new(steps: &'a Steps) -> Self {
        Self { steps, residues: RefCell::default() }
    }
}

impl Count for &Remembered<'_> {
    #[inline(always)]
    fn budget(self) -> u64 {
        self.steps.budget()
    }

    #[inline(always)]
    fn turn(self, left: u64, period: impl Period) -> Option<u64> {
        turn_by(self.steps, left, period, || {
            let (mut residues, length) = (self.residues.borrow_mut(), period.length());
            let at = residues.binary_search_by_key(&length, |known| known.0).unwrap_or_else(|at| {
                residues.insert(at, (length, self.steps.residue(length)));
                at
            });
            residues[at].1
        })
    }
}

/// `residue` gives the steps modulo the period, and is called only for a huge or negative number.
#[inline(always)]
fn turn_by(
    steps: &Steps,
    left: u64,
    period: impl Period,
    residue: impl FnOnce() -> u64,
) -> Option<u64> {
    if steps.to_u64().is_some() {
        return Some(period.remainder(left));
    }
    let depth = ENDLESS - left;
    let (residue, spent) = (residue(), period.remainder(depth));
    (!steps.is_negative() || depth == 0)
        .then(|| residue.checked_sub(spent).unwrap_or_else(|| period.length() - (spent - residue)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reciprocal_gives_the_remainder_of_division() {
        let near = |bits: u32| [-1, 0, 1].map(|by| (1u64 << bits).wrapping_add_signed(by));
        let edges: Vec<_> =
            (1..64).flat_map(near).chain([374_265, u64::MAX - 1, u64::MAX]).collect();
        let mut known = Reciprocals::new();
        for &length in &edges {
            let multiple = u64::MAX / length * length;
            for &steps in edges.iter().chain(&[0, multiple, multiple - 1]) {
                assert_eq!(known.of(length).remainder(steps), steps % length, "{steps} % {length}");
            }
        }
    }
}
