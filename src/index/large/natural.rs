//! Arithmetic on non-negative integers of any size.
//!
//! A number stays in the radix that it was written in, because converting is by far the slowest
//! operation. So a sum over `1e4000000` steps is computed and printed in decimal, in linear time,
//! and one over a Python `int` is computed and returned in binary.

use std::borrow::Cow;

use super::convolution::{add_multiple, convolve};

/// The base of the digits of a [`Natural`]. Both are small enough for `convolve`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::index) enum Radix {
    /// Four hexadecimal characters to a digit.
    Binary = 1 << 16,
    /// Six decimal characters to a digit.
    Decimal = 1_000_000,
}

impl Radix {
    /// Returns `value` divided by the radix, and the remainder. Each arm divides by a constant,
    /// which compiles to a shift or a multiplication.
    #[inline]
    fn split(self, value: u64) -> (u64, u32) {
        let quotient = match self {
            Self::Binary => value / Self::Binary as u64,
            Self::Decimal => value / Self::Decimal as u64,
        };
        (quotient, (value - quotient * self as u64) as u32)
    }
}

/// A non-negative integer. The operands of one operation must have the same radix.
#[derive(Clone, Debug)]
pub(in crate::index) struct Natural {
    pub(super) radix: Radix,
    /// Least significant first, without leading zeros. So 0 has no digits.
    pub(super) digits: Vec<u32>,
}

impl Natural {
    /// Takes `digits` with the least significant first.
    pub fn from_digits(radix: Radix, mut digits: Vec<u32>) -> Self {
        while digits.last() == Some(&0) {
            digits.pop();
        }
        Self { radix, digits }
    }

    /// Takes digits that may exceed the radix, and carries. No carry may leave the last column.
    fn from_columns(radix: Radix, columns: &[u64]) -> Self {
        let mut carry = 0;
        let digits = columns.iter().map(|column| {
            let (quotient, digit) = radix.split(column + carry);
            carry = quotient;
            digit
        });
        Self::from_digits(radix, digits.collect())
    }

    pub fn from_u128(radix: Radix, mut value: u128) -> Self {
        let mut digits = Vec::new();
        while value > 0 {
            digits.push((value % radix as u128) as u32);
            value /= radix as u128;
        }
        Self { radix, digits }
    }

    /// Returns 10^`exponent`, in decimal.
    pub fn power_of_ten(exponent: u64) -> Self {
        let mut digits = vec![0; (exponent / 6) as usize];
        digits.push(10u32.pow((exponent % 6) as u32));
        Self { radix: Radix::Decimal, digits }
    }

    pub fn to_u128(&self) -> Option<u128> {
        self.digits.iter().rev().try_fold(0u128, |value, &digit| {
            value.checked_mul(self.radix as u128)?.checked_add(digit.into())
        })
    }

    pub fn times(&self, factor: &Self) -> Self {
        self.mul_add(factor, &[])
    }

    /// Returns `self` × `factor` + the number that has the digits `addend`.
    fn mul_add(&self, factor: &Self, addend: &[u32]) -> Self {
        let mut columns = convolve(&self.digits, &factor.digits);
        // The product has at most one digit more than it has columns, and the sum one more again.
        columns.resize(columns.len().max(addend.len()) + 2, 0);
        for (column, &digit) in columns.iter_mut().zip(addend) {
            *column += u64::from(digit);
        }
        Self::from_columns(self.radix, &columns)
    }

    pub fn pow(&self, exponent: u64) -> Self {
        let one = Self::from_u128(self.radix, 1);
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(one, |value, bit| {
            let square = value.times(&value);
            if exponent >> bit & 1 == 1 { square.times(self) } else { square }
        })
    }

    /// Adds `sign` × `term`, where `sign` is 1 or −1. The result must not be negative.
    pub fn plus(mut self, sign: i64, term: u128) -> Self {
        let radix = self.radix as i64;
        let term = Self::from_u128(self.radix, term).digits;
        self.digits.resize(self.digits.len().max(term.len()) + 1, 0);
        let mut carry = 0;
        for (at, digit) in self.digits.iter_mut().enumerate() {
            if at >= term.len() && carry == 0 {
                break;
            }
            let sum = i64::from(*digit) + sign * term.get(at).map_or(0, |&d| i64::from(d)) + carry;
            *digit = sum.rem_euclid(radix) as u32;
            carry = sum.div_euclid(radix);
        }
        Self::from_digits(self.radix, self.digits)
    }

    /// Divides by `divisor`, rounding down.
    pub fn divided_by(mut self, divisor: u64) -> Self {
        let divisor = u128::from(divisor);
        let mut remainder = 0;
        for digit in self.digits.iter_mut().rev() {
            let part = remainder * self.radix as u128 + u128::from(*digit);
            *digit = (part / divisor) as u32;
            remainder = part % divisor;
        }
        Self::from_digits(self.radix, self.digits)
    }

    /// Returns the same number in `radix`, in O(n log² n) time. It converts short pieces by a
    /// table, and then joins neighbours in pairs until one piece is left.
    pub(super) fn in_radix(&self, radix: Radix) -> Cow<'_, Self> {
        if radix == self.radix {
            return Cow::Borrowed(self);
        }
        // So many digits convert to just under 64 digits. The length of every product is then just
        // under a power of two, and the transforms need next to no padding.
        let piece_len = if radix == Radix::Decimal { 79 } else { 51 };
        let old_radix = Self::from_u128(radix, self.radix as u128);
        let zero = Self::from_u128(radix, 0);
        // What a unit of each place in a piece is worth, and after those, a unit of the next piece.
        let mut places = Vec::new();
        let mut weight = Self::from_u128(radix, 1);
        for _ in 0..piece_len.min(self.digits.len()) {
            let next = weight.times(&old_radix);
            places.push(std::mem::replace(&mut weight, next));
        }
        let convert = |digits: &[u32]| {
            let mut columns = vec![0; weight.digits.len()];
            for (&digit, place) in digits.iter().zip(&places) {
                add_multiple(&mut columns, &place.digits, digit);
            }
            Self::from_columns(radix, &columns)
        };
        let mut pieces = Vec::from_iter(self.digits.chunks(piece_len).map(convert));
        while pieces.len() > 1 {
            let join =
                |pair: &[Self]| pair.get(1).unwrap_or(&zero).mul_add(&weight, &pair[0].digits);
            pieces = pieces.chunks(2).map(join).collect();
            if pieces.len() > 1 {
                weight = weight.times(&weight);
            }
        }
        Cow::Owned(pieces.pop().unwrap_or(zero))
    }
}
