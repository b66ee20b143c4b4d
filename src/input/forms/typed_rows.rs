//! Reads typed columns, as Parquet and data frames have them, as rows of numbers if they are that.
//!
//! A column of strings is text in every row. It is read as numbers only if that loses nothing, so
//! the ids are names if any row shows one of these:
//!
//! - an id that is no number, or has a leading zero: `fig`, `1.5`, `0042`;
//! - plain digits in one id, and another notation in another: `12` and `1e3`;
//! - two ids that would become one number: `0x1f` and `0x1F`;
//! - a successor with a leading zero and no row, which would be added under another id.

use std::ops::ControlFlow;

use super::spellings::{Role, SpellingCheck};
use crate::error::Result;
use crate::input::errors::bad_entry;
use crate::input::options::ReadOptions;
use crate::input::plan::{InputInfo, Pass};
use crate::input::reading::Reading;
use crate::input::resolve::{NONE_VALUES_IN_TEXT, Rows};
use crate::input::syntax::value::{
    BadNumber, display_field, is_missing, parse, plain_digits, trim_field,
};

/// The error says what is wrong with a cell. The caller adds the file and the row.
pub type CellResult<T> = std::result::Result<T, String>;

/// An id or a successor in a typed column.
#[derive(Clone, Copy)]
pub enum Field<'a> {
    Null,
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    Number(i128),
    Text(&'a [u8]),
}

/// The integer in a text, or `None` for a missing value such as `NA`.
#[inline]
pub fn integer_in_text(text: &[u8]) -> CellResult<Option<i128>> {
    if let Some(number) = plain_digits(text) {
        return Ok(Some(number.into()));
    }
    let trimmed = trim_field(text);
    if is_missing(trimmed) {
        return Ok(None);
    }
    let parsed = parse(trimmed).map_err(|reason| reason.explain(display_field(text)))?;
    Ok(Some(parsed.value))
}

/// Whether a text has a leading zero, which a number does not keep.
#[inline]
pub fn is_code(text: &[u8]) -> bool {
    matches!(text, [b'0', b'0'..=b'9', ..])
}

impl Field<'_> {
    /// The successor in the field. A missing or negative value means that there is none.
    #[inline]
    pub fn successor(self) -> CellResult<Option<u64>> {
        let integer = match self {
            Self::Null => None,
            Self::Number(number) => Some(number),
            Self::Text(text) => integer_in_text(text)?,
        };
        match integer {
            Some(number @ 0..) => {
                u64::try_from(number).map(Some).map_err(|_| BadNumber::TooLarge.explain(number))
            }
            _ => Ok(None),
        }
    }

    #[inline]
    pub fn id(self) -> CellResult<u64> {
        self.successor()?.ok_or_else(|| match self {
            Self::Null => "the id is null".into(),
            Self::Number(number) => format!("{number} cannot be an id"),
            Self::Text(text) => format!("{} cannot be an id", display_field(text)),
        })
    }
}

/// Passes each row to the visitor, until that asks to stop. It may be called several times.
type ReadRows<'a> = &'a dyn Fn(&mut RowVisitor) -> Result<ControlFlow<()>>;

/// Takes the rows of one pass as numbers, and stops at a sign that the ids are names.
pub struct RowVisitor {
    rows: Rows,
    spellings: SpellingCheck,
    may_choose_names: bool,
    /// Whether the first id that is text consists of digits.
    has_plain_ids: Option<bool>,
    /// The first successor with a leading zero, if the ids are text.
    padded_successor: Option<u64>,
    /// Whether a row has that successor as its id, as far as this pass has seen.
    is_padded_successor_an_id: bool,
}

impl RowVisitor {
    #[inline]
    pub fn visit(&mut self, id: Field<'_>, next: Field<'_>) -> Result<ControlFlow<()>> {
        let row = self.rows.len() as u64;
        let id_number = id.id();
        if let Field::Text(text @ [_, ..]) = id
            && self.may_choose_names
        {
            let is_plain = text.iter().all(u8::is_ascii_digit);
            let is_mixed = *self.has_plain_ids.get_or_insert(is_plain) != is_plain;
            if id_number.is_err() || is_code(text) || is_mixed {
                return Ok(ControlFlow::Break(()));
            }
        }
        let failed = |problem| bad_entry(&self.rows.info.name, row, problem);
        let id_number = id_number.map_err(failed)?;
        let next_number = next.successor().map_err(failed)?;
        if matches!(next, Field::Text(text) if is_code(text)) && self.has_plain_ids.is_some() {
            self.padded_successor = self.padded_successor.or(next_number);
        }
        self.is_padded_successor_an_id |= self.padded_successor == Some(id_number);
        self.note_spelling(Role::Id, id, id_number, row)?;
        if let Some(number) = next_number {
            self.note_spelling(Role::Successor, next, number, row)?;
        }
        self.rows.push(id_number, next_number).map(ControlFlow::Continue)
    }

    #[inline]
    fn note_spelling(&mut self, role: Role, field: Field<'_>, number: u64, row: u64) -> Result<()> {
        match field {
            Field::Text(text) => self.spellings.add(role, number, text, row),
            _ => self.spellings.add_plain(role, number, row),
        }
    }
}

/// Makes a table with numbers for ids. Returns `None` if the ids must be read as names instead.
pub fn read_as_numbers(
    read_rows: ReadRows<'_>,
    info: &InputInfo,
    options: &ReadOptions,
) -> Result<Option<Reading<'static>>> {
    let mut pass = Pass::First;
    let mut padded_successor = None;
    while pass != Pass::Names {
        let mut visitor = RowVisitor {
            rows: Rows::new(info.clone(), &NONE_VALUES_IN_TEXT, options),
            spellings: SpellingCheck::new(&info.name, "entry", pass, options),
            may_choose_names: options.may_choose_names(),
            has_plain_ids: None,
            padded_successor,
            is_padded_successor_an_id: false,
        };
        if read_rows(&mut visitor)?.is_break() {
            break;
        }
        if visitor.padded_successor.is_some() && !visitor.is_padded_successor_an_id {
            if padded_successor.is_some() {
                break;
            }
            // Its row may have come before it, which only another pass can show.
            padded_successor = visitor.padded_successor;
            continue;
        }
        match visitor.spellings.finish(&mut visitor.rows.info)? {
            None => return visitor.rows.resolve(options).map(Some),
            Some(next_pass) => pass = next_pass,
        }
    }
    Ok(None)
}
