//! Gathers the values of a text for `resolve`, as a list or as pairs.

use super::cells::{CellValue, Values, successor};
use crate::error::Result;
use crate::input::options::{
    AS_COLUMN, AS_LIST, AS_ROWS, COLUMNS, ReadOptions, TWO_COLUMNS, list_or_columns,
};
use crate::input::plan::{ListPlan, Origin};
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_line};
use crate::input::resolve::{Column, GREATEST_IN_TEXT, Grid, List, Rows, could_be_rows, push};

pub fn list(
    mut values: impl Values,
    plan: &ListPlan,
    mut origin: Origin,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let mut column = Column::new();
    let mut count = None;
    if plan.counted {
        let first = values.next()?.and_then(successor).unwrap_or(Column::NONE);
        column.push(first)?;
        count = Some((first, values.line()));
    }
    let (mut greatest, mut least) = ((0, values.line()), 0);
    while let Some(cell) = values.next()? {
        let next = successor(cell).unwrap_or_else(|| {
            least = least.min(cell.unwrap_or(0));
            Column::NONE
        });
        if next > greatest.0 && !GREATEST_IN_TEXT.contains(&next) {
            greatest = (next, values.line());
        }
        column.push(next)?;
    }
    if let Some((count, line)) = count {
        let others = column.len() as u64 - 1;
        if count == others {
            column.remove_first();
            origin.form += &format!(" after its count on line {line}");
        } else if options.form.is_none() {
            let problem = format!(
                "the first value stands alone, as a count does, but {others} values follow it; \
                 the file is cut short, or give {AS_LIST} if {} is a successor",
                count as i64
            );
            return Err(bad_line(&origin.name, line, problem));
        } else if count > greatest.0 && !GREATEST_IN_TEXT.contains(&count) {
            greatest = (count, line);
        }
    }
    let states = column.len();
    if let Some(width) = plan.width.filter(|width| states > 2 * width) {
        if could_be_rows(&column, width)? {
            let problem = format!("may be a grid of successors, or rows of {width} columns");
            return Err(bad(&origin.name, format!("{problem}; {}", list_or_columns())));
        }
        origin.form += &format!(", {width} values a line ({COLUMNS} takes them as rows)");
        origin.advice = Some(format!("if the lines are rows, give {TWO_COLUMNS}"));
    }
    // It shows that the line was a state when another leads to it.
    if let Some(line) =
        values.last_blank().filter(|_| options.form.is_none() && greatest.0 >= states as u64)
    {
        origin.doubts.push(format!(
            "the blank line {line} at the end was skipped, but may be an empty cell; \
             give {AS_COLUMN} if it is a state with no successor, or {AS_LIST}"
        ));
    }
    let counts = || column.get(0) <= 1 && column.iter().zip(column.get(0)..).all(|(a, b)| a == b);
    if plan.may_be_ids && origin.doubts.is_empty() && states > 2 && counts() {
        origin.doubts.push(format!(
            "the values only count the lines, as ids without their successors do; \
             give {AS_LIST} if every state leads to itself"
        ));
    }
    let grid = values.width().and_then(|width| Grid::of(states, width, plan.width.is_some()));
    let (marks, greatest) = (&GREATEST_IN_TEXT[..], Some(greatest));
    List { marks, greatest, least, grid, ..List::new(column, origin) }.resolve_column(options)
}

/// Takes the values as ids and successors: two by two, or else as two long rows.
pub fn pairs(
    mut values: impl Values,
    origin: Origin,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let name = &origin.name.clone();
    let mut rows = Rows::new(origin, &GREATEST_IN_TEXT);
    let mut add = |(id, line): (CellValue, u64), (next, _): (CellValue, u64)| {
        let id =
            successor(id).ok_or_else(|| bad_line(name, line, "an id is negative or missing"))?;
        rows.push_line(id, successor(next), line)
    };
    let mut held = Vec::new();
    while let Some(cell) = values.next()? {
        push(&mut held, (cell, values.line()))?;
        while values.width() == Some(2) && held.len() >= 2 {
            add(held.remove(0), held.remove(0))?;
        }
    }
    let (ids, successors) = held.split_at(held.len() / 2);
    match (values.width(), held.first()) {
        (Some(2), Some(&(_, line))) if held.len() != 2 => {
            return Err(bad_line(name, line, "a value stands outside the pairs"));
        }
        (width, Some(_))
            if width != Some(ids.len()) && (width, held.len()) != (Some(2), 2)
                || ids.len() != successors.len() =>
        {
            return Err(bad(
                name,
                format!("holds no pairs, so {AS_ROWS} does not apply; leave it out"),
            ));
        }
        _ => ids.iter().zip(successors).try_for_each(|(&id, &next)| add(id, next))?,
    }
    rows.resolve(options)
}
