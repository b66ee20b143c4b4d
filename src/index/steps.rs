//! Numbers of steps of any size and sign.
//!
//! A walk needs only the remainder of the number by a period. So a huge number is kept as the
//! formula that it was written as, and reduced by modular exponentiation. Only a sum needs all of
//! its digits.

use std::str::FromStr;
use std::sync::OnceLock;

use byteorder::{ByteOrder, LittleEndian};

use super::large::{Natural, Radix};
use crate::error::{Error, ErrorKind, Result};

/// A number of steps, of either sign and of up to [`MAX_BITS`](Self::MAX_BITS) bits.
///
/// It parses from decimal, `0xff`, `1e30`, `2.5e9`, `2^256` or `2**256`, with an optional small
/// term, as in `2^64-1`. Powers are exact. Only a [sum](crate::Index::sum_by) computes their
/// digits, so in any other question they cost next to nothing.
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
    magnitude: Magnitude,
}

/// The absolute value of a number of steps.
#[derive(Clone, Debug)]
enum Magnitude {
    Word(u64),
    /// 2⁶⁴ or more.
    Huge(Box<Formula>),
}

/// The number `base`^`power` × 10^`tens` + `term`.
#[derive(Clone, Debug)]
struct Formula {
    base: Literal,
    power: u64,
    /// Is 0 unless the base is decimal.
    tens: u64,
    term: i128,
    /// The value, once a sum has needed it. The sums of a batch share it.
    expanded: OnceLock<Natural>,
}

/// A number that was given digit by digit, with as many characters packed into each word as fit.
#[derive(Clone, Debug)]
struct Literal {
    /// Most significant first. In a [`Steps`] the first is not 0.
    words: Vec<u64>,
    /// 10¹⁹ for decimal text, 16¹⁵ for hexadecimal text, and 2⁶⁴ for bytes.
    radix: u128,
}

impl Steps {
    /// The limit on the size: 2²⁴ bits, about five million decimal digits.
    pub const MAX_BITS: u64 = 1 << 24;

    /// Takes a sign and the little-endian bytes of the absolute value, as big-number libraries give
    /// them. Fails with [`BadArgument`](ErrorKind::BadArgument) past the limit.
    pub fn from_le_bytes(negative: bool, size: &[u8]) -> Result<Self> {
        let word = |bytes: &[u8]| LittleEndian::read_uint(bytes, bytes.len());
        let words = size.chunks(8).rev().map(word).collect();
        Self::from_formula(negative, Formula::from_words(words)).ok_or_else(too_large)
    }

    /// The number, if it is a `u64`.
    #[inline]
    pub fn to_u64(&self) -> Option<u64> {
        match self.magnitude {
            Magnitude::Word(steps) if !self.negative => Some(steps),
            _ => None,
        }
    }

    /// How many decimal digits the absolute value has, to within one. It does not compute them.
    pub fn digits(&self) -> u64 {
        (self.log2() * std::f64::consts::LOG10_2) as u64 + 1
    }

    /// Returns `None` if the number has more than `MAX_BITS` bits.
    fn from_formula(negative: bool, mut formula: Formula) -> Option<Self> {
        let words = &mut formula.base.words;
        words.drain(..words.iter().take_while(|&&word| word == 0).count());
        match formula.to_i128() {
            Some(value) => Some(Self::from(if negative { -value } else { value })),
            None if formula.log2() <= Self::MAX_BITS as f64 => {
                Some(Self { negative, magnitude: Magnitude::Huge(Box::new(formula)) })
            }
            None => None,
        }
    }

    pub(super) fn is_negative(&self) -> bool {
        self.negative
    }

    /// A close estimate of the base-2 logarithm of the absolute value.
    pub(super) fn log2(&self) -> f64 {
        match &self.magnitude {
            &Magnitude::Word(value) => (value as f64).log2(),
            Magnitude::Huge(formula) => formula.log2(),
        }
    }

    /// All digits of the absolute value. The first call takes O(n log n) time for n digits.
    pub(super) fn expanded(&self) -> Natural {
        match &self.magnitude {
            &Magnitude::Word(value) => Natural::from_u128(Radix::Binary, value.into()),
            Magnitude::Huge(formula) => formula.expanded.get_or_init(|| formula.expand()).clone(),
        }
    }

    /// The number modulo `period`: how many steps forwards do the same on a cycle of that length.
    pub(super) fn residue(&self, period: u64) -> u64 {
        let residue = match &self.magnitude {
            Magnitude::Word(value) => value % period,
            Magnitude::Huge(formula) => formula.residue(period.into()) as u64,
        };
        if self.negative && residue > 0 { period - residue } else { residue }
    }
}

impl Formula {
    fn new(base: Literal, power: u64, tens: u64, term: i128) -> Self {
        Self { base, power, tens, term, expanded: OnceLock::new() }
    }

    /// A plain number from its 64-bit words, most significant first.
    fn from_words(words: Vec<u64>) -> Self {
        Self::new(Literal { words, radix: 1 << 64 }, 1, 0, 0)
    }

    /// The value, unless it or a part of it overflows.
    fn to_i128(&self) -> Option<i128> {
        let radix = i128::try_from(self.base.radix).ok()?;
        let mut words = self.base.words.iter();
        let base = words
            .try_fold(0i128, |value, &word| value.checked_mul(radix)?.checked_add(word.into()));
        // A base above 1 overflows by the power 128, and the powers of 0 and 1 do not change.
        let raise = |base: i128, power: u64| base.checked_pow(power.min(128) as u32);
        let raised = if self.power == 0 { 1 } else { raise(base?, self.power)? };
        if raised == 0 {
            return Some(self.term);
        }
        raised.checked_mul(raise(10, self.tens)?)?.checked_add(self.term)
    }

    fn expand(&self) -> Natural {
        let mut value = self.base.to_natural().pow(self.power);
        if self.tens > 0 {
            value = value.times(&Natural::power_of_ten(self.tens));
        }
        value.plus(if self.term < 0 { -1 } else { 1 }, self.term.unsigned_abs())
    }

    fn log2(&self) -> f64 {
        let Literal { words, radix } = &self.base;
        let leading = words.first().map_or(0.0, |&word| (word as f64).log2());
        let base = leading + words.len().saturating_sub(1) as f64 * (*radix as f64).log2();
        base * self.power as f64 + self.tens as f64 * std::f64::consts::LOG2_10
    }

    /// The value modulo `modulus`. That fits a `u64`, so no product here overflows.
    fn residue(&self, modulus: u128) -> u128 {
        let raise = |base: u128, power: u64| {
            (0..u64::BITS - power.leading_zeros()).rev().fold(1, |value: u128, bit| {
                let square = value * value % modulus;
                if power >> bit & 1 == 1 { square * base % modulus } else { square }
            })
        };
        let Literal { words, radix } = &self.base;
        let base =
            words.iter().fold(0, |value, &word| (value * radix + u128::from(word)) % modulus);
        let term = self.term.rem_euclid(modulus as i128) as u128;
        (raise(base, self.power) * raise(10, self.tens) + term) % modulus
    }

    /// Parses a number whose sign has been removed. If that sign was `negative`, the term changes
    /// its sign too: -2^64+1 is −(2⁶⁴ − 1).
    fn parse(text: &str, negative: bool) -> Option<Self> {
        // The sign in 1e+30 belongs to the exponent, but that in 0x1e+30 starts a term.
        let is_term = |&(at, _): &(usize, &str)| is_hex(text) || !text[..at].ends_with(['e', 'E']);
        let (text, term) = match text.rmatch_indices(['+', '-']).next().filter(is_term) {
            Some((at, sign)) => {
                let size = i128::from(u64::try_from(parse_saturating(&text[at + 1..])?).ok()?);
                (&text[..at], if (sign == "-") == negative { size } else { -size })
            }
            None => (text, 0),
        };
        // A huge exponent saturates, so that the number is reported as too large, not as malformed.
        let exponent = |text: &str| Some(parse_saturating(text)?.try_into().unwrap_or(u64::MAX));
        if let Some((base, power)) = text.split_once('^').or(text.split_once("**")) {
            return Some(Self::new(Literal::parse(base)?, exponent(power)?, 0, term));
        }
        if is_hex(text) {
            return Some(Self::new(Literal::parse(text)?, 1, 0, term));
        }
        let (mantissa, tens) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (units, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        // 1.000 is ambiguous: in many countries it means a thousand.
        if fraction.len() == 3 && mantissa == text {
            return None;
        }
        let fraction = fraction.trim_end_matches('0');
        let tens = exponent(tens.strip_prefix('+').unwrap_or(tens))?;
        let base = Literal::parse_in_base(&format!("{units}{fraction}"), 10)?;
        Some(Self::new(base, 1, tens.checked_sub(fraction.len() as u64)?, term))
    }
}

impl Literal {
    /// Parses a decimal, or a hexadecimal that starts with `0x`.
    fn parse(text: &str) -> Option<Self> {
        if is_hex(text) {
            Self::parse_in_base(&text[2..], 16)
        } else {
            Self::parse_in_base(text, 10)
        }
    }

    fn parse_in_base(text: &str, base: u32) -> Option<Self> {
        let per_word = u64::MAX.ilog(base.into());
        let word = |characters: &[u8]| {
            characters.iter().try_fold(0, |word, &character| {
                Some(word * u64::from(base) + u64::from(char::from(character).to_digit(base)?))
            })
        };
        let words = text.as_bytes().rchunks(per_word as usize).rev().map(word);
        let words = words.collect::<Option<Vec<_>>>()?;
        (!words.is_empty()).then_some(Self { words, radix: u128::from(base).pow(per_word) })
    }

    /// Regroups the words into the smaller digits of a [`Natural`], in linear time.
    fn to_natural(&self) -> Natural {
        let radix = if self.radix.is_power_of_two() { Radix::Binary } else { Radix::Decimal };
        let mut digits = Vec::new();
        // What has been read but is not yet a whole digit, and what a unit of the next word is
        // worth.
        let mut pending = 0;
        let mut scale = 1;
        for &word in self.words.iter().rev() {
            pending += u128::from(word) * scale;
            scale *= self.radix;
            while scale >= radix as u128 {
                digits.push((pending % radix as u128) as u32);
                pending /= radix as u128;
                scale /= radix as u128;
            }
        }
        digits.push(pending as u32);
        Natural::from_digits(radix, digits)
    }
}

fn is_hex(text: &str) -> bool {
    text.starts_with("0x") || text.starts_with("0X")
}

/// Parses a decimal, and returns `u128::MAX` for any that is larger.
fn parse_saturating(text: &str) -> Option<u128> {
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
        let (negative, unsigned) = match plain.strip_prefix('-') {
            Some(unsigned) => (true, unsigned),
            None => (false, plain.strip_prefix('+').unwrap_or(&plain)),
        };
        let Some(formula) = Formula::parse(unsigned, negative) else {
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
            let words = vec![(steps >> 64) as u64, steps as u64];
            Magnitude::Huge(Box::new(Formula::from_words(words)))
        };
        Self { negative: false, magnitude: steps.try_into().map_or_else(huge, Magnitude::Word) }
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
