//! The rows of a Parquet file, and their cells as numbers or as names.

use std::ops::ControlFlow;

use super::typed_rows::{CellResult, Field, integer_in_text};
use crate::error::Result;
use crate::input::bytes::parquet::{Cell, Column};
use crate::input::plan::ParquetPlan;
use crate::input::syntax::element::Element;
use crate::input::syntax::value::{BadNumber, display_field, parse};

/// The integer in a cell of any type, or `None` for a missing value.
pub fn integer_in(cell: &Cell) -> CellResult<Option<i128>> {
    let value = match cell {
        Cell::Null => Ok(None),
        Cell::Integer(number) => Ok(Some(*number)),
        Cell::Float(number) => number.value(),
        Cell::Float32(number) => number.value(),
        Cell::Decimal(..) => parse(&cell.text()).map(|parsed| Some(parsed.value)),
        Cell::Text(text) => return integer_in_text(text.data()),
        Cell::Uuid(_) => Err(BadNumber::Word),
    };
    value.map_err(|reason| reason.explain(display_field(&cell.text())))
}

/// The cell as an id or a successor that may be a number.
#[inline]
pub fn field(cell: &Cell) -> CellResult<Field<'_>> {
    Ok(match cell {
        Cell::Null => Field::Null,
        &Cell::Integer(number) => Field::Number(number),
        Cell::Text(text) => Field::Text(text.data()),
        _ => integer_in(cell)?.map_or(Field::Null, Field::Number),
    })
}

/// The text of a cell as a name. Fails unless it is UTF-8.
#[inline]
pub fn name(cell: &Cell) -> CellResult<std::borrow::Cow<'_, [u8]>> {
    let text = cell.text();
    if text.is_ascii() {
        return Ok(text);
    }
    match str::from_utf8(&text) {
        Ok(_) => Ok(text),
        Err(_) => Err(format!("{} is not UTF-8; save the names as text", display_field(&text))),
    }
}

/// Calls `visit` with each row's id, its successor or value, and its row number, until that asks to
/// stop. The id is null if the plan has no column of ids. `has_uuids` says whether values of 16
/// bytes and no stated type are UUIDs.
pub fn for_each_row(
    plan: &ParquetPlan,
    has_uuids: bool,
    mut visit: impl FnMut(&Cell, &Cell, u64) -> Result<ControlFlow<()>>,
) -> Result<ControlFlow<()>> {
    let mut ids = plan.id.map(|id| plan.file.column_as(id, has_uuids)).transpose()?;
    let mut others = plan.file.column_as(plan.next, has_uuids)?;
    let mut row = 0;
    while let batch @ [_, ..] = others.peek()? {
        let id_batch = ids.as_mut().map_or(Ok(&[][..]), Column::peek)?;
        let count = if id_batch.is_empty() { batch.len() } else { batch.len().min(id_batch.len()) };
        for (at, other) in batch[..count].iter().enumerate() {
            if visit(id_batch.get(at).unwrap_or(&Cell::Null), other, row)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            row += 1;
        }
        let id_count = count.min(id_batch.len());
        if let Some(ids) = &mut ids {
            ids.advance(id_count);
        }
        others.advance(count);
    }
    Ok(ControlFlow::Continue(()))
}
