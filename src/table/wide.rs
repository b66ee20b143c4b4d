//! A signed integer of 256 bits, which holds the digits of any decimal of Arrow or Parquet.
//!
//! The crates for such integers let `i128` be compared with them. That breaks the inference of
//! `a < b.into()` in every program that depends on this library, so none of them is used.

use std::fmt;

/// The greatest power of ten that fits a `u64`, and its exponent.
const WORD_POWER: u64 = 10u64.pow(WORD_DIGITS as u32);
const WORD_DIGITS: u8 = 19;

/// The number `high` × 2¹²⁸ + `low`. The order of the fields makes the derived `Ord` right.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct I256 {
    high: i128,
    low: u128,
}

impl From<i128> for I256 {
    #[inline]
    fn from(value: i128) -> Self {
        Self { high: value >> 127, low: value.cast_unsigned() }
    }
}

impl I256 {
    pub const ZERO: Self = Self { high: 0, low: 0 };
    pub const MAX: Self = Self { high: i128::MAX, low: u128::MAX };

    /// The number with these words of two's complement, the least significant first.
    #[inline]
    pub fn from_words(words: [u64; 4]) -> Self {
        let [a, b, c, d] = words.map(u128::from);
        Self { high: (d << 64 | c).cast_signed(), low: b << 64 | a }
    }

    #[inline]
    pub fn to_words(self) -> [u64; 4] {
        [self.low as u64, (self.low >> 64) as u64, self.high as u64, (self.high >> 64) as u64]
    }

    #[inline]
    pub fn from_le_bytes(bytes: [u8; 32]) -> Self {
        let words: [[u8; 8]; 4] = zerocopy::transmute!(bytes);
        Self::from_words(words.map(u64::from_le_bytes))
    }

    /// The number with these bytes of big-endian two's complement, if it fits.
    #[cfg(feature = "parquet")]
    pub fn from_be_slice(bytes: &[u8]) -> Option<Self> {
        let fill = if bytes.first().is_some_and(|&first| first >= 0x80) { 0xff } else { 0 };
        let (excess, bytes) = bytes.split_at(bytes.len().saturating_sub(32));
        let mut little = [fill; 32];
        little.iter_mut().zip(bytes.iter().rev()).for_each(|(place, &byte)| *place = byte);
        let fits = excess.iter().all(|&byte| byte == fill) && (little[31] ^ fill) < 0x80;
        fits.then(|| Self::from_le_bytes(little))
    }

    #[inline]
    pub fn to_le_bytes(self) -> [u8; 32] {
        zerocopy::transmute!(self.to_words().map(u64::to_le_bytes))
    }

    #[inline]
    pub fn to_i128(self) -> Option<i128> {
        let value = self.low.cast_signed();
        (self.high == value >> 127).then_some(value)
    }

    #[inline]
    pub fn is_negative(self) -> bool {
        self.high < 0
    }

    #[inline]
    pub fn wrapping_neg(self) -> Self {
        let low = self.low.wrapping_neg();
        Self { high: (!self.high).wrapping_add((low == 0).into()), low }
    }

    /// The magnitude. For the least number, which has none, it is [`MAX`](Self::MAX).
    #[inline]
    pub fn saturating_abs(self) -> Self {
        let magnitude = if self.is_negative() { self.wrapping_neg() } else { self };
        if magnitude.is_negative() { Self::MAX } else { magnitude }
    }

    #[inline]
    pub fn wrapping_add(self, other: Self) -> Self {
        let (low, carry) = self.low.overflowing_add(other.low);
        Self { high: self.high.wrapping_add(other.high).wrapping_add(carry.into()), low }
    }

    /// The sum of two numbers that are not negative, or [`MAX`](Self::MAX) if it is too large.
    #[inline]
    pub fn saturating_add(self, other: Self) -> Self {
        let sum = self.wrapping_add(other);
        if sum.is_negative() { Self::MAX } else { sum }
    }

    /// The number times 10^`exponent`, if that fits.
    #[inline]
    pub fn shift_digits(self, mut exponent: u8) -> Option<Self> {
        let mut words = self.saturating_abs().to_words();
        while exponent > 0 {
            let step = exponent.min(WORD_DIGITS);
            let mut carry = 0;
            for word in &mut words {
                let product = u128::from(*word) * u128::from(10u64.pow(step.into())) + carry;
                *word = product as u64;
                carry = product >> 64;
            }
            if carry > 0 || words[3] >> 63 == 1 {
                return None;
            }
            exponent -= step;
        }
        let magnitude = Self::from_words(words);
        Some(if self.is_negative() { magnitude.wrapping_neg() } else { magnitude })
    }

    /// Whether the magnitude has at most `digits` decimal digits.
    pub fn fits_digits(self, digits: u8) -> bool {
        Self::from(1).shift_digits(digits).is_none_or(|limit| self.saturating_abs() < limit)
    }

    /// The number times 2^`bits`, which must be less than 128. It wraps.
    #[inline]
    pub fn shift_left(self, bits: u32) -> Self {
        let carried = self.low.unbounded_shr(128 - bits).cast_signed();
        Self { high: self.high << bits | carried, low: self.low << bits }
    }

    /// The 64 bits from bit number `first` on, which must be less than 256.
    #[inline]
    pub fn word_at(self, first: u32) -> u64 {
        let high = self.high.cast_unsigned();
        match first.checked_sub(128) {
            Some(within_high) => (high >> within_high) as u64,
            None => (self.low >> first | high.unbounded_shl(128 - first)) as u64,
        }
    }

    /// The number divided by 10^`scale`, with exactly `scale` digits after the point.
    #[cfg(feature = "parquet")]
    pub fn with_point(self, scale: u8) -> String {
        let mut text = self.to_string();
        if scale > 0 {
            let sign = usize::from(self.is_negative());
            let zeros = (usize::from(scale) + 1).saturating_sub(text.len() - sign);
            text.insert_str(sign, &"0".repeat(zeros));
            text.insert(text.len() - usize::from(scale), '.');
        }
        text
    }

    /// The number of bits up to the highest that is set.
    pub fn bit_len(self) -> u32 {
        match self.high {
            0 => 128 - self.low.leading_zeros(),
            high => 256 - high.leading_zeros(),
        }
    }
}

impl fmt::Display for I256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(value) = self.to_i128() {
            return value.fmt(f);
        }
        let mut words = if self.is_negative() { self.wrapping_neg() } else { *self }.to_words();
        let mut remainder = 0;
        for word in words.iter_mut().rev() {
            let dividend = remainder << 64 | u128::from(*word);
            *word = (dividend / u128::from(WORD_POWER)) as u64;
            remainder = dividend % u128::from(WORD_POWER);
        }
        let sign = if self.is_negative() { "-" } else { "" };
        write!(f, "{sign}{}{remainder:019}", Self::from_words(words))
    }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigInt;
    use proptest::prelude::*;

    use super::*;

    fn big(number: I256) -> BigInt {
        BigInt::from_signed_bytes_le(&number.to_le_bytes())
    }

    proptest! {
        #[test]
        fn arithmetic_agrees_with_big_integers(
            start: i128, other: i128, exponent in 0..60u8, bits in 0..64u32, first in 0..256u32,
        ) {
            let expected = BigInt::from(start) * BigInt::from(10).pow(exponent.into());
            let Some(number) = I256::from(start).shift_digits(exponent) else {
                prop_assert!(expected.bits() > 255);
                return Ok(());
            };
            prop_assert_eq!(number.to_string(), expected.to_string());
            prop_assert_eq!(I256::from_le_bytes(number.to_le_bytes()), number);
            let magnitude = number.saturating_abs();
            prop_assert_eq!(u64::from(magnitude.bit_len()), expected.bits());
            let word = (expected.magnitude() >> first).iter_u64_digits().next().unwrap_or(0);
            prop_assert_eq!(magnitude.word_at(first), word);
            if expected.bits() < 190 {
                let sum = number.shift_left(bits).wrapping_add(other.into());
                prop_assert_eq!(big(sum), (expected << bits) + other);
            }
        }
    }
}
