//! Numbers of steps of any size and sign.
//!
//! A walk needs only a number's remainder by a period. So a huge number is kept as the formula
//! that it was written as, and reduced by modular powers, never written out.

use std::str::FromStr;

use byteorder::{ByteOrder, LittleEndian};

use super::large::LargeInteger;
use crate::error::{Error, ErrorKind, Result};

/// A number of steps, of either sign and of up to [`MAX_BITS`](Self::MAX_BITS) bits.
///
/// It parses from decimal, `0xff`, `1e30`, `2.5e9`, `2^256` or `2**256`, with an optional small
/// term, as in `2^64-1`. Powers are exact but never written out, so they cost next to nothing.
///
/// ```
/// # use ffidx::{BuildOptions, Index, Steps, Table};
/// let index = Index::from_bytes(BuildOptions::new().to_bytes(&Table::from_slice(&[1, 2, 0]))?)?;
/// assert_eq!(index.iterate_by(0, &"2^256".parse()?)?, 1);
/// assert_eq!(index.iterate_by(0, &Steps::from(-1))?, 2);
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Steps {
    /// Never set for 0.
    negative: bool,
    size: Magnitude,
}

#[derive(Clone, Debug)]
enum Magnitude {
    Word(u64),
    /// 2⁶⁴ or more.
    Huge(Box<Formula>),
}

/// digits^power × 10^tens + term.
#[derive(Clone, Debug)]
struct Formula {
    /// Most significant first, and not starting with 0.
    digits: Vec<u64>,
    radix: u128,
    power: u64,
    tens: u64,
    term: i128,
}

impl Steps {
    /// The limit on the size: 2²⁴ bits, about five million decimal digits.
    pub const MAX_BITS: u64 = 1 << 24;

    /// From a sign and the little-endian bytes of the size, as big-number libraries give them.
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) past the limit.
    pub fn from_le_bytes(negative: bool, size: &[u8]) -> Result<Self> {
        let digit = |bytes: &[u8]| LittleEndian::read_uint(bytes, bytes.len());
        let digits = size.chunks(8).rev().map(digit).collect();
        Self::from_formula(negative, Formula { digits, radix: 1 << 64, power: 1, tens: 0, term: 0 })
            .ok_or_else(too_large)
    }

    /// The number, if it is a `u64`.
    #[inline]
    pub fn to_u64(&self) -> Option<u64> {
        match self.size {
            Magnitude::Word(steps) if !self.negative => Some(steps),
            _ => None,
        }
    }

    fn from_formula(negative: bool, mut formula: Formula) -> Option<Self> {
        formula.digits.drain(..formula.digits.iter().take_while(|&&digit| digit == 0).count());
        match formula.exact() {
            Some(value) => Some(Self::from(if negative { -value } else { value })),
            None if formula.log2() <= Self::MAX_BITS as f64 => {
                Some(Self { negative, size: Magnitude::Huge(Box::new(formula)) })
            }
            None => None,
        }
    }

    pub(super) fn is_negative(&self) -> bool {
        self.negative
    }

    /// About the bits of its size.
    pub(super) fn log2(&self) -> f64 {
        match &self.size {
            &Magnitude::Word(size) => (size as f64).log2(),
            Magnitude::Huge(formula) => formula.log2(),
        }
    }

    /// Its size, in time quadratic in the digits.
    pub(super) fn written_out(&self) -> LargeInteger {
        let formula = match &self.size {
            &Magnitude::Word(size) => return i128::from(size).into(),
            Magnitude::Huge(formula) => formula,
        };
        let digits = formula.digits.iter();
        let radix = LargeInteger::from(formula.radix as i128);
        let base = match formula.radix > u64::MAX.into() {
            true => LargeInteger::new(false, digits.rev().copied().collect()),
            false => {
                digits.fold(0.into(), |sum: LargeInteger, &it| radix.times(&sum).plus(it.into()))
            }
        };
        let tens = LargeInteger::from(10).raised(formula.tens);
        base.raised(formula.power).times(&tens).plus(formula.term)
    }

    /// The steps forwards that do the same on a cycle of this period.
    pub(super) fn residue(&self, period: u64) -> u64 {
        let size = match &self.size {
            Magnitude::Word(size) => size % period,
            Magnitude::Huge(formula) => formula.residue(period.into()) as u64,
        };
        if self.negative && size > 0 { period - size } else { size }
    }
}

impl Formula {
    fn exact(&self) -> Option<i128> {
        let radix = i128::try_from(self.radix).ok()?;
        let base = self
            .digits
            .iter()
            .try_fold(0i128, |value, &digit| value.checked_mul(radix)?.checked_add(digit.into()));
        let raise = |base: i128, power: u64| base.checked_pow(power.min(128) as u32);
        match if self.power == 0 { 1 } else { raise(base?, self.power)? } {
            0 => Some(self.term),
            value => value.checked_mul(raise(10, self.tens)?)?.checked_add(self.term),
        }
    }

    fn log2(&self) -> f64 {
        let leading = self.digits.first().map_or(0.0, |&digit| (digit as f64).log2());
        let base =
            leading + self.digits.len().saturating_sub(1) as f64 * (self.radix as f64).log2();
        base * self.power as f64 + self.tens as f64 * std::f64::consts::LOG2_10
    }

    /// `modulus` fits a `u64`, so no product here overflows.
    fn residue(&self, modulus: u128) -> u128 {
        let raise = |base: u128, power: u64| {
            (0..u64::BITS - power.leading_zeros()).rev().fold(1, |value: u128, bit| {
                let square = value * value % modulus;
                if power >> bit & 1 == 1 { square * base % modulus } else { square }
            })
        };
        let base = self
            .digits
            .iter()
            .fold(0, |value, &digit| (value * self.radix + u128::from(digit)) % modulus);
        let term = self.term.rem_euclid(modulus as i128) as u128;
        (raise(base, self.power) * raise(10, self.tens) + term) % modulus
    }

    /// Parses a size without its sign. `negative` turns the term, as in -2^64+1.
    fn parse(text: &str, negative: bool) -> Option<Self> {
        let is_term = |&(at, _): &(usize, &str)| is_hex(text) || !text[..at].ends_with(['e', 'E']);
        let (text, term) = match text.rmatch_indices(['+', '-']).next().filter(is_term) {
            Some((at, sign)) => {
                let size = i128::from(u64::try_from(small(&text[at + 1..])?).ok()?);
                (&text[..at], if (sign == "-") == negative { size } else { -size })
            }
            None => (text, 0),
        };
        // An exponent past any limit stays past it.
        let exponent = |text: &str| small(text).map(|value| value.try_into().unwrap_or(u64::MAX));
        let formula = |(digits, radix), power, tens| Self { digits, radix, power, tens, term };
        if let Some((base, power)) = text.split_once('^').or(text.split_once("**")) {
            return Some(formula(whole(base)?, exponent(power)?, 0));
        }
        if is_hex(text) {
            return Some(formula(whole(text)?, 1, 0));
        }
        let (mantissa, tens) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (units, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        // 1.000 is a thousand to many.
        if fraction.len() == 3 && mantissa == text {
            return None;
        }
        let fraction = fraction.trim_end_matches('0');
        let tens = exponent(tens.strip_prefix('+').unwrap_or(tens))?;
        Some(formula(
            digits(&format!("{units}{fraction}"), 10)?,
            1,
            tens.checked_sub(fraction.len() as u64)?,
        ))
    }
}

fn is_hex(text: &str) -> bool {
    text.starts_with("0x") || text.starts_with("0X")
}

fn whole(text: &str) -> Option<(Vec<u64>, u128)> {
    if is_hex(text) { digits(&text[2..], 16) } else { digits(text, 10) }
}

/// Groups the characters into digits of a word each, and gives their radix.
fn digits(text: &str, base: u32) -> Option<(Vec<u64>, u128)> {
    let group = u64::MAX.ilog(base.into());
    let digit = |characters: &[u8]| {
        characters.iter().try_fold(0, |digit, &character| {
            Some(digit * u64::from(base) + u64::from(char::from(character).to_digit(base)?))
        })
    };
    let digits =
        text.as_bytes().rchunks(group as usize).rev().map(digit).collect::<Option<Vec<_>>>()?;
    (!digits.is_empty()).then_some((digits, u128::from(base).pow(group)))
}

/// A decimal, held at `u128::MAX` if it is larger.
fn small(text: &str) -> Option<u128> {
    let is_decimal = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_decimal.then(|| text.parse().unwrap_or(u128::MAX))
}

fn too_large() -> Error {
    let message = format!(
        "the number of steps has more than {} bits; reduce it by the period first",
        Steps::MAX_BITS
    );
    Error::new(ErrorKind::BadArgument, message)
}

impl FromStr for Steps {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let plain = text.trim().replace('_', "");
        let (negative, size) = match plain.strip_prefix('-') {
            Some(size) => (true, size),
            None => (false, plain.strip_prefix('+').unwrap_or(&plain)),
        };
        let Some(formula) = Formula::parse(size, negative) else {
            let shown: String = text.chars().take(40).collect();
            let message = format!(
                "{shown:?} is not a whole number of steps; write it as 12, -3, 1e30, 2^256 or 2^64-1"
            );
            return Err(Error::new(ErrorKind::BadArgument, message));
        };
        Self::from_formula(negative, formula).ok_or_else(too_large)
    }
}

impl From<i128> for Steps {
    fn from(steps: i128) -> Self {
        Self { negative: steps < 0, ..steps.unsigned_abs().into() }
    }
}

impl From<u128> for Steps {
    fn from(steps: u128) -> Self {
        let huge = |_| {
            let digits = vec![(steps >> 64) as u64, steps as u64];
            Magnitude::Huge(Box::new(Formula {
                digits,
                radix: 1 << 64,
                power: 1,
                tens: 0,
                term: 0,
            }))
        };
        Self { negative: false, size: steps.try_into().map_or_else(huge, Magnitude::Word) }
    }
}

macro_rules! from_smaller {
    ($($integer:ty),+) => {$(
        impl From<$integer> for Steps {
            fn from(steps: $integer) -> Self {
                i128::from(steps).into()
            }
        }
    )+};
}
from_smaller!(i32, u32, i64, u64);
