//! Reads JSON records such as `{"id": 1, "next": 2}`, in an array or one after another.
//!
//! One object may also hold whole columns, as pandas writes: `{"id": {"0": 1}, "next": {"0": 2}}`.

use std::collections::VecDeque;

use serde_json::value::RawValue;

use super::cells::{CellReader, CellValue, ValueReader};
use crate::error::{Error, Result, Setting};
use crate::input::bytes::Stream;
use crate::input::errors::bad_line;
use crate::input::options::TWO_COLUMNS;
use crate::input::plan::{Purpose, RecordsPlan, SAMPLE_BYTES};
use crate::input::syntax::json::{Object, column_cells, is_column, with_object};
use crate::input::syntax::names::{ColumnRoles, accepted_column};
use crate::input::syntax::record::{
    MAX_FIELDS, check_line_length, count_lines, is_comment, line_end_length, skip_line,
};
use crate::input::syntax::value::{is_missing, is_numeric, trim_field, unquoted};

/// A callback that is given the unparsed text of each value, and its line.
pub type TextVisitor<'a> = &'a mut dyn FnMut(&[u8], u64) -> Result<()>;

/// Yields each record's id, if the plan has a key for it, and then its successor.
pub struct RecordReader<'r> {
    stream: Stream<'r>,
    plan: RecordsPlan,
    cells: CellReader,
    /// The values of the current record that are still to be returned, each with its text if it was
    /// a string.
    pending: VecDeque<(CellValue, Option<Vec<u8>>)>,
    /// The text of the value that was returned last, if it was a string.
    string: Option<Vec<u8>>,
    /// The line on which the current record starts.
    line: u64,
    /// The line that the stream has reached.
    next_line: u64,
}

impl<'r> RecordReader<'r> {
    pub fn new(stream: Stream<'r>, line: u64, plan: RecordsPlan, purpose: Purpose) -> Self {
        let cells = CellReader::new(&stream.name, purpose);
        let pending = VecDeque::new();
        Self { stream, plan, cells, pending, string: None, line, next_line: line }
    }

    fn error(&self, problem: impl std::fmt::Display) -> Error {
        bad_line(&self.stream.name, self.next_line, problem)
    }

    /// Skips commas, whitespace and comments up to the next `{`. Returns false if the records end.
    fn find_record(&mut self) -> Result<bool> {
        loop {
            let step = match self.stream.peek(3)? {
                [b'{', ..] => return Ok(true),
                [b' ' | b'\t' | b',', ..] => 1,
                text @ [b'\n' | b'\r', ..] => {
                    self.next_line += 1;
                    line_end_length(text)
                }
                [b']', ..] if self.plan.in_array => {
                    return self.check_what_follows().map(|()| false);
                }
                text if is_comment(text) => {
                    skip_line(&mut self.stream)?;
                    continue;
                }
                [] if self.plan.in_array => {
                    return Err(self.error("the array is never closed; the file is cut short"));
                }
                [] => return Ok(false),
                _ => return Err(self.error("something that is no record stands among the records")),
            };
            self.stream.advance(step);
        }
    }

    /// Fails if the text after the closing `]` may hold more records.
    fn check_what_follows(&mut self) -> Result<()> {
        let rest = self.stream.peek(SAMPLE_BYTES + 1)?;
        if rest.len() > SAMPLE_BYTES || holds_key(rest, &self.plan.next) {
            return Err(self.error("more data follow the array of records; keep one in the file"));
        }
        Ok(())
    }

    /// Calls `visit` with the text and line of each cell, instead of parsing it as an integer.
    pub fn for_each_text(mut self, visit: TextVisitor<'_>) -> Result<()> {
        while self.find_record()? {
            self.read_record(Some(&mut *visit))?;
        }
        Ok(())
    }

    /// Parses one record. Its cells go to `visit` if that is given, and otherwise to `pending`.
    fn read_record(&mut self, mut visit: Option<TextVisitor<'_>>) -> Result<()> {
        self.line = self.next_line;
        loop {
            let Self { stream, plan, cells, pending, line, .. } = self;
            let read = |object: &Object<'_>| {
                let failed = |problem: &str| bad_line(&stream.name, *line, problem);
                check_late_keys(object, plan).map_err(|problem| failed(&problem))?;
                let texts = cell_texts(object, plan).map_err(failed)?;
                for text in texts.into_iter().map(str::as_bytes) {
                    if let Some(visit) = &mut visit {
                        visit(text, *line)?;
                    } else {
                        let string = unquoted(text).map(<[u8]>::to_vec);
                        pending.push_back((cells.read(text, *line)?, string));
                    }
                }
                Ok(())
            };
            let seen = stream.window().len();
            match with_object(stream.window(), read) {
                Ok((read, length)) => {
                    self.next_line += count_lines(&self.stream.window()[..length]);
                    self.stream.advance(length);
                    return read;
                }
                // The window may end inside the record, so an error counts only once all is read.
                Err(_) if !self.stream.ended() => check_line_length(&self.stream, self.line, seen)?,
                Err(error) if error.is_eof() => {
                    return Err(self.error("the record is never closed; the file is cut short"));
                }
                Err(error) => {
                    return Err(self.error(format!("the record is not JSON: {error} of it")));
                }
            }
            // Doubling the window keeps the total time linear in the length of the record.
            self.stream.peek(2 * seen)?;
        }
    }
}

/// Fails if a key that detection has not seen competes with the guessed one: it is a better or an
/// equally good name for successors or, in a file of values, it holds numbers too.
fn check_late_keys(object: &Object<'_>, plan: &mut RecordsPlan) -> std::result::Result<(), String> {
    let Some((purpose, known)) = &mut plan.guess else { return Ok(()) };
    for (key, value) in object {
        let value = value.get().as_bytes();
        // Most keys are one of the chosen two, and a comparison costs less than hashing.
        let is_chosen = *key == plan.next || plan.id.as_ref() == Some(key);
        if is_chosen || known.contains(key) || is_missing(trim_field(value)) {
            continue;
        }
        let names = [plan.next.clone(), key.clone()];
        let roles = ColumnRoles::of(&names);
        let successors = if roles.nexts.is_empty() { &roles.rarer_nexts } else { &roles.nexts };
        let id = plan.id.as_ref().and_then(|id| object.get(id));
        let has_numbers = id.is_none_or(|id| is_numeric(id.get().as_bytes()));
        let (competes, option) = if *purpose == Purpose::Values {
            let option = Setting::Column.with_value("NAME").to_string();
            (is_numeric(value) && !roles.is_successor(1), option)
        } else {
            let is_named = successors.contains(&1) || accepted_column(&names, 0).is_some();
            (is_named && (is_numeric(value) || !has_numbers), TWO_COLUMNS.to_string())
        };
        if competes {
            return Err(format!(
                "from here on the records also have {key:?}, so {:?} may be the wrong column; \
                 choose with {option}",
                plan.next
            ));
        } else if known.len() < 2 * MAX_FIELDS {
            known.insert(key.clone());
        }
    }
    Ok(())
}

/// Whether `text` contains `"key":` or `'key':`.
fn holds_key(text: &[u8], key: &str) -> bool {
    ['"', '\''].iter().any(|quote| {
        memchr::memmem::find(text, format!("{quote}{key}{quote}:").as_bytes()).is_some()
    })
}

/// The unparsed cells of one object: id, successor, id, successor, and so on. Without a key for the
/// id, it is only the successor. An absent key gives an empty cell.
fn cell_texts<'t>(
    object: &Object<'t>,
    plan: &RecordsPlan,
) -> std::result::Result<Vec<&'t str>, &'static str> {
    let holds_records = |value: &&RawValue| {
        value.get().starts_with('[') && holds_key(value.get().as_bytes(), &plan.next)
    };
    if object.values().any(holds_records) {
        return Err("the record holds other records; save them side by side in one array");
    }
    let text = |key| object.get(key).map_or("", |value| value.get());
    let next = text(&plan.next);
    let Some(id) = plan.id.as_ref().map(text) else { return Ok(vec![next]) };
    if let Some(accepted) = plan.accepted.as_ref().map(text)
        && is_missing(trim_field(next.as_bytes()))
        && accepted != id
        && !id.starts_with(['[', '{'])
    {
        return Ok(vec![id, accepted]);
    }
    if !object.get(&plan.next).is_some_and(|value| is_column(value)) || !id.starts_with(['[', '{'])
    {
        return Ok(vec![id, next]);
    }
    match (column_cells(id), column_cells(next)) {
        (Some((id_keys, ids)), Some((next_keys, nexts)))
            if id_keys == next_keys && ids.len() == nexts.len() =>
        {
            Ok(ids.iter().zip(nexts).flat_map(|(id, next)| [id.get(), next.get()]).collect())
        }
        _ => Err("the columns of id and successor do not have the same rows"),
    }
}

impl ValueReader for RecordReader<'_> {
    fn next(&mut self) -> Result<Option<CellValue>> {
        while self.pending.is_empty() && self.find_record()? {
            self.read_record(None)?;
        }
        let Some((value, string)) = self.pending.pop_front() else { return Ok(None) };
        self.string = string;
        Ok(Some(value))
    }

    fn string(&self) -> Option<&[u8]> {
        self.string.as_deref()
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn width(&self) -> Option<usize> {
        self.plan.id.as_ref().map(|_| 2)
    }
}
