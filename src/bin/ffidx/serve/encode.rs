//! Writes the columns of an answer as JSON or as words, with a null for each excluded query.

use axum::http::StatusCode;
use ffidx::query::NameBuffer;
use ffidx::{Batch, Index};

use super::decode::Format;
use super::lanes::{Allowance, NoAnswer};
use super::queries::Queries;
use super::questions::{Column, Content, Question};
use super::refusal::Refusal;
use crate::print::escape_control_characters;

/// The word that stands for null in a binary answer.
const NULL_WORD: u64 = u64::MAX;
/// How many names are looked up together. A name has up to 64 KiB, so this bounds the buffer.
const NAMES_PER_BATCH: usize = 256;

pub fn body(
    question: &Question,
    format: Format,
    index: &Index,
    queries: &Queries,
    columns: &[Column],
    allowance: &mut Allowance<'_>,
) -> Result<Vec<u8>, NoAnswer> {
    if format == Format::Binary {
        return words(queries, columns, allowance);
    }
    let batch = index.batch().stop_when(allowance.is_abandoned);
    let mut json = JsonWriter { out: Vec::new(), allowance };
    let mut separator = "{\"";
    for (field, column) in question.fields.iter().zip(columns) {
        if matches!(column, Column::Omitted) {
            continue;
        }
        json.push(separator)?;
        json.push(field.name)?;
        json.push("\":")?;
        let style = match field.content {
            Content::Count | Content::Sum => Style::Number,
            _ if index.info().has_names => Style::Name,
            _ if queries.quotes_ids => Style::Quoted,
            _ => Style::Number,
        };
        json.column(queries, column, &mut Values::new(batch, column, style))?;
        separator = ",\"";
    }
    json.push("}")?;
    Ok(json.out)
}

/// Writes the fields of each query together, as one word each.
fn words(
    queries: &Queries,
    columns: &[Column],
    allowance: &mut Allowance<'_>,
) -> Result<Vec<u8>, NoAnswer> {
    let len = queries.selection.answer_numbers().len() * columns.len();
    allowance.take(8 * len)?;
    let mut words = vec![[0; 8]; len];
    for (place, column) in columns.iter().enumerate() {
        let records = words.chunks_exact_mut(columns.len());
        for (record, answer) in records.zip(queries.selection.answer_numbers()) {
            let value = match column {
                Column::Numbers(numbers) => answer.map(|answer| numbers[answer]),
                Column::Optional(numbers) => answer.and_then(|answer| numbers[answer]),
                _ => unreachable!("a question with a binary form gives only numbers"),
            };
            if value == Some(NULL_WORD) {
                let message = "an answer is the id 2^64-1, which in binary means null; send JSON";
                return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message).into());
            }
            record[place] = value.unwrap_or(NULL_WORD).to_le_bytes();
        }
    }
    Ok(words.into_flattened())
}

/// How the numbers of a column are written.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    Number,
    /// As digits in a string, since JavaScript rounds numbers above 2⁵³.
    Quoted,
    /// As the name with that rank.
    Name,
}

/// Writes the numbers of a column in order. It looks up names a batch ahead.
struct Values<'a> {
    batch: Batch<'a>,
    style: Style,
    /// The numbers whose names have not been looked up yet.
    upcoming: Box<dyn Iterator<Item = u64> + 'a>,
    names: NameBuffer,
    next_name: usize,
}

impl<'a> Values<'a> {
    fn new(batch: Batch<'a>, column: &'a Column, style: Style) -> Self {
        let upcoming: Box<dyn Iterator<Item = u64>> = match column {
            Column::Numbers(ids) | Column::Lists { ids, .. } => Box::new(ids.iter().copied()),
            Column::Optional(ids) => Box::new(ids.iter().flatten().copied()),
            Column::Sums(_) | Column::Omitted => Box::new(std::iter::empty()),
        };
        Self { batch, style, upcoming, names: NameBuffer::new(), next_name: 0 }
    }

    /// Writes `number`, which must be the next one of the column.
    fn write(&mut self, number: u64, json: &mut JsonWriter<'_, '_>) -> Result<(), NoAnswer> {
        match self.style {
            Style::Number => json.push(itoa::Buffer::new().format(number)),
            Style::Quoted => {
                json.push("\"")?;
                json.push(itoa::Buffer::new().format(number))?;
                json.push("\"")
            }
            Style::Name => json.string(self.take_name()?),
        }
    }

    fn take_name(&mut self) -> ffidx::Result<&str> {
        if self.next_name == self.names.len() {
            let ranks = Vec::from_iter(self.upcoming.by_ref().take(NAMES_PER_BATCH));
            self.names.clear();
            self.batch.names_of(&ranks, &mut self.names)?;
            self.next_name = 0;
        }
        self.next_name += 1;
        Ok(self.names.get(self.next_name - 1))
    }
}

/// JSON text, whose memory is accounted for as it grows.
struct JsonWriter<'a, 'b> {
    out: Vec<u8>,
    allowance: &'a mut Allowance<'b>,
}

impl JsonWriter<'_, '_> {
    #[inline]
    fn push(&mut self, json: &str) -> Result<(), NoAnswer> {
        if self.out.capacity() - self.out.len() < json.len() {
            let more = (self.out.len() / 2 + json.len()).max(128);
            self.allowance.take(more)?;
            self.out.reserve_exact(more);
        }
        self.out.extend_from_slice(json.as_bytes());
        Ok(())
    }

    fn string(&mut self, text: &str) -> Result<(), NoAnswer> {
        let is_plain = |byte: u8| (b' '..=b'~').contains(&byte) && byte != b'"' && byte != b'\\';
        if !text.bytes().all(is_plain) {
            return self
                .push(&escape_control_characters(&serde_json::Value::from(text).to_string()));
        }
        self.push("\"")?;
        self.push(text)?;
        self.push("\"")
    }

    /// Writes the value of each query: in an array, or alone for a single query.
    fn column(
        &mut self,
        queries: &Queries,
        column: &Column,
        values: &mut Values<'_>,
    ) -> Result<(), NoAnswer> {
        self.push(if queries.is_single { "" } else { "[" })?;
        for (query, answer) in queries.selection.answer_numbers().enumerate() {
            self.push(if query == 0 { "" } else { "," })?;
            match (column, answer) {
                (Column::Numbers(numbers), Some(answer)) => values.write(numbers[answer], self)?,
                (Column::Optional(numbers), Some(answer)) if let Some(number) = numbers[answer] => {
                    values.write(number, self)?;
                }
                (Column::Sums(sums), Some(answer)) => self.push(&sums[answer].to_string())?,
                (Column::Lists { ids, offsets }, Some(answer)) => {
                    self.list(&ids[offsets[answer]..offsets[answer + 1]], values)?;
                }
                _ => self.push("null")?,
            }
        }
        self.push(if queries.is_single { "" } else { "]" })
    }

    fn list(&mut self, ids: &[u64], values: &mut Values<'_>) -> Result<(), NoAnswer> {
        self.push("[")?;
        for (place, &id) in ids.iter().enumerate() {
            self.push(if place == 0 { "" } else { "," })?;
            values.write(id, self)?;
        }
        self.push("]")
    }
}
