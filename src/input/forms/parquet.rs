//! Reads tables and values from the columns of a Parquet file.
//!
//! Messages call its rows entries, and count them from 0.

use std::ops::ControlFlow;

use super::collector::{Key, ValueCollector};
use super::parquet_rows::{field, for_each_row, name};
use super::parquet_tasks::read_on_workers;
use super::rounding::RoundingCheck;
use super::spellings::{Role, SpellingCheck};
use super::typed_rows::{CellResult, Field, RowVisitor, read_as_numbers};
use crate::error::Result;
use crate::format::{NameType, parse_uuid};
use crate::input::bytes::parquet::Cell;
use crate::input::errors::bad_entry;
use crate::input::options::ReadOptions;
use crate::input::plan::{InputInfo, ParquetPlan};
use crate::input::reading::Reading;
use crate::input::resolve::{
    List, NO_SUCCESSOR, NONE_VALUES_IN_TEXT, NamedRows, StateLimit, SuccessorList,
};
use crate::input::syntax::amount::{Amount, parse_amount};
use crate::input::syntax::value::display_field;
use crate::table::{I256, MISSING, TOO_LARGE, Values, float_bits};

/// The number of rows that are sampled to guess whether a column of no stated type holds UUIDs.
const ROWS_TO_GUESS_UUIDS: u64 = 1000;

/// The value of a state as the 64 bits that store it, and whether those are a float.
fn amount(cell: &Cell, rounding: &mut RoundingCheck) -> CellResult<(u64, bool)> {
    let amount = match cell {
        Cell::Null => Amount::Missing,
        Cell::Integer(number) => Amount::Integer(*number),
        Cell::Float(number) => Amount::Float(*number, None),
        // Dividing by 10^scale could round twice. Parsing the text rounds only once.
        &Cell::Decimal(digits, scale) => {
            let text = I256::from(digits).with_point(scale.try_into().unwrap_or(u8::MAX));
            let value = text.parse().unwrap_or(f64::NAN);
            rounding.add_typed(&text, value);
            Amount::Float(value, None)
        }
        Cell::Float32(number) => Amount::Float((*number).into(), None),
        Cell::Text(_) | Cell::Uuid(_) => match parse_amount(&cell.text()) {
            Err(_) | Ok(Amount::Float(_, Some((b',', _)))) => {
                return Err(format!(
                    "{} is not a number; choose a column of numbers",
                    display_field(&cell.text())
                ));
            }
            Ok(amount @ Amount::Float(value, _)) => {
                rounding.add(&cell.text(), value);
                amount
            }
            Ok(amount) => amount,
        },
    };
    match amount {
        Amount::Missing => Ok((MISSING, false)),
        Amount::Float(number, _) => Ok((float_bits(number), true)),
        Amount::Integer(number) => i64::try_from(number)
            .map(|integer| (integer.cast_unsigned(), false))
            .map_err(|_| format!("{number} {TOO_LARGE}")),
    }
}

/// Reads the table as rows of numbers, as rows of names, or, without a column of ids, as a list.
pub fn into_table(
    plan: &ParquetPlan,
    mut info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let Some(id_column) = plan.id else { return read_list(plan, info, options) };
    let file = &info.name.clone();
    if !info.has_names {
        if let Some(reading) = read_on_workers(plan, None, &info, options)? {
            return Ok(reading);
        }
        // A Parquet file can always be read again, because one from a pipe was copied first.
        let read_rows = |visitor: &mut RowVisitor| {
            for_each_row(plan, false, |id, next, row| {
                let failed = |problem| bad_entry(file, row, problem);
                visitor.visit(field(id).map_err(failed)?, field(next).map_err(failed)?)
            })
        };
        if let Some(reading) = read_as_numbers(&read_rows, &info, options)? {
            return Ok(reading);
        }
        info.take_ids_as_names();
    }
    let mut name_type = plan.file.name_type(id_column, ROWS_TO_GUESS_UUIDS)?;
    if let Some(reading) = read_on_workers(plan, Some(name_type), &info, options)? {
        return Ok(reading);
    }
    loop {
        let mut rows = NamedRows::new(info.clone(), options)?;
        rows.name_type = name_type;
        if read_names(plan, &mut rows)?.is_continue() {
            return rows.resolve(options);
        }
        name_type = NameType::Text;
    }
}

/// Adds all rows to `rows`. Stops at an id that shows a column of no stated type to be text.
fn read_names(plan: &ParquetPlan, rows: &mut NamedRows) -> Result<ControlFlow<()>> {
    let name_type = rows.name_type;
    for_each_row(plan, name_type.is_uuid(), |id_cell, next_cell, row| {
        match (id_cell, next_cell) {
            (Cell::Uuid(id), Cell::Uuid(next)) => rows.push_uuids(id, Some(next))?,
            (Cell::Uuid(id), Cell::Null) => rows.push_uuids(id, None)?,
            (Cell::Uuid(id), Cell::Text(text)) if let Some(next) = parse_uuid(text.data()) => {
                rows.push_uuids(id, Some(&next))?;
            }
            (Cell::Text(id), _) if name_type == NameType::Binary && !id.data().is_empty() => {
                return Ok(ControlFlow::Break(()));
            }
            _ => {
                let failed = |problem| bad_entry(&plan.file.name, row, problem);
                rows.push(
                    &name(id_cell).map_err(failed)?,
                    &name(next_cell).map_err(failed)?,
                    None,
                )?;
            }
        }
        Ok(ControlFlow::Continue(()))
    })
}

/// Reads a table whose rows are its states, in order.
fn read_list(
    plan: &ParquetPlan,
    info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let file = &info.name;
    let mut column = SuccessorList::new(&options.budget(file));
    let mut limit = StateLimit::new(file, options);
    let _ = for_each_row(plan, false, |_, cell, row| {
        limit.add(row)?;
        let next = field(cell).and_then(Field::successor);
        let next = next.map_err(|problem| bad_entry(file, row, problem))?;
        column.push(next.unwrap_or(NO_SUCCESSOR)).map(ControlFlow::Continue)
    })?;
    List { none_values: &NONE_VALUES_IN_TEXT, ..List::new(column, info) }.resolve(options)
}

/// Reads a value for each state. The values are in the order of the states unless they have ids.
pub fn into_values(
    plan: &ParquetPlan,
    info: &InputInfo,
    options: &ReadOptions,
) -> Result<Values<'static>> {
    let budget = &options.budget(&info.name);
    let has_uuids = match plan.id {
        Some(id) if info.has_names => plan.file.name_type(id, u64::MAX)?.is_uuid(),
        _ => false,
    };
    let mut rounding = RoundingCheck::default();
    let mut collector = ValueCollector::new(&info.name, budget);
    let mut spellings = SpellingCheck::for_values("entry", &options.places, budget);
    let _ = for_each_row(plan, has_uuids, |id_cell, value, row| {
        let key = match plan.id {
            None => Ok(Key::Next),
            Some(_) if info.has_names => name(id_cell).map(|name| Key::Name(name.into_owned())),
            Some(_) => field(id_cell).and_then(Field::id).map(Key::Id),
        };
        let both = key.and_then(|key| Ok((key, amount(value, &mut rounding)?)));
        let (key, amount) = both.map_err(|problem| bad_entry(&info.name, row, problem))?;
        match (&key, id_cell) {
            (&Key::Id(id), Cell::Text(text)) => spellings.add(Role::Id, id, text.data(), row)?,
            (&Key::Id(id), _) => spellings.add_plain(Role::Id, id, row)?,
            _ => {}
        }
        collector.push(key, amount, row).map(ControlFlow::Continue)
    })?;
    let mut values = collector.finish(false)?;
    values.warning = spellings.warning(&info.name)?.or(rounding.warning(&info.name));
    Ok(values)
}
