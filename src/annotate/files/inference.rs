//! Chooses a Parquet type for a column of text, from all its cells.
//!
//! A column becomes numbers only if the text of each cell can be recovered from its number. So a
//! column stays text if it has `007`, `1.10` beside `1.1`, `NA` or any quoted cell.

use crate::annotate::columns::{Cells, Column};
use crate::input::whole_rows::TextChunk;
use crate::table::I256;

/// The precision of a column of decimals.
const PRECISION: u8 = 38;

/// The types that the cells of a column so far allow.
#[derive(Clone)]
pub struct TypeEvidence {
    has_values: bool,
    may_be_integers: bool,
    may_be_floats: bool,
    /// Whether all cells are plain decimals, with any number of digits after the point.
    may_be_decimals: bool,
    /// The least and the greatest number of digits after the point.
    min_scale: usize,
    max_scale: usize,
    max_whole_digits: usize,
    /// Whether the column is known to hold amounts, so that only their values matter.
    holds_amounts: bool,
}

/// The digits before and after the point of a number such as `-12.50`, which has no other sign, no
/// leading zero and no exponent.
fn split_plain(text: &str) -> Option<(&str, &str)> {
    let magnitude = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = magnitude.split_once('.').unwrap_or((magnitude, ""));
    let is_plain = matches!(whole.as_bytes(), [b'0'] | [b'1'..=b'9', ..])
        && !magnitude.ends_with('.')
        && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    let is_negative_zero = text.starts_with('-') && !text.contains(|c| matches!(c, '1'..='9'));
    (is_plain && !is_negative_zero).then_some((whole, fraction))
}

impl TypeEvidence {
    pub fn new(holds_amounts: bool) -> Self {
        Self {
            has_values: false,
            may_be_integers: true,
            may_be_floats: true,
            may_be_decimals: true,
            min_scale: usize::MAX,
            max_scale: 0,
            max_whole_digits: 0,
            holds_amounts,
        }
    }

    /// Makes the column text, whatever its cells are.
    pub fn insist_on_text(&mut self) {
        self.may_be_integers = false;
        self.may_be_floats = false;
        self.may_be_decimals = false;
    }

    pub fn add(&mut self, chunk: &TextChunk, column: usize) {
        for field in (0..chunk.len()).map(|row| chunk.field(row, column)) {
            if !self.may_be_floats && !self.may_be_decimals {
                return;
            }
            match str::from_utf8(field) {
                Ok("") => {}
                Ok(text) => self.add_cell(text),
                Err(_) => self.insist_on_text(),
            }
        }
    }

    fn add_cell(&mut self, text: &str) {
        self.has_values = true;
        let parts = split_plain(text);
        self.may_be_decimals &= parts.is_some();
        self.may_be_integers &= parts.is_some() && text.parse::<i64>().is_ok();
        if let Some((whole, fraction)) = parts {
            self.min_scale = self.min_scale.min(fraction.len());
            self.max_scale = self.max_scale.max(fraction.len());
            self.max_whole_digits = self.max_whole_digits.max(whole.len());
        }
        // A float keeps any 15 digits, but not the zeros that end a fraction.
        let is_short = |(whole, fraction): (&str, &str)| {
            whole.len() + fraction.len() <= f64::DIGITS as usize
                && (fraction.len() < 2 || !fraction.ends_with('0'))
        };
        self.may_be_floats = self.may_be_floats && (parts.is_some_and(is_short) || is_float(text));
    }

    /// An empty [`Cells`] of the type that the evidence allows.
    pub fn cells(&self) -> Cells {
        let are_decimals =
            self.may_be_decimals && self.max_whole_digits + self.max_scale <= PRECISION.into();
        let decimals = Cells::Decimals {
            digits: Vec::new(),
            precision: PRECISION,
            scale: self.max_scale as u8,
        };
        match self.has_values {
            true if self.may_be_integers => Cells::Integers(Vec::new()),
            true if are_decimals && (self.holds_amounts || self.min_scale == self.max_scale) => {
                decimals
            }
            true if self.may_be_floats => Cells::Floats(Vec::new()),
            _ => Cells::Text { text: String::new(), offsets: vec![0] },
        }
    }
}

/// Whether `text` is a float as programs print it, with no more digits than it needs.
fn is_float(text: &str) -> bool {
    let Some(number) = text.parse::<f64>().ok().filter(|number| number.is_finite()) else {
        return false;
    };
    match text.split_once('e') {
        // Programs differ in the sign and the zeros of an exponent, but print at least one of them.
        Some((mantissa, exponent)) if exponent.starts_with(['+', '-']) => {
            format!("{number:e}").split('e').next() == Some(mantissa)
        }
        _ => format!("{number:?}") == text && !text.contains('e'),
    }
}

/// Converts one column of `chunk` to the type of `empty`, which [`TypeEvidence::cells`] gave. It
/// has no placeholders for its nulls.
pub fn convert(chunk: &TextChunk, column: usize, empty: &Cells) -> Column {
    let mut cells = empty.clone();
    let mut is_null = Vec::with_capacity(chunk.len());
    for row in 0..chunk.len() {
        let cell = chunk.cell(row, column);
        let text = cell.as_deref().and_then(|cell| str::from_utf8(cell).ok());
        is_null.push(text.and_then(|text| push_cell(&mut cells, text)).is_none());
    }
    Column { cells, is_null, list_offsets: None }
}

/// Returns `None` if `cell` does not have the type, which means that the file has changed.
fn push_cell(cells: &mut Cells, cell: &str) -> Option<()> {
    match cells {
        Cells::Integers(numbers) => numbers.push(cell.parse().ok()?),
        Cells::Floats(numbers) => numbers.push(cell.parse().ok()?),
        Cells::Decimals { digits, scale, .. } => {
            let (_, fraction) = split_plain(cell)?;
            let units = I256::from(cell.replace('.', "").parse::<i128>().ok()?);
            let padding = scale.checked_sub(fraction.len().try_into().ok()?)?;
            digits.push(units.shift_digits(padding)?.to_le_bytes());
        }
        Cells::Text { text, offsets } => {
            text.push_str(cell);
            offsets.push(text.len());
        }
        Cells::Ids(_) | Cells::Uuids(_) => return None,
    }
    Some(())
}
