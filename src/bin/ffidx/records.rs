//! Prints answers that have several fields: with explanations, as bare values, or as JSON.

use std::io::Write;

use ffidx::Index;

use crate::failure::CliResult;
use crate::names::printed_name;
use crate::terminal::Output;

/// Prints a number, or `none`, on a line of its own.
#[inline]
pub fn write_number(out: &mut Output, number: impl Into<Option<u64>>) -> CliResult {
    let mut digits = itoa::Buffer::new();
    out.write_all(number.into().map_or("none", |number| digits.format(number)).as_bytes())?;
    Ok(out.write_all(b"\n")?)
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

    fn write_value(&self, index: &Index, json: Json, out: &mut Output) -> CliResult {
        let Some(value) = self.value else {
            return Ok(out.write_all(if json.wanted { b"null" } else { b"none" })?);
        };
        let is_name = self.is_id && index.info().has_names;
        if is_name && json.wanted {
            let string = serde_json::Value::from(index.name_of(value)?).to_string();
            out.write_all(escape_control_characters(&string).as_bytes())?;
        } else if is_name {
            out.write_all(printed_name(index, value)?.as_bytes())?;
        } else if self.is_id && json.quotes_ids() {
            write!(out, "\"{value}\"")?;
        } else {
            out.write_all(itoa::Buffer::new().format(value).as_bytes())?;
        }
        Ok(())
    }
}

/// Prints the only answer of a command: as JSON, or each field on a line with its explanation.
pub fn write_explained(fields: &[Field], index: &Index, json: Json, out: &mut Output) -> CliResult {
    if json.wanted {
        return write_record_line(fields, index, json, out);
    }
    let text_of = |field: &Field| match field.value {
        Some(rank) if field.is_id && index.info().has_names => {
            Ok(printed_name(index, rank)?.into())
        }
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

/// Prints one of many answers on a line of its own.
pub fn write_record_line(
    fields: &[Field],
    index: &Index,
    json: Json,
    out: &mut Output,
) -> CliResult {
    write_record(fields, index, json, out)?;
    Ok(out.write_all(b"\n")?)
}

/// Prints an answer as a JSON object or as bare values, without a line end. Bare values are
/// separated by spaces, or by tabs if they may be names.
pub fn write_record(fields: &[Field], index: &Index, json: Json, out: &mut Output) -> CliResult {
    for (at, field) in fields.iter().enumerate() {
        if json.wanted {
            out.write_all(if at == 0 { b"{\"" } else { b",\"" })?;
            out.write_all(field.key.as_bytes())?;
            out.write_all(b"\":")?;
        } else if at > 0 {
            out.write_all(if index.info().has_names { b"\t" } else { b" " })?;
        }
        field.write_value(index, json, out)?;
    }
    if json.wanted {
        out.write_all(b"}")?;
    }
    Ok(())
}

/// Escapes the characters that JSON allows but that a terminal would act on. They can occur only
/// inside strings, so the text stays valid JSON with the same meaning.
pub fn escape_control_characters(json: &str) -> String {
    if json.is_ascii() && !json.contains('\u{7f}') {
        return json.into();
    }
    let escaped = |character: char| match character {
        '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            format!("\\u{:04x}", u32::from(character))
        }
        _ => character.into(),
    };
    json.chars().map(escaped).collect()
}
