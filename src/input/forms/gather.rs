//! Gathers the values of a text for `resolve`, as a list or as pairs.

use super::cells::{Values, successor};
use crate::error::Result;
use crate::input::options::{AS_LIST, COLUMNS, ReadOptions, TWO_COLUMNS, list_or_columns};
use crate::input::plan::{ListPlan, Origin};
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_line};
use crate::input::resolve::{BitSet, Column, GREATEST_IN_TEXT, List, Rows};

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
    let mut greatest = (0, values.line());
    while let Some(cell) = values.next()? {
        let next = successor(cell).unwrap_or(Column::NONE);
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
    let mut advice = String::new();
    if let Some(width) = plan.width {
        if could_be_rows(&column, width)? {
            let problem = format!("may be a grid of successors, or rows of {width} columns");
            return Err(bad(&origin.name, format!("{problem}; {}", list_or_columns())));
        }
        origin.form += &format!(", {width} values a line ({COLUMNS} takes them as rows)");
        advice = format!("; if the lines are rows, give {TWO_COLUMNS}");
    }
    let (marks, greatest) = (&GREATEST_IN_TEXT[..], Some(greatest));
    List { marks, greatest, advice, ..List::of_column(column, origin) }.resolve_column(options)
}

/// Whether one of the first columns could be ids: it counts the lines, or it has no repeat and
/// holds every value of another column.
fn could_be_rows(values: &Column, width: usize) -> Result<bool> {
    if values.len() < width || !values.len().is_multiple_of(width) {
        return Ok(false);
    }
    let column = |first: usize| (first..values.len()).step_by(width).map(|at| values.get(at));
    // In a few short lines, only the first column is evidence.
    let candidates = if values.len() / width < 16 { 1 } else { width.min(4) };
    for candidate in 0..candidates {
        let first = values.get(candidate);
        if first <= 1 && column(candidate).zip(first..).all(|(id, count)| id == count) {
            return Ok(true);
        }
        let mut ids = BitSet::new(values.len() + 1)?;
        if !column(candidate).all(|id| id <= values.len() as u64 && ids.insert(id as usize)) {
            continue;
        }
        let is_known = |next: u64| next == Column::NONE || ids.contains(next as usize);
        let leads_to_ids = |other: usize| {
            column(other).all(is_known) && column(other).any(|next| next != Column::NONE)
        };
        if (0..width).any(|other| other != candidate && leads_to_ids(other)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Takes the values two by two, as id and successor.
pub fn pairs(
    mut values: impl Values,
    origin: Origin,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let name = &origin.name;
    let form = format!("{} of id and successor pairs", origin.form);
    let mut rows = Rows::new(Origin::new(name, form), &GREATEST_IN_TEXT);
    while let Some(id) = values.next()? {
        let line = values.line();
        let fail = |problem| bad_line(name, line, problem);
        let next = values.next()?.ok_or_else(|| fail("a value stands outside the pairs"))?;
        let id = successor(id).ok_or_else(|| fail("an id is negative or missing"))?;
        rows.push_line(id, successor(next), line)?;
    }
    rows.resolve(options)
}
