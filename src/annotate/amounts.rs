//! Collects the amounts of one column with the states of their rows, and decides how to add them.

use std::path::Path;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::Spool;
use crate::table::I256;

/// The most digits that an exact sum may have. It is the limit of a decimal of 256 bits.
pub(super) const MAX_DIGITS: u8 = 76;

/// The low byte of a record's first word is the amount's scale, or this for a float.
const FLOAT_TAG: u8 = u8::MAX;

/// The amount of one row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Amount {
    /// The number `digits` / 10^`scale`.
    Exact {
        digits: I256,
        scale: u8,
    },
    Float(f64),
}

impl Amount {
    /// The nearest float.
    pub fn to_float(self) -> f64 {
        match self {
            Self::Float(value) => value,
            // Dividing by 10^scale could round twice. Parsing the text rounds only once.
            Self::Exact { digits, scale } => {
                format!("{digits}e-{scale}").parse().expect("digits and an exponent are a float")
            }
        }
    }
}

/// The amounts of one column. Each record starts with the state times 256, plus a tag.
pub(super) struct AmountLog {
    /// The name of the column.
    pub column: String,
    /// Floats, and digits that fit 64 bits.
    narrow: Spool<[u64; 2]>,
    wide: Spool<[u64; 5]>,
    /// For each scale, the sum of the magnitudes of the digits. It saturates.
    magnitudes: Vec<I256>,
    /// The greatest scale of any amount, or of the column's type.
    pub scale: u8,
    /// Whether the column's type is decimal, even if its scale is 0.
    pub is_decimal: bool,
    /// Whether the sums have to be floats.
    pub has_floats: bool,
}

impl AmountLog {
    /// An empty log that moves to files in `folder` once it takes `max_bytes`.
    pub fn new(column: &str, folder: &Path, max_bytes: usize) -> Self {
        Self {
            column: column.into(),
            narrow: Spool::new(folder, max_bytes / 2),
            wide: Spool::new(folder, max_bytes / 2),
            magnitudes: vec![I256::ZERO; usize::from(MAX_DIGITS) + 1],
            scale: 0,
            is_decimal: false,
            has_floats: false,
        }
    }

    pub fn len(&self) -> usize {
        self.narrow.len() + self.wide.len()
    }

    /// Adds an amount, whose scale must be at most [`MAX_DIGITS`]. NaN is skipped.
    #[inline]
    pub fn push(&mut self, state: u64, amount: Amount) -> Result<()> {
        let (digits, scale) = match amount {
            Amount::Exact { digits, scale } => (digits, scale),
            Amount::Float(value) if value.is_nan() => return Ok(()),
            Amount::Float(value) if value.is_infinite() => {
                let message = format!(
                    "column {:?} holds an infinity, which cannot be added up; make it null",
                    self.column
                );
                return Err(Error::new(ErrorKind::Overflow, message));
            }
            Amount::Float(value) => {
                self.has_floats = true;
                return self.narrow.push([state << 8 | u64::from(FLOAT_TAG), value.to_bits()]);
            }
        };
        self.scale = self.scale.max(scale);
        let magnitude = &mut self.magnitudes[usize::from(scale)];
        *magnitude = magnitude.saturating_add(digits.saturating_abs());
        let head = state << 8 | u64::from(scale);
        match digits.to_i128().map(i64::try_from) {
            Some(Ok(0)) => Ok(()),
            Some(Ok(digits)) => self.narrow.push([head, digits.cast_unsigned()]),
            _ => {
                let [a, b, c, d] = digits.to_words();
                self.wide.push([head, a, b, c, d])
            }
        }
    }

    /// A bound on the magnitude of every sum, in units of the greatest scale. It is `None` if that
    /// has more than [`MAX_DIGITS`] digits.
    pub fn bound(&self) -> Option<I256> {
        let mut bound = I256::ZERO;
        for (magnitude, scale) in self.magnitudes.iter().zip(0..=self.scale) {
            bound = bound.saturating_add(magnitude.shift_digits(self.scale - scale)?);
        }
        bound.fits_digits(MAX_DIGITS).then_some(bound)
    }

    /// Calls `visit` with each state and amount.
    pub fn for_each(&self, visit: &mut dyn FnMut(u64, Amount) -> Result<()>) -> Result<()> {
        self.narrow.for_each(|[head, bits]| {
            let amount = match head as u8 {
                FLOAT_TAG => Amount::Float(f64::from_bits(bits)),
                scale => Amount::Exact { digits: i128::from(bits.cast_signed()).into(), scale },
            };
            visit(head >> 8, amount)
        })?;
        self.wide.for_each(|[head, words @ ..]| {
            let digits = I256::from_words(words);
            visit(head >> 8, Amount::Exact { digits, scale: head as u8 })
        })
    }
}
