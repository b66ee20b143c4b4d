//! Reads tables and values from the columns of a Parquet file.
//!
//! Messages call its rows entries, and count them from 0.

use super::collector::{Key, ValueCollector};
use super::spellings::{Role, SpellingCheck};
use crate::error::Result;
use crate::exec::MemoryBudget;
use crate::input::bytes::parquet::Cell;
use crate::input::errors::bad_entry;
use crate::input::options::ReadOptions;
use crate::input::plan::{InputInfo, ParquetPlan, Pass};
use crate::input::reading::Reading;
use crate::input::resolve::{
    List, NO_SUCCESSOR, NONE_VALUES_IN_TEXT, NamedRows, Rows, StateLimit, SuccessorList,
};
use crate::input::syntax::amount::{Amount, parse_amount};
use crate::input::syntax::element::Element;
use crate::input::syntax::value::{BadNumber, display_field, is_missing, parse, trim_field};
use crate::table::{MISSING, TOO_LARGE, Values, float_bits};

/// The error says what is wrong with a cell. The caller adds the file and the row.
type CellResult<T> = std::result::Result<T, String>;

/// The integer in a cell of any type, or `None` for a missing value.
pub fn integer_in(cell: &Cell) -> CellResult<Option<i128>> {
    let value = match cell {
        Cell::Null => Ok(None),
        Cell::Integer(number) => Ok(Some(*number)),
        Cell::Float(number) => number.value(),
        Cell::Float32(number) => number.value(),
        Cell::Decimal(..) => parse(&cell.text()).map(|parsed| Some(parsed.value)),
        Cell::Text(text) if is_missing(trim_field(text.data())) => Ok(None),
        Cell::Text(text) => parse(trim_field(text.data())).map(|parsed| Some(parsed.value)),
    };
    value.map_err(|reason| reason.explain(display_field(&cell.text())))
}

/// The successor in a cell. A missing or negative value means that there is none.
fn successor(cell: &Cell) -> CellResult<Option<u64>> {
    let known = integer_in(cell)?.filter(|&number| number >= 0);
    known
        .map(|number| u64::try_from(number).map_err(|_| BadNumber::TooLarge.explain(number)))
        .transpose()
}

fn id(cell: &Cell) -> CellResult<u64> {
    let problem = || {
        if let Cell::Null = cell {
            "the id is null".into()
        } else {
            format!("{} cannot be an id", display_field(&cell.text()))
        }
    };
    successor(cell)?.ok_or_else(problem)
}

/// The text of a cell as a name. Fails unless it is UTF-8.
pub fn name(cell: &Cell) -> CellResult<std::borrow::Cow<'_, [u8]>> {
    let text = cell.text();
    match str::from_utf8(&text) {
        Ok(_) => Ok(text),
        Err(_) => Err(format!("{} is not UTF-8; save the names as text", display_field(&text))),
    }
}

/// The value of a state as the 64 bits that store it, and whether those are a float.
fn amount(cell: &Cell) -> CellResult<(u64, bool)> {
    let amount = match cell {
        Cell::Null => Amount::Missing,
        Cell::Integer(number) => Amount::Integer(*number),
        Cell::Float(number) => Amount::Float(*number, None),
        // Dividing by 10^scale could round twice. Parsing the text rounds only once.
        Cell::Decimal(digits, scale) => {
            Amount::Float(format!("{digits}e-{scale}").parse().unwrap_or(f64::NAN), None)
        }
        Cell::Float32(number) => Amount::Float((*number).into(), None),
        Cell::Text(text) => match parse_amount(text.data()) {
            Err(_) | Ok(Amount::Float(_, Some((b',', _)))) => {
                return Err(format!(
                    "{} is not a number; choose a column of numbers",
                    display_field(text.data())
                ));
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

/// Calls `visit` with each row's id, its successor or value, and its row number. The id is null if
/// the plan has no column of ids.
fn for_each_row(
    plan: &ParquetPlan,
    mut visit: impl FnMut(&Cell, &Cell, u64) -> Result<()>,
) -> Result<()> {
    let mut ids = plan.id.map(|id| plan.file.column(id)).transpose()?;
    let mut others = plan.file.column(plan.next)?;
    let mut row = 0;
    while let Some(other) = others.next()? {
        let id = match &mut ids {
            Some(ids) => ids.next()?,
            None => None,
        };
        visit(&id.unwrap_or(Cell::Null), &other, row)?;
        row += 1;
    }
    Ok(())
}

/// Tells `spellings` about a cell that was read as `number`.
#[inline]
fn note_spelling(
    spellings: &mut SpellingCheck,
    role: Role,
    cell: &Cell,
    number: u64,
    row: u64,
) -> Result<()> {
    match cell {
        Cell::Text(text) => spellings.add(role, number, text.data(), row),
        _ => spellings.add_plain(role, number, row),
    }
}

/// Reads the table as rows of numbers, as rows of names, or, without a column of ids, as a list.
pub fn into_table(
    plan: &ParquetPlan,
    mut info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let file = &info.name.clone();
    let error_at = |row| move |problem| bad_entry(file, row, problem);
    // A Parquet file can always be read again, because one from a pipe was copied first.
    let mut pass = Pass::First;
    while plan.id.is_some() && !info.has_names {
        let mut rows = Rows::new(info.clone(), &NONE_VALUES_IN_TEXT, options);
        let mut spellings = SpellingCheck::new(file, "entry", pass, options);
        for_each_row(plan, |id_cell, next_cell, row| {
            let id = id(id_cell).map_err(error_at(row))?;
            let next = successor(next_cell).map_err(error_at(row))?;
            note_spelling(&mut spellings, Role::Id, id_cell, id, row)?;
            if let Some(next) = next {
                note_spelling(&mut spellings, Role::Successor, next_cell, next, row)?;
            }
            rows.push(id, next)
        })?;
        match spellings.finish(&mut rows.info)? {
            None => return rows.resolve(options),
            Some(Pass::Names) => info.take_ids_as_names(),
            Some(next_pass) => pass = next_pass,
        }
    }
    if info.has_names {
        let mut rows = NamedRows::new(info, options)?;
        for_each_row(plan, |id_cell, next_cell, row| {
            let id = name(id_cell).map_err(error_at(row))?;
            let next = name(next_cell).map_err(error_at(row))?;
            rows.push(&id, &next, None)
        })?;
        return rows.resolve(options);
    }
    let mut column = SuccessorList::new(&options.budget(file));
    let mut limit = StateLimit::new(file, options);
    for_each_row(plan, |_, next, row| {
        limit.add(row)?;
        column.push(successor(next).map_err(error_at(row))?.unwrap_or(NO_SUCCESSOR))
    })?;
    List { none_values: &NONE_VALUES_IN_TEXT, ..List::new(column, info) }.resolve(options)
}

/// Reads a value for each state. The values are in the order of the states unless they have ids.
pub fn into_values(
    plan: &ParquetPlan,
    info: &InputInfo,
    budget: &MemoryBudget,
) -> Result<Values<'static>> {
    let mut collector = ValueCollector::new(&info.name, budget);
    let mut spellings = SpellingCheck::for_values("entry", budget);
    for_each_row(plan, |id_cell, value, row| {
        let key = match plan.id {
            None => Ok(Key::Next),
            Some(_) if info.has_names => name(id_cell).map(|name| Key::Name(name.into_owned())),
            Some(_) => id(id_cell).map(Key::Id),
        };
        let both = key.and_then(|key| Ok((key, amount(value)?)));
        let (key, amount) = both.map_err(|problem| bad_entry(&info.name, row, problem))?;
        if let Key::Id(id) = key {
            note_spelling(&mut spellings, Role::Id, id_cell, id, row)?;
        }
        collector.push(key, amount, row)
    })?;
    let mut values = collector.finish(false)?;
    values.warning = spellings.warning(&info.name)?;
    Ok(values)
}
