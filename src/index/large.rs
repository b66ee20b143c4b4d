//! Whole numbers of any size, for a sum that goes round a cycle very often.
//!
//! The arithmetic is that of school, and so quadratic in the digits. A library for it would be the
//! reader's largest dependency.

use std::fmt;

/// A whole number of any size. It displays in decimal, in time quadratic in its digits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LargeInteger {
    /// Never set for 0.
    negative: bool,
    /// Least significant first, and not ending in 0.
    limbs: Vec<u64>,
}

impl From<i128> for LargeInteger {
    fn from(value: i128) -> Self {
        let size = value.unsigned_abs();
        Self::new(value < 0, vec![size as u64, (size >> 64) as u64])
    }
}

impl LargeInteger {
    /// Whether it is below 0.
    pub fn is_negative(&self) -> bool {
        self.negative
    }

    /// The little-endian bytes of its size, as big-number libraries take them.
    pub fn to_le_bytes(&self) -> Vec<u8> {
        self.limbs.iter().flat_map(|limb| limb.to_le_bytes()).collect()
    }

    pub(super) fn new(negative: bool, mut limbs: Vec<u64>) -> Self {
        limbs.truncate(limbs.iter().rposition(|&limb| limb != 0).map_or(0, |last| last + 1));
        Self { negative: negative && !limbs.is_empty(), limbs }
    }

    pub(super) fn to_i128(&self) -> Option<i128> {
        let size = self.limb_pair(0);
        let value = match self.negative {
            true => 0i128.checked_sub_unsigned(size),
            false => size.try_into().ok(),
        };
        value.filter(|_| self.limbs.len() <= 2)
    }

    fn limb_pair(&self, at: usize) -> u128 {
        let limb = |at| u128::from(self.limbs.get(at).copied().unwrap_or(0));
        limb(at + 1) << 64 | limb(at)
    }

    /// The nearest float to it, as a float and a power of two to multiply that by.
    pub(super) fn rounded(&self) -> (f64, i64) {
        let dropped = self.limbs.len().saturating_sub(2);
        // More than 64 bits are kept, so the last can stand for all that are not.
        let is_inexact = self.limbs[..dropped].iter().any(|&limb| limb != 0);
        let size = (self.limb_pair(dropped) | u128::from(is_inexact)) as f64;
        (if self.negative { -size } else { size }, 64 * dropped as i64)
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        let mut product = vec![0; self.limbs.len() + other.limbs.len()];
        for (at, &factor) in self.limbs.iter().enumerate().filter(|(_, factor)| **factor != 0) {
            let mut carry = 0;
            for (place, &limb) in product[at..].iter_mut().zip(&other.limbs) {
                (*place, carry) = factor.carrying_mul_add(limb, *place, carry);
            }
            product[at + other.limbs.len()] = carry;
        }
        Self::new(self.negative != other.negative, product)
    }

    pub(super) fn raised(&self, power: u64) -> Self {
        (0..u64::BITS - power.leading_zeros()).rev().fold(1.into(), |value: Self, bit| {
            let square = value.times(&value);
            if power >> bit & 1 == 1 { square.times(self) } else { square }
        })
    }

    pub(super) fn plus(self, term: i128) -> Self {
        let term = Self::from(term);
        let is_greater = self.limbs.len() > 2 || self.limb_pair(0) >= term.limb_pair(0);
        let (mut sum, less) = if is_greater { (self, term) } else { (term, self) };
        let step =
            if sum.negative == less.negative { u64::carrying_add } else { u64::borrowing_sub };
        let mut carry = false;
        sum.limbs.push(0);
        for (at, limb) in sum.limbs.iter_mut().enumerate() {
            (*limb, carry) = step(*limb, less.limbs.get(at).copied().unwrap_or(0), carry);
        }
        Self::new(sum.negative, sum.limbs)
    }

    /// The quotient, rounded towards 0, and the size of what remains.
    pub(super) fn divided(mut self, divisor: u64) -> (Self, u64) {
        let divisor = u128::from(divisor);
        let mut rest = 0;
        for limb in self.limbs.iter_mut().rev() {
            let part = rest << 64 | u128::from(*limb);
            (*limb, rest) = ((part / divisor) as u64, part % divisor);
        }
        (Self::new(self.negative, self.limbs), rest as u64)
    }
}

impl fmt::Display for LargeInteger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut left = self.clone();
        let mut groups = Vec::new();
        while !left.limbs.is_empty() {
            let group;
            (left, group) = left.divided(10u64.pow(19));
            groups.push(group);
        }
        write!(f, "{}{}", if self.negative { "-" } else { "" }, groups.pop().unwrap_or(0))?;
        groups.iter().rev().try_for_each(|group| write!(f, "{group:019}"))
    }
}
