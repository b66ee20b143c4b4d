//! A value that a raster declares to mean no data, and GDAL's rules for the cells that match it.

use std::ops::Range;

use crate::input::syntax::element::RawType;

/// A declared value for no data.
#[derive(Clone, Copy)]
pub struct NoData {
    pub float: f64,
    /// What it means among integers. GDAL drops a fraction. `None` for NaN and the infinities.
    whole: Option<i128>,
}

impl NoData {
    /// Parses a number with a decimal point or a decimal comma.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let float: f64 = text.replace(',', ".").parse().ok()?;
        // A double cannot hold every integer of 64 bits.
        let whole = text.parse().ok().or(float.is_finite().then_some(float as i128));
        Some(Self { float, whole })
    }

    /// The value as an integer of the type `raw`, extended to 64 bits, if the type can hold it.
    pub fn integer_bits(self, raw: RawType) -> Option<u64> {
        self.whole.filter(|value| integer_range(raw).contains(value)).map(|value| value as u64)
    }

    /// The value as a little-endian cell, or `None` if the type `raw` cannot hold it.
    pub fn cell_bytes(self, raw: RawType) -> Option<Vec<u8>> {
        match raw {
            RawType::F32Le => Some((self.float as f32).to_le_bytes().into()),
            RawType::F64Le => Some(self.float.to_le_bytes().into()),
            _ => Some(self.integer_bits(raw)?.to_le_bytes()[..raw.width()].into()),
        }
    }

    /// Whether a cell of floats has this value. Many pass through `f32` or through a short decimal
    /// on their way, so GDAL allows for a few roundings of an `f32`.
    #[inline]
    pub fn matches_float(self, cell: f64) -> bool {
        let tolerance = 2.0 * f64::from(f32::EPSILON) * (cell + self.float).abs();
        cell == self.float || (cell - self.float).abs() < tolerance
    }

    /// Whether a cell in text has this value.
    #[inline]
    pub fn matches_text(self, cell: f64) -> bool {
        if self.float.abs() > 1e30 {
            // The header and the cells may round a huge float to different numbers of digits.
            (cell / self.float - 1.0).abs() < 1e-5
        } else if cell.fract() == 0.0 && self.float.fract() == 0.0 && cell.abs() <= u32::MAX.into()
        {
            // These may be integers, of which the next one is data. A larger value is a float.
            cell == self.float
        } else {
            self.matches_float(cell)
        }
    }
}

/// The integers that the type `raw` holds, if it is one of integers.
pub fn integer_range(raw: RawType) -> Range<i128> {
    let bits = 8 * raw.width() as u32;
    let min = if raw.to_string().starts_with('i') { -1 << (bits - 1) } else { 0 };
    min..min + (1 << bits)
}

pub fn is_float(raw: RawType) -> bool {
    raw.to_string().starts_with('f')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_in_text_may_be_the_declared_value_as_a_rounded_float() {
        let matches = |declared, cell| NoData::parse(declared).unwrap().matches_text(cell);
        assert!(matches("1e+20", 1e20_f32.into()) && matches("-9999.9", (-9999.9_f32).into()));
        assert!(!matches("2147483647", 2147483646.0) && !matches("1e+20", 1.001e20));
    }
}
