//! Tables and values from the columns of a Parquet file. Messages count its rows from 0, as entries.

use super::collector::{Collector, Key};
use super::spellings::{Role, SpellingCheck};
use crate::error::Result;
use crate::exec::MemoryBudget;
use crate::input::bytes::parquet::Cell;
use crate::input::options::ReadOptions;
use crate::input::plan::{Origin, ParquetPlan, Pass};
use crate::input::reading::Reading;
use crate::input::refusal::bad_entry;
use crate::input::resolve::{GREATEST_IN_TEXT, Gathered, List, NONE, NamedRows, Rows};
use crate::input::syntax::amount::{Amount, parse_amount};
use crate::input::syntax::element::Element;
use crate::input::syntax::value::{BadNumber, bare, is_missing, parse, shown};
use crate::table::{MISSING, TOO_LARGE, Values, float_bits};

/// What is wrong with a cell.
type Sound<T> = std::result::Result<T, String>;

/// A whole number, or `None` for no value.
pub fn whole(cell: &Cell) -> Sound<Option<i128>> {
    let value = match cell {
        Cell::Null => Ok(None),
        Cell::Integer(number) => Ok(Some(*number)),
        Cell::Float(number) => number.value(),
        Cell::ShortFloat(number) => number.value(),
        Cell::Decimal(..) => parse(&cell.text()).map(|it| Some(it.value)),
        Cell::Text(text) if is_missing(bare(text.data())) => Ok(None),
        Cell::Text(text) => parse(bare(text.data())).map(|it| Some(it.value)),
    };
    value.map_err(|flaw| flaw.explain(shown(&cell.text())))
}

/// A negative successor means that there is none.
fn successor(cell: &Cell) -> Sound<Option<u64>> {
    let known = whole(cell)?.filter(|&number| number >= 0);
    known
        .map(|number| u64::try_from(number).map_err(|_| BadNumber::TooLarge.explain(number)))
        .transpose()
}

fn id(cell: &Cell) -> Sound<u64> {
    let refusal = || {
        if let Cell::Null = cell {
            "the id is null".into()
        } else {
            format!("{} cannot be an id", shown(&cell.text()))
        }
    };
    successor(cell)?.ok_or_else(refusal)
}

pub fn name(cell: &Cell) -> Sound<std::borrow::Cow<'_, [u8]>> {
    let text = cell.text();
    match str::from_utf8(&text) {
        Ok(_) => Ok(text),
        Err(_) => Err(format!("{} is not UTF-8; save the names as text", shown(&text))),
    }
}

fn amount(cell: &Cell) -> Sound<(u64, bool)> {
    let amount = match cell {
        Cell::Null => Amount::Missing,
        Cell::Integer(number) => Amount::Integer(*number),
        Cell::Float(number) => Amount::Float(*number, None),
        // Only the parser rounds correctly.
        Cell::Decimal(digits, scale) => {
            Amount::Float(format!("{digits}e-{scale}").parse().unwrap_or(f64::NAN), None)
        }
        Cell::ShortFloat(number) => Amount::Float((*number).into(), None),
        Cell::Text(text) => match parse_amount(text.data()) {
            Err(_) | Ok(Amount::Float(_, Some((b',', _)))) => {
                return Err(format!(
                    "{} is not a number; choose a column of numbers",
                    shown(text.data())
                ));
            }
            Ok(amount) => amount,
        },
    };
    match amount {
        Amount::Missing => Ok((MISSING, false)),
        Amount::Float(number, _) => Ok((float_bits(number), true)),
        Amount::Integer(number) => i64::try_from(number)
            .map(|it| (it.cast_unsigned(), false))
            .map_err(|_| format!("{number} {TOO_LARGE}")),
    }
}

/// Gives `visit` each row's id, which is null if there are none, its other cell, and its number.
fn for_each_row(
    plan: &ParquetPlan,
    mut visit: impl FnMut(&Cell, &Cell, u64) -> Result<()>,
) -> Result<()> {
    let mut ids = plan.id.map(|id| plan.file.column(id)).transpose()?;
    let mut others = plan.file.column(plan.next)?;
    let mut row = 0;
    while let Some(other) = others.next()? {
        let id = ids.as_mut().map_or(Ok(None), |ids| ids.next())?;
        visit(&id.unwrap_or(Cell::Null), &other, row)?;
        row += 1;
    }
    Ok(())
}

/// Tells `spellings` about a cell that was read as `number`.
#[inline]
fn note(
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

pub fn into_table(
    plan: &ParquetPlan,
    mut origin: Origin,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let file = &origin.name.clone();
    let at = |row| move |problem| bad_entry(file, row, problem);
    // A Parquet file can always be read again, because one from a pipe was copied first.
    let mut pass = Pass::First;
    while plan.id.is_some() && !origin.has_names {
        let mut rows = Rows::new(origin.clone(), &GREATEST_IN_TEXT, options);
        let mut spellings = SpellingCheck::new(file, "entry", pass, options);
        for_each_row(plan, |id_cell, next_cell, row| {
            let id = id(id_cell).map_err(at(row))?;
            let next = successor(next_cell).map_err(at(row))?;
            note(&mut spellings, Role::Id, id_cell, id, row)?;
            if let Some(next) = next {
                note(&mut spellings, Role::Successor, next_cell, next, row)?;
            }
            rows.push(id, next)
        })?;
        match spellings.finish(&mut rows.origin)? {
            None => return rows.resolve(options),
            Some(Pass::Names) => origin.take_ids_as_names(),
            Some(next_pass) => pass = next_pass,
        }
    }
    if origin.has_names {
        let mut rows = NamedRows::new(origin, options)?;
        for_each_row(plan, |own, next, row| {
            rows.push(&name(own).map_err(at(row))?, &name(next).map_err(at(row))?, None)
        })?;
        return rows.resolve(options);
    }
    let mut column = Gathered::new(&options.budget(file));
    for_each_row(plan, |_, next, row| {
        column.push(successor(next).map_err(at(row))?.unwrap_or(NONE))
    })?;
    List { marks: &GREATEST_IN_TEXT, ..List::new(column, origin) }.resolve_gathered(options)
}

pub fn into_values(
    plan: &ParquetPlan,
    origin: &Origin,
    budget: &MemoryBudget,
) -> Result<Values<'static>> {
    let mut all = Collector::new(&origin.name, budget);
    let mut spellings = SpellingCheck::for_values("entry", budget);
    for_each_row(plan, |own, value, row| {
        let key = match plan.id {
            None => Ok(Key::Next),
            Some(_) if origin.has_names => name(own).map(|name| Key::Name(name.into_owned())),
            Some(_) => id(own).map(Key::Id),
        };
        let both = key.and_then(|key| Ok((key, amount(value)?)));
        let (key, amount) = both.map_err(|problem| bad_entry(&origin.name, row, problem))?;
        if let Key::Id(id) = key {
            note(&mut spellings, Role::Id, own, id, row)?;
        }
        all.push(key, amount, row)
    })?;
    let mut values = all.finish(false)?;
    values.warning = spellings.warning(&origin.name)?;
    Ok(values)
}
