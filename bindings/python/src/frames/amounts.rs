//! Reads the cells of a column as numbers to add up.

use std::ops::Range;

use arrow_buffer::i256;
use ffidx::annotate::Amounts;
use pyo3::exceptions::PyOverflowError;
use pyo3::prelude::*;

use super::column::{Cell, Column, Kind, whole_decimal};

/// The library reads this integer as a missing value.
const MISSING: i64 = i64::MIN;
/// A float holds any decimal of this many significant digits.
const FLOAT_DIGITS: i32 = f64::DIGITS as i32;

/// A copy of a column, in a type that sweeps and builds take.
pub enum ValueArray {
    Integers(Vec<i64>),
    Floats(Vec<f64>),
    /// The floats nearest to some decimals. `places` is the position of the last digit after the
    /// point that any of them uses. It is negative if all are multiples of ten.
    Decimals {
        floats: Vec<f64>,
        places: i32,
    },
}

impl ValueArray {
    /// Whether floats may lose digits of the decimals or, if they `are_summed`, of their sums.
    pub fn may_round(&self, are_summed: bool) -> bool {
        let Self::Decimals { floats, places } = self else { return false };
        let magnitudes = floats.iter().filter(|float| !float.is_nan()).map(|float| float.abs());
        let bound = if are_summed { magnitudes.sum() } else { magnitudes.fold(0.0, f64::max) };
        bound >= 10_f64.powi(FLOAT_DIGITS - places)
    }
}

impl Column {
    /// Copies the values for a sweep or a build, with a missing value for each null.
    pub fn values(&self) -> PyResult<ValueArray> {
        let all = 0..self.rows();
        match self.kind {
            Kind::Integer { .. } | Kind::Null => {
                let mut is_too_large = false;
                let integers = self.convert(all, |cell| {
                    let Cell::Integer(number) = cell else { return Ok(MISSING) };
                    is_too_large |= i64::try_from(number).is_err();
                    Ok(number as i64)
                })?;
                if is_too_large {
                    let problem = "is too large for a signed integer of 64 bits; give floats";
                    let message = format!("a value in {} {problem}", self.label());
                    return Err(PyOverflowError::new_err(message));
                }
                Ok(ValueArray::Integers(integers))
            }
            Kind::Float { .. } => self.floats(all).map(ValueArray::Floats),
            Kind::Decimal { .. } => self.decimal_values(),
            _ => Err(self.wrong_type("numbers")),
        }
    }

    /// Calls `add` with the exact numbers in `rows`, in which a null counts as 0.
    pub fn with_amounts(
        &self,
        rows: Range<usize>,
        add: &mut dyn FnMut(Amounts<'_>) -> PyResult<()>,
    ) -> PyResult<()> {
        match self.kind {
            Kind::Integer { .. } | Kind::Null => {
                let integer = |cell| Ok(if let Cell::Integer(number) = cell { number } else { 0 });
                add(Amounts::Integers(&self.convert(rows, integer)?))
            }
            Kind::Float { .. } => add(Amounts::Floats(&self.floats(rows)?)),
            Kind::Decimal { scale, .. } => {
                let digits = self.convert(rows, |cell| {
                    let Cell::Decimal { digits, scale } = cell else { return Ok([0; 32]) };
                    // The library takes no negative scale, so such digits are multiplied out.
                    let digits = whole_decimal(digits, scale.min(0));
                    digits.map(i256::to_le_bytes).ok_or("the decimal is too large".into())
                })?;
                add(Amounts::Decimals { digits: &digits, scale: scale.max(0).cast_unsigned() })
            }
            _ => Err(self.wrong_type("numbers to add up")),
        }
    }

    fn floats(&self, rows: Range<usize>) -> PyResult<Vec<f64>> {
        self.convert(rows, |cell| Ok(if let Cell::Float(float) = cell { float } else { f64::NAN }))
    }

    /// Decimals become floats, unless they are whole numbers that only integers keep exact.
    fn decimal_values(&self) -> PyResult<ValueArray> {
        let mut places = None;
        let floats = self.convert(0..self.rows(), |cell| {
            let Cell::Decimal { digits, scale } = cell else { return Ok(f64::NAN) };
            let text = digits.to_i128().map_or_else(|| digits.to_string(), |n| n.to_string());
            if digits != i256::ZERO {
                let zeros = text.len() - text.trim_end_matches('0').len();
                places = places.max(Some(i32::from(scale) - zeros as i32));
            }
            // Dividing by 10^scale could round twice. Parsing the text rounds only once.
            Ok(format!("{text}e{}", -i32::from(scale)).parse().unwrap_or(f64::NAN))
        })?;
        let places = places.unwrap_or(0);
        let first_inexact = (1_u64 << f64::MANTISSA_DIGITS) as f64;
        // Floats also serve where a sum of integers could overflow.
        let bound: f64 =
            floats.iter().filter(|float| !float.is_nan()).map(|float| float.abs()).sum();
        if places <= 0
            && bound < i64::MAX as f64
            && floats.iter().any(|float| float.abs() >= first_inexact)
            && let Some(integers) = self.large_integers()
        {
            return Ok(ValueArray::Integers(integers));
        }
        Ok(ValueArray::Decimals { floats, places })
    }

    /// Whole decimals as integers, if all fit 64 bits and one is above 2⁵³.
    fn large_integers(&self) -> Option<Vec<i64>> {
        let mut is_needed = false;
        let mut narrow = |number: i128| {
            is_needed |= number.unsigned_abs() > 1 << f64::MANTISSA_DIGITS;
            i64::try_from(number).ok().filter(|&number| number != MISSING)
        };
        let mut integers = Vec::with_capacity(self.rows());
        for rows in self.blocks() {
            for number in self.integers(rows).ok()? {
                integers.push(number.map_or(Some(MISSING), &mut narrow)?);
            }
        }
        is_needed.then_some(integers)
    }
}
