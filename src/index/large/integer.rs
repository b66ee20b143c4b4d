//! The public type of a sum that does not fit an `i128`.

use std::fmt;

use super::natural::{Natural, Radix};

/// A whole number of any size. It displays in decimal.
///
/// It is stored in decimal if the number of steps was written in decimal, and otherwise in binary.
/// Reading it out in the same base takes linear time, and in the other base O(n log² n).
#[derive(Clone)]
pub struct LargeInteger {
    /// Never set for 0.
    negative: bool,
    magnitude: Natural,
}

impl From<i128> for LargeInteger {
    fn from(value: i128) -> Self {
        Self::new(value < 0, Natural::from_u128(Radix::Binary, value.unsigned_abs()))
    }
}

impl LargeInteger {
    /// Whether it is below 0.
    pub fn is_negative(&self) -> bool {
        self.negative
    }

    /// The little-endian bytes of its absolute value, as big-number libraries take them. Their
    /// number is a multiple of 8.
    pub fn to_le_bytes(&self) -> Vec<u8> {
        let digits = &self.magnitude.in_radix(Radix::Binary).digits;
        let mut bytes =
            Vec::from_iter(digits.iter().flat_map(|&digit| (digit as u16).to_le_bytes()));
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    fn new(negative: bool, magnitude: Natural) -> Self {
        Self { negative: negative && !magnitude.digits.is_empty(), magnitude }
    }

    /// Returns `count` × `factor` + `term`.
    pub(in crate::index) fn mul_add(count: &Natural, factor: i128, term: i128) -> Self {
        let magnitude = count.times(&Natural::from_u128(count.radix, factor.unsigned_abs()));
        let product = Self::new(factor < 0, magnitude);
        if let Some(sum) = product.to_i128().and_then(|product| product.checked_add(term)) {
            return sum.into();
        }
        // The signs agree, or else the product is the larger. Either way its sign stays.
        let sign = if product.negative == (term < 0) { 1 } else { -1 };
        Self::new(product.negative, product.magnitude.plus(sign, term.unsigned_abs()))
    }

    pub(in crate::index) fn to_i128(&self) -> Option<i128> {
        let magnitude = self.magnitude.to_u128()?;
        if self.negative {
            0i128.checked_sub_unsigned(magnitude)
        } else {
            magnitude.try_into().ok()
        }
    }

    /// Rounds to 53 bits, and returns a float and the power of two to multiply it by. The float is
    /// infinite for a number above 2⁴⁰⁹⁶, which no scaling could bring into range.
    pub(in crate::index) fn rounded(&self) -> (f64, i64) {
        let sign = if self.negative { -1.0 } else { 1.0 };
        if self.magnitude.digits.len() > 256 {
            return (sign * f64::INFINITY, 0);
        }
        let digits = &self.magnitude.in_radix(Radix::Binary).digits;
        let (dropped, kept) = digits.split_at(digits.len().saturating_sub(8));
        let kept = kept.iter().rfold(0, |value, &digit| value << 16 | u128::from(digit));
        // Far more than 53 bits are kept, so the lowest of them can stand for all the dropped ones.
        let is_inexact = dropped.iter().any(|&digit| digit != 0);
        (sign * (kept | u128::from(is_inexact)) as f64, 16 * dropped.len() as i64)
    }
}

impl PartialEq for LargeInteger {
    fn eq(&self, other: &Self) -> bool {
        self.negative == other.negative
            && self.magnitude.digits == other.magnitude.in_radix(self.magnitude.radix).digits
    }
}

impl Eq for LargeInteger {}

impl fmt::Display for LargeInteger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimal = self.magnitude.in_radix(Radix::Decimal);
        let mut digits = decimal.digits.iter().rev();
        write!(f, "{}{}", if self.negative { "-" } else { "" }, digits.next().unwrap_or(&0))?;
        digits.try_for_each(|digit| write!(f, "{digit:06}"))
    }
}

impl fmt::Debug for LargeInteger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "LargeInteger({self})")
    }
}
