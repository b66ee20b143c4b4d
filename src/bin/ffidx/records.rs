//! Prints answers that have several fields: with explanations, as bare values, or as JSON.

use std::io::Write;

use ffidx::Index;

use crate::failure::CliResult;
use crate::ids::display_id;
use crate::print::{NameStyle, Page};
use crate::terminal::Output;

/// Prints a number, or `none`, on a line of its own.
pub fn write_number(out: &mut Output, number: impl Into<Option<u64>>) -> CliResult {
    match number.into() {
        Some(number) => Ok(writeln!(out, "{number}")?),
        None => Ok(writeln!(out, "none")?),
    }
}

/// A column is padded to at most this width. A longer name misaligns only its own line.
pub const MAX_COLUMN_WIDTH: usize = 40;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum JsonIds {
    Number,
    Text,
}

#[derive(Clone, Copy, clap::Args)]
pub struct Json {
    /// Print JSON, with null for an answer that does not exist
    #[arg(long = "json")]
    pub wanted: bool,
    /// Whether JSON gives ids as numbers or as strings. Use text for ids above 2^53, which jq and
    /// JavaScript would round [default: number]
    #[arg(long = "json-ids", value_name = "KIND", requires = "wanted")]
    ids: Option<JsonIds>,
}

impl Json {
    /// Whether numeric ids are to be printed as JSON strings.
    pub fn quotes_ids(self) -> bool {
        self.ids == Some(JsonIds::Text)
    }
}

/// One field of an answer.
pub struct Field {
    key: &'static str,
    value: Option<u64>,
    /// The explanation that is printed beside the value of a single answer.
    meaning: &'static str,
    /// The value is an id and not a count, so it may have a name.
    is_id: bool,
}

impl Field {
    pub fn count(key: &'static str, value: impl Into<Option<u64>>, meaning: &'static str) -> Self {
        Self { key, value: value.into(), meaning, is_id: false }
    }

    pub fn id(key: &'static str, value: impl Into<Option<u64>>, meaning: &'static str) -> Self {
        Self { is_id: true, ..Self::count(key, value, meaning) }
    }

    #[inline]
    fn push_value(&self, json: Json, page: &mut Page<'_>) {
        let Some(value) = self.value else {
            return page.push_text(if json.wanted { "null" } else { "none" });
        };
        if self.is_id && page.has_names() {
            page.push_name(value, if json.wanted { NameStyle::Json } else { NameStyle::Line });
        } else if self.is_id && json.quotes_ids() {
            page.push_text("\"");
            page.push_number(value);
            page.push_text("\"");
        } else {
            page.push_number(value);
        }
    }
}

/// Prints the only answer of a command: as JSON, or each field on a line with its explanation.
pub fn write_explained(fields: &[Field], index: &Index, json: Json, out: &mut Output) -> CliResult {
    if json.wanted {
        return write_record_line(fields, index, json, out);
    }
    let text_of = |field: &Field| match field.value {
        Some(id) if field.is_id => display_id(index, id),
        Some(number) => Ok(number.to_string()),
        None => Ok("none".into()),
    };
    let values = fields.iter().map(text_of).collect::<CliResult<Vec<String>>>()?;
    let key_width = fields.iter().map(|field| field.key.len()).max().unwrap_or(0);
    let longest_value = values.iter().map(|value| value.chars().count()).max().unwrap_or(0);
    let value_width = longest_value.min(MAX_COLUMN_WIDTH);
    for (Field { key, meaning, .. }, value) in fields.iter().zip(values) {
        writeln!(out, "{key:key_width$}  {value:value_width$}  {meaning}")?;
    }
    Ok(())
}

/// Prints the only answer of a command on one line.
pub fn write_record_line(
    fields: &[Field],
    index: &Index,
    json: Json,
    out: &mut Output,
) -> CliResult {
    let mut page = Page::new(index);
    push_record_line(fields, json, &mut page);
    page.print(out)
}

/// Adds one of many answers on a line of its own.
#[inline]
pub fn push_record_line(fields: &[Field], json: Json, page: &mut Page<'_>) {
    push_record(fields, json, page);
    page.push_text("\n");
}

/// Adds an answer as a JSON object or as bare values, without a line end. Bare values are
/// separated by spaces, or by tabs if they may be names.
#[inline]
pub fn push_record(fields: &[Field], json: Json, page: &mut Page<'_>) {
    for (at, field) in fields.iter().enumerate() {
        if json.wanted {
            page.push_text(if at == 0 { "{\"" } else { ",\"" });
            page.push_text(field.key);
            page.push_text("\":");
        } else if at > 0 {
            page.push_text(if page.has_names() { "\t" } else { " " });
        }
        field.push_value(json, page);
    }
    if json.wanted {
        page.push_text("}");
    }
}
