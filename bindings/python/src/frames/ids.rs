//! Reads the cells of a column as ids: whole numbers that are exact, or names.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use ffidx::query::format_uuid;
use ffidx::read::parse_integer;
use pyo3::prelude::*;

use super::column::{Cell, Column, Kind, whole_decimal};
use super::wrap::TextBuilder;
use crate::arrow::import::ArrowColumn;

/// The strings that stand for a null in a column of numbers.
const NULL_TEXTS: [&[u8]; 5] = [b"", b"NA", b"null", b"None", b"nan"];
const NAMES_ADVICE: &str = "correct it, or give names=True if the ids are names";

impl Column {
    /// The whole number in each of `rows`, or `None` for a null.
    pub fn integers(&self, rows: Range<usize>) -> PyResult<Vec<Option<i128>>> {
        self.convert(rows, |cell| self.integer(cell))
    }

    /// The id in each of `rows`, none of which may be null.
    pub fn ids(&self, rows: Range<usize>) -> PyResult<Vec<u64>> {
        self.convert(rows, |cell| match self.integer(cell)? {
            Some(number) => number.try_into().map_err(|_| out_of_range(number)),
            None => Err("the id is null; give every row an id".into()),
        })
    }

    /// The successor in each of `rows`. A null and a negative number mean that there is none.
    pub fn successors(&self, rows: Range<usize>) -> PyResult<Vec<Option<u64>>> {
        self.convert(rows, |cell| {
            if matches!(cell, Cell::Float(number) if means_no_data(number)) {
                return Ok(None);
            }
            let number = self.integer(cell)?.filter(|&number| number >= 0);
            number.map(|number| number.try_into().map_err(|_| out_of_range(number))).transpose()
        })
    }

    /// The name in each of `rows`, which is empty for a null. Text is borrowed, and other names are
    /// allocated.
    pub fn names(&self, rows: Range<usize>) -> PyResult<Vec<Cow<'_, str>>> {
        self.convert(rows, |cell| match cell {
            Cell::Text(text) => str::from_utf8(text).map(Cow::Borrowed).map_err(|_| {
                format!("b'{}' is not UTF-8; give the names as text", text.escape_ascii())
            }),
            Cell::Binary(bytes) => {
                Ok(String::from_utf8_lossy(&format_uuid(&uuid(bytes)?)).into_owned().into())
            }
            // A name may have more digits than any integer.
            Cell::Decimal { digits, scale } if whole_decimal(digits, scale).is_some() => {
                Ok(cell.text().into())
            }
            _ => self.integer(cell).map(|_| cell.text().into()),
        })
    }

    /// The bytes of the UUID in each of `rows` of a binary column.
    pub fn uuids(&self, rows: Range<usize>) -> PyResult<Vec<Option<[u8; 16]>>> {
        self.convert(rows, |cell| match cell {
            Cell::Binary(bytes) => uuid(bytes).map(Some),
            _ => Ok(None),
        })
    }

    /// The bytes in each of `rows` of a column of text or a binary column.
    pub fn bytes(&self, rows: Range<usize>) -> PyResult<Vec<Option<&[u8]>>> {
        self.convert(rows, |cell| match cell {
            Cell::Text(bytes) | Cell::Binary(bytes) => Ok(Some(bytes)),
            Cell::Null => Ok(None),
            _ => Err(format!("{} is not a UUID; give ids and successors one type", cell.text())),
        })
    }

    /// Writes each successor to `out`, and marks the rows that have none.
    pub(super) fn fill_successors(&self, out: &mut [u64], is_none: &mut [bool]) -> PyResult<()> {
        for rows in self.blocks() {
            for (row, next) in rows.clone().zip(self.successors(rows)?) {
                out[row] = next.unwrap_or(0);
                is_none[row] = next.is_none();
            }
        }
        Ok(())
    }

    pub(super) fn name_column(&self) -> PyResult<ArrowColumn> {
        if self.holds_names() {
            let field = Arc::clone(&self.arrow.field);
            return Ok(ArrowColumn { field, chunks: self.arrow.chunks.clone() });
        }
        let mut names = TextBuilder::default();
        for rows in self.blocks() {
            for name in self.names(rows)? {
                names.push(Some(&*name).filter(|name| !name.is_empty()));
            }
        }
        names.finish()
    }

    #[inline]
    fn integer(&self, cell: Cell<'_>) -> Result<Option<i128>, String> {
        let number = match (cell, self.kind) {
            (Cell::Null, _) => return Ok(None),
            (Cell::Integer(number), _) => Some(number),
            (Cell::Float(number), Kind::Float { mantissa_bits }) if number.fract() == 0.0 => {
                if number.abs() >= (1_u64 << mantissa_bits) as f64 {
                    return Err(rounded(number, mantissa_bits));
                }
                Some((number as i64).into())
            }
            (Cell::Decimal { digits, scale }, _) => {
                whole_decimal(digits, scale).and_then(|whole| whole.to_i128())
            }
            (Cell::Text(text), _) if NULL_TEXTS.contains(&text) => return Ok(None),
            (Cell::Text(text), _) => parse_integer(text),
            _ => None,
        };
        number.map(Some).ok_or_else(|| not_whole(cell))
    }
}

/// Whether a float is a marker of no data: negative and whole, or the greatest of its type.
fn means_no_data(number: f64) -> bool {
    number < 0.0 && number.fract() == 0.0 || number == f64::MAX || number == f64::from(f32::MAX)
}

#[inline]
fn uuid(bytes: &[u8]) -> Result<[u8; 16], String> {
    bytes.try_into().map_err(|_| {
        format!("{} bytes cannot be an id; give text, or the 16 bytes of a UUID", bytes.len())
    })
}

#[cold]
fn not_whole(cell: Cell<'_>) -> String {
    let shown = String::from_iter(cell.text().chars().take(80));
    match cell {
        Cell::Float(_) => format!("the float {shown} is not a whole number; correct it"),
        _ => format!("{shown:?} is not an exact whole number; {NAMES_ADVICE}"),
    }
}

#[cold]
fn rounded(number: f64, mantissa_bits: u32) -> String {
    format!(
        "the float {number} may have been rounded, since its type is exact only below \
         2**{mantissa_bits}; load the column as integers, in a type that allows nulls, such as Int64"
    )
}

#[cold]
fn out_of_range(number: i128) -> String {
    format!("ids must lie between 0 and 2**64 - 1, but this is {number}; {NAMES_ADVICE}")
}
