//! JSON records, an object at a time. One object may also hold whole columns, as pandas writes.

use std::collections::VecDeque;

use serde_json::value::RawValue;

use super::cells::{CellReader, CellValue, Values};
use crate::error::{Error, Result};
use crate::input::bytes::Stream;
use crate::input::plan::{Purpose, RecordsPlan, SAMPLE_BYTES};
use crate::input::refusal::bad_line;
use crate::input::syntax::json::{Object, column_cells, is_column, with_object};
use crate::input::syntax::record::{
    check_line_length, count_lines, is_comment, line_end_length, skip_line,
};

/// Takes each value as it is written, and its line.
pub type TakeText<'a> = &'a mut dyn FnMut(&[u8], u64) -> Result<()>;

/// Gives each record's id, if the plan has one, and then its successor.
pub struct RecordReader<'r> {
    stream: Stream<'r>,
    plan: RecordsPlan,
    cells: CellReader,
    /// The values of the current record, which starts on `line`.
    pending: VecDeque<CellValue>,
    line: u64,
    next_line: u64,
}

impl<'r> RecordReader<'r> {
    pub fn new(stream: Stream<'r>, line: u64, plan: RecordsPlan, purpose: Purpose) -> Self {
        let cells = CellReader::new(&stream.name, purpose);
        Self { stream, plan, cells, pending: VecDeque::new(), line, next_line: line }
    }

    fn fail(&self, problem: impl std::fmt::Display) -> Error {
        bad_line(&self.stream.name, self.next_line, problem)
    }

    /// Moves to the next record, if there is one.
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
                text if is_comment(text) => skip_line(&mut self.stream).map(|()| 0)?,
                [] if self.plan.in_array => {
                    return Err(self.fail("the array is never closed; the file is cut short"));
                }
                [] => return Ok(false),
                _ => return Err(self.fail("something that is no record stands among the records")),
            };
            self.stream.advance(step);
        }
    }

    fn check_what_follows(&mut self) -> Result<()> {
        let rest = self.stream.peek(SAMPLE_BYTES + 1)?;
        match rest.len() > SAMPLE_BYTES || holds_key(rest, &self.plan.next) {
            true => Err(self.fail("more data follow the array of records; keep one in the file")),
            false => Ok(()),
        }
    }

    /// Gives `take` the text and line of each cell, in the place of reading it as a whole number.
    pub fn for_each_text(mut self, take: TakeText<'_>) -> Result<()> {
        while self.find_record()? {
            self.read_record(Some(&mut *take))?;
        }
        Ok(())
    }

    fn read_record(&mut self, mut take: Option<TakeText<'_>>) -> Result<()> {
        self.line = self.next_line;
        loop {
            let Self { stream, plan, cells, pending, line, .. } = self;
            let read = |object: &Object<'_>| {
                let texts = texts(object, plan).map_err(|it| bad_line(&stream.name, *line, it))?;
                texts.iter().try_for_each(|text| match &mut take {
                    Some(take) => take(text.as_bytes(), *line),
                    None => cells.read(text.as_bytes(), *line).map(|it| pending.push_back(it)),
                })
            };
            let seen = stream.window().len();
            match with_object(stream.window(), read) {
                Ok((read, length)) => {
                    self.next_line += count_lines(&self.stream.window()[..length]);
                    self.stream.advance(length);
                    return read;
                }
                // Only the whole record tells: a number or a word may be cut at the window's end.
                Err(_) if !self.stream.ended() => check_line_length(&self.stream, self.line, seen)?,
                Err(error) if error.is_eof() => {
                    return Err(self.fail("the record is never closed; the file is cut short"));
                }
                Err(error) => {
                    return Err(self.fail(format!("the record is not JSON: {error} of it")));
                }
            }
            // Doubling keeps the parsing of one long record linear.
            self.stream.peek(2 * seen)?;
        }
    }
}

fn holds_key(text: &[u8], key: &str) -> bool {
    ['"', '\''].iter().any(|quote| {
        memchr::memmem::find(text, format!("{quote}{key}{quote}:").as_bytes()).is_some()
    })
}

/// The ids and successors in one object, by turns.
fn texts<'t>(
    object: &Object<'t>,
    plan: &RecordsPlan,
) -> std::result::Result<Vec<&'t str>, &'static str> {
    let nests = |value: &&RawValue| {
        value.get().starts_with('[') && holds_key(value.get().as_bytes(), &plan.next)
    };
    if object.values().any(nests) {
        return Err("the record holds other records; save them side by side in one array");
    }
    let text = |key| object.get(key).map_or("", |value| value.get());
    let (Some(id), next) = (plan.id.as_ref().map(text), text(&plan.next)) else {
        return Ok(vec![text(&plan.next)]);
    };
    if !object.get(&plan.next).is_some_and(|value| is_column(value)) || !id.starts_with(['[', '{'])
    {
        return Ok(vec![id, next]);
    }
    match (column_cells(id), column_cells(next)) {
        (Some((rows, ids)), Some((same, nexts))) if rows == same && ids.len() == nexts.len() => {
            Ok(ids.iter().zip(nexts).flat_map(|(id, next)| [id.get(), next.get()]).collect())
        }
        _ => Err("the columns of id and successor do not have the same rows"),
    }
}

impl Values for RecordReader<'_> {
    fn next(&mut self) -> Result<Option<CellValue>> {
        while self.pending.is_empty() && self.find_record()? {
            self.read_record(None)?;
        }
        Ok(self.pending.pop_front())
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn width(&self) -> Option<usize> {
        self.plan.id.as_ref().map(|_| 2)
    }
}
