//! Answers of several numbers: explained, bare, or as JSON.

use std::io::{self, Write};

use crate::terminal::Out;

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
}

pub struct Record<const N: usize>(pub [Field; N]);

impl<const N: usize> Record<N> {
    /// As the only answer: JSON, or a line of explanation for each number.
    pub fn write_alone(&self, json: Json, out: &mut Out) -> io::Result<()> {
        if json.wanted {
            return self.write_line(json, out);
        }
        let values = self.0.each_ref().map(|it| it.value.map_or("none".into(), |n| n.to_string()));
        let key_width = self.0.iter().map(|field| field.key.len()).max().unwrap_or(0);
        let value_width = values.iter().map(String::len).max().unwrap_or(0);
        for (Field { key, meaning, .. }, value) in self.0.iter().zip(values) {
            writeln!(out, "{key:key_width$}  {value:value_width$}  {meaning}")?;
        }
        Ok(())
    }

    /// As one of many answers: JSON, or the bare numbers.
    pub fn write_line(&self, json: Json, out: &mut Out) -> io::Result<()> {
        self.write(json, out)?;
        out.write_all(b"\n")
    }

    pub fn write(&self, json: Json, out: &mut Out) -> io::Result<()> {
        let mut digits = itoa::Buffer::new();
        for (at, field) in self.0.iter().enumerate() {
            let before = match (json.wanted, at) {
                (true, 0) => ["{\"", field.key, "\":"],
                (true, _) => [",\"", field.key, "\":"],
                (false, 0) => [""; 3],
                (false, _) => [" ", "", ""],
            };
            let value = match field.value.map(|value| digits.format(value)) {
                Some(id) if field.is_id && json.quotes_ids() => ["\"", id, "\""],
                Some(number) => [number, "", ""],
                None => [if json.wanted { "null" } else { "none" }, "", ""],
            };
            let mut pieces = before.iter().chain(&value).filter(|piece| !piece.is_empty());
            pieces.try_for_each(|piece| out.write_all(piece.as_bytes()))?;
        }
        out.write_all(if json.wanted { b"}" } else { b"" })
    }
}
