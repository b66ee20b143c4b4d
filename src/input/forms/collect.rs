//! Collects the values of a text reader as a list or as pairs, and passes them to `resolve`.

use super::cells::{ValueReader, successor};
use super::spellings::{Role, SpellingCheck};
use crate::error::Result;
use crate::input::errors::{bad_input, bad_line};
use crate::input::options::{
    AS_COLUMN, AS_LIST, AS_ROWS, COLUMNS, ReadOptions, TWO_COLUMNS, list_or_columns_advice,
};
use crate::input::plan::{InputInfo, ListPlan, Pass};
use crate::input::reading::{Outcome, Reading};
use crate::input::resolve::{
    Grid, List, NO_SUCCESSOR, NONE_VALUES_IN_TEXT, Rows, StateLimit, SuccessorList, could_be_rows,
};

/// Reads `values` as a list, in which the k-th value is the successor of the k-th state.
pub fn list(
    mut values: impl ValueReader,
    plan: &ListPlan,
    mut info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let budget = options.budget(&info.name);
    let mut column = SuccessorList::new(&budget);
    let mut limit = StateLimit::new(&info.name, options);
    // The first value and its line, if it may be a count of the others, as in `3` above `1 2 0`.
    let mut count = None;
    if plan.starts_with_count {
        let first = values.next()?.and_then(successor).unwrap_or(NO_SUCCESSOR);
        column.push(first)?;
        count = Some((first, values.line()));
    }
    // The greatest successor with its line, and the least negative value.
    let mut greatest = (0, values.line());
    let mut least = 0;
    while let Some(cell) = values.next()? {
        let next = successor(cell).unwrap_or_else(|| {
            least = least.min(cell.unwrap_or(0));
            NO_SUCCESSOR
        });
        if next > greatest.0 && !NONE_VALUES_IN_TEXT.contains(&next) {
            greatest = (next, values.line());
        }
        limit.add(column.len() as u64)?;
        column.push(next)?;
    }
    if let Some((count, line)) = count {
        let others = column.len() as u64 - 1;
        if count == others {
            column.remove_first();
            info.form += &format!(" after its count on {}", options.places.describe("line", line));
        } else if options.form.is_none() {
            let problem = format!(
                "the first value stands alone, as a count does, but {others} values follow it; \
                 the file is cut short, or give {AS_LIST} if {} is a successor",
                count as i64
            );
            return Err(bad_line(&info.name, line, problem));
        } else if count > greatest.0 && !NONE_VALUES_IN_TEXT.contains(&count) {
            greatest = (count, line);
        }
    }
    let states = column.len();
    // Lines of equal width, such as `0 1 7` above `1 2 9`, may be rows with an id column.
    if let Some(width) = plan.width.filter(|width| states > 2 * width) {
        let ids_per_pass = 8 * budget.sort_bytes;
        if column.probe(|value| could_be_rows(value, states, width, ids_per_pass))?? {
            let problem = format!("may be a grid of successors, or rows of {width} columns");
            return Err(bad_input(&info.name, format!("{problem}; {}", list_or_columns_advice())));
        }
        info.form += &format!(", {width} values a line ({COLUMNS} takes them as rows)");
        info.advice = Some(format!("if the lines are rows, give {TWO_COLUMNS}"));
    }
    // A trailing blank line matters only if some successor is large enough to refer to it.
    if let Some(line) = values.trailing_blank_line()
        && options.form.is_none()
        && greatest.0 >= states as u64
    {
        let line = options.places.describe("line", line);
        info.warnings.push(format!(
            "the blank {line} at the end was skipped, but may be an empty cell; \
             give {AS_COLUMN} if it is a state with no successor, or {AS_LIST}"
        ));
    }
    if options.form.is_none() {
        let warnings = values.remarks().list_warnings(states as u64, plan.width, &info);
        info.warnings.extend(warnings);
    }
    let grid = values.width().and_then(|width| Grid::of(states, width, plan.width.is_some()));
    let marks = &NONE_VALUES_IN_TEXT[..];
    let greatest = Some(greatest);
    List { none_values: marks, greatest, least, grid, ..List::new(column, info) }.resolve(options)
}

/// Reads `values` as ids and successors. They either alternate, as in `[[1, 2], [2, 3], [3, 1]]`,
/// or form two long rows, as in `[[1, 2, 3], [2, 3, 1]]`. The reader's width tells which.
pub fn pairs(
    mut values: impl ValueReader,
    info: InputInfo,
    pass: Pass,
    options: &ReadOptions,
) -> Result<Outcome> {
    let name = &info.name.clone();
    let mut spellings = SpellingCheck::new(name, "line", pass, options);
    let mut role = Role::Id;
    let mut rows = Rows::new(info, &NONE_VALUES_IN_TEXT, options);
    // A cell is kept as `[value, is_present, line]`, so that a spool can hold it.
    let mut add_row = |[id, has_id, line]: [u64; 3], [next, has_next, _]: [u64; 3]| {
        if has_id == 0 {
            return Err(bad_line(name, line, "an id is negative or missing"));
        }
        rows.push_line(id, (has_next == 1).then_some(next), line)
    };
    // Cells wait here until the width is known to be 2. With two long rows, all of them do.
    let mut buffered = options.budget(name).spool(1);
    let mut pending_id = None;
    let mut add_cell = |value| match pending_id.take() {
        Some(id) => add_row(id, value),
        None => {
            pending_id = Some(value);
            Ok(())
        }
    };
    while let Some(cell) = values.next()? {
        let next = successor(cell);
        match (next, values.string()) {
            (Some(number), Some(text)) => spellings.add(role, number, text, values.line())?,
            (Some(number), None) => spellings.add_plain(role, number, values.line())?,
            (None, _) => {}
        }
        role = if role == Role::Id { Role::Successor } else { Role::Id };
        let value = [next.unwrap_or(0), next.is_some().into(), values.line()];
        if values.width() != Some(2) {
            buffered.push(value)?;
            continue;
        }
        if buffered.len() > 0 {
            let empty = buffered.empty_like();
            std::mem::replace(&mut buffered, empty).for_each(&mut add_cell)?;
        }
        add_cell(value)?;
    }
    let half = buffered.len() / 2;
    if values.width() == Some(2) {
        buffered.for_each(add_cell)?;
        if let Some([.., line]) = pending_id {
            return Err(bad_line(name, line, "a value stands outside the pairs"));
        }
    } else if buffered.len() > 0 && (values.width() != Some(half) || buffered.len() != 2 * half) {
        return Err(bad_input(
            name,
            format!("holds no pairs, so {AS_ROWS} does not apply; leave it out"),
        ));
    } else {
        let mut ids = buffered.cursor();
        let mut successors = buffered.cursor();
        (0..half).try_for_each(|at| add_row(ids.at(at)?, successors.at(half + at)?))?;
    }
    drop(buffered);
    // The check assumed that ids and successors alternate, so it does not apply to two long rows.
    // Those cannot be read as names anyway.
    if values.width() != Some(2) {
        drop(spellings);
    } else if let Some(pass) = spellings.finish(&mut rows.info)? {
        return Ok(Outcome::ReadAgain(pass));
    }
    rows.resolve(options).map(Outcome::Done)
}
