//! Answers of several numbers or names: explained, bare, or as JSON.

use std::io::Write;

use ffidx::Index;
use ffidx::human::Printable;

use crate::failure::CliResult;
use crate::terminal::Output;

/// On a line of its own.
#[inline]
pub fn write_number(out: &mut Output, number: impl Into<Option<u64>>) -> CliResult {
    let mut digits = itoa::Buffer::new();
    out.write_all(number.into().map_or("none", |number| digits.format(number)).as_bytes())?;
    Ok(out.write_all(b"\n")?)
}

/// A longer name pushes only its own line out of its columns.
pub const MAX_COLUMN_WIDTH: usize = 40;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum JsonIds {
    Number,
    Text,
}

#[derive(Clone, Copy, clap::Args)]
pub struct Json {
    /// Print JSON, with null where there is no value
    #[arg(long = "json")]
    pub wanted: bool,
    /// How JSON gives ids; jq and JavaScript round numbers above 2^53 [default: number]
    #[arg(long = "json-ids", value_name = "KIND", requires = "wanted")]
    ids: Option<JsonIds>,
}

impl Json {
    pub fn quotes_ids(self) -> bool {
        self.ids == Some(JsonIds::Text)
    }
}

/// One number of an answer.
pub struct Field {
    key: &'static str,
    value: Option<u64>,
    meaning: &'static str,
    is_id: bool,
}

impl Field {
    pub fn count(key: &'static str, value: impl Into<Option<u64>>, meaning: &'static str) -> Self {
        Self { key, value: value.into(), meaning, is_id: false }
    }

    pub fn id(key: &'static str, value: impl Into<Option<u64>>, meaning: &'static str) -> Self {
        Self { is_id: true, ..Self::count(key, value, meaning) }
    }

    fn name<'a>(&self, index: &'a Index) -> ffidx::Result<Option<&'a str>> {
        self.value
            .filter(|_| self.is_id && index.info().has_names)
            .map(|rank| index.name_of(rank))
            .transpose()
    }
}

pub struct Record<const N: usize>(pub [Field; N]);

impl<const N: usize> Record<N> {
    /// As the only answer: JSON, or a line of explanation for each number.
    pub fn write_explained(&self, index: &Index, json: Json, out: &mut Output) -> CliResult {
        if json.wanted {
            return self.write_line(index, json, out);
        }
        let text = |field: &Field| {
            let name = field.name(index)?.map(|name| Printable(name).to_string());
            Ok(name.or(field.value.map(|it| it.to_string())).unwrap_or("none".into()))
        };
        let values = self.0.iter().map(text).collect::<CliResult<Vec<String>>>()?;
        let key_width = self.0.iter().map(|field| field.key.len()).max().unwrap_or(0);
        let value_width =
            values.iter().map(|it| it.chars().count()).max().unwrap_or(0).min(MAX_COLUMN_WIDTH);
        for (Field { key, meaning, .. }, value) in self.0.iter().zip(values) {
            writeln!(out, "{key:key_width$}  {value:value_width$}  {meaning}")?;
        }
        Ok(())
    }

    /// As one of many answers: JSON, or the bare values. Tabs part them where they may be names.
    pub fn write_line(&self, index: &Index, json: Json, out: &mut Output) -> CliResult {
        self.write(index, json, out)?;
        Ok(out.write_all(b"\n")?)
    }

    pub fn write(&self, index: &Index, json: Json, out: &mut Output) -> CliResult {
        let mut digits = itoa::Buffer::new();
        for (at, field) in self.0.iter().enumerate() {
            let before = match (json.wanted, at) {
                (true, 0) => ["{\"", field.key, "\":"],
                (true, _) => [",\"", field.key, "\":"],
                (false, 0) => [""; 3],
                (false, _) => [if index.info().has_names { "\t" } else { " " }, "", ""],
            };
            let name = field.name(index)?.map(|name| {
                if json.wanted { json_string(name) } else { Printable(name).to_string() }
            });
            let value = match (&name, field.value.map(|value| digits.format(value))) {
                (Some(name), _) => [name, "", ""],
                (_, Some(id)) if field.is_id && json.quotes_ids() => ["\"", id, "\""],
                (_, Some(number)) => [number, "", ""],
                (_, None) => [if json.wanted { "null" } else { "none" }, "", ""],
            };
            let mut pieces = before.iter().chain(&value).filter(|piece| !piece.is_empty());
            pieces.try_for_each(|piece| out.write_all(piece.as_bytes()))?;
        }
        Ok(out.write_all(if json.wanted { b"}" } else { b"" })?)
    }
}

fn json_string(name: &str) -> String {
    escape_control_characters(&serde_json::Value::from(name).to_string())
}

/// JSON lets some characters stand that a terminal obeys. They can only be in its strings.
pub fn escape_control_characters(json: &str) -> String {
    let escaped = |character: char| match character {
        '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            format!("\\u{:04x}", u32::from(character))
        }
        _ => character.into(),
    };
    if json.is_ascii() && !json.contains('\u{7f}') {
        json.into()
    } else {
        json.chars().map(escaped).collect()
    }
}
