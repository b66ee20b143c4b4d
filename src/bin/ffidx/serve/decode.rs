//! Takes the parameters of a question out of a URL, a JSON object or a binary body. Their values
//! stay text here; `queries` interprets them.

use std::borrow::Cow;
use std::fmt;

use serde_core::de::{self, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::lanes::{Allowance, NoAnswer};
use super::parameters::{Kind, Parameter};
use super::refusal::{Refusal, quoted};

/// The parameter that every route of an index takes, to choose how ids are written.
pub const IDS: &str = "ids";
const NOT_AN_OBJECT: &str = r#"the body is not a JSON object such as {"x": [4, 0], "m": 2}"#;

/// How a request gives its queries and gets its answers.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    /// One query in the URL of a GET.
    Single,
    /// An object of arrays.
    Json,
    /// Little-endian words of 8 bytes.
    Binary,
}

/// The value of one parameter.
pub enum Argument<'a> {
    /// One value for all queries. `None` is JSON's null.
    One(Option<Cow<'a, str>>),
    /// The items of a JSON array.
    Items(Vec<&'a RawValue>),
    Words(Vec<u64>),
}

pub struct Parameters<'a> {
    pub accepted: &'static [Parameter],
    /// The value of each of `accepted`, if the request has it.
    pub values: Vec<Option<Argument<'a>>>,
    pub format: Format,
    pub quotes_ids: bool,
}

/// Collects the parameters from the query string `url`, and from `body` as `format` says.
pub fn parameters<'a>(
    accepted: &'static [Parameter],
    format: Format,
    url: &'a str,
    body: &'a [u8],
    allowance: &mut Allowance<'_>,
) -> Result<Parameters<'a>, NoAnswer> {
    let mut parameters = Parameters::from_url(url, accepted)?;
    parameters.format = format;
    match format {
        Format::Single => {}
        Format::Json => parameters.add_json(body, allowance)?,
        Format::Binary => parameters.add_words(body, allowance)?,
    }
    Ok(parameters)
}

/// The text of a JSON number, string or boolean, or `None` for null.
pub fn scalar_text(value: &RawValue) -> Result<Option<Cow<'_, str>>, Refusal> {
    let json = value.get();
    match json.as_bytes() {
        b"null" => Ok(None),
        [b'[' | b'{', ..] => {
            Err(Refusal::bad_request(format!("{} is not one value", quoted(json))))
        }
        [b'"', ..] if json.contains('\\') => {
            Ok(Some(Cow::Owned(serde_json::from_str(json).map_err(malformed)?)))
        }
        [b'"', ..] => Ok(Some(json[1..json.len() - 1].into())),
        _ => Ok(Some(json.into())),
    }
}

fn malformed(error: serde_json::Error) -> Refusal {
    Refusal::bad_request(format!("{NOT_AN_OBJECT}: {}", quoted(&error.to_string())))
}

impl<'a> Parameters<'a> {
    pub fn from_url(url: &'a str, accepted: &'static [Parameter]) -> Result<Self, Refusal> {
        let values = accepted.iter().map(|_| None).collect();
        let mut parameters = Self { accepted, values, format: Format::Single, quotes_ids: false };
        for (name, mut value) in form_urlencoded::parse(url.as_bytes()) {
            // In a URL a plus sign stands for a space, which 2^64+1 and 1e+21 cannot mean.
            let is_number = |parameter: &Parameter| {
                parameter.name == name && matches!(parameter.kind, Kind::Steps | Kind::Coordinate)
            };
            if value.contains(' ') && accepted.iter().any(is_number) {
                value = value.trim().replace(' ', "+").into();
            }
            parameters.set(&name, Argument::One(Some(value)))?;
        }
        Ok(parameters)
    }

    /// An unknown name is refused, since a misspelt parameter would silently change the answer.
    fn set(&mut self, name: &str, value: Argument<'a>) -> Result<(), Refusal> {
        if name == IDS {
            self.quotes_ids = match value {
                Argument::One(Some(kind)) if kind == "text" => true,
                Argument::One(Some(kind)) if kind == "number" => false,
                _ => return Err(Refusal::bad_request("ids must be text or number")),
            };
            return Ok(());
        }
        let mut names = self.accepted.iter().map(|parameter| parameter.name);
        let Some(number) = names.clone().position(|accepted| accepted == name) else {
            let known = Vec::from_iter(names.by_ref().chain([IDS])).join(", ");
            let message =
                format!("there is no parameter {}; this route takes {known}", quoted(name));
            return Err(Refusal::bad_request(message));
        };
        match self.values[number].replace(value) {
            Some(_) => Err(Refusal::bad_request(format!(
                "{name} is given twice; for many queries, POST it as a JSON array"
            ))),
            None => Ok(()),
        }
    }

    fn add_json(&mut self, body: &'a [u8], allowance: &mut Allowance<'_>) -> Result<(), NoAnswer> {
        // Each item of an array but the last is followed by a comma. A growing list may have room
        // for twice its items, and a string with escapes is copied.
        let commas = memchr::memchr_iter(b',', body).count();
        allowance.take(2 * (commas + 4) * size_of::<&RawValue>() + body.len())?;
        let body = body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(body);
        // The parser's own error would copy all of a body that is one long string.
        if !body.trim_ascii_start().starts_with(b"{") {
            return Err(Refusal::bad_request(NOT_AN_OBJECT).into());
        }
        let mut parser = serde_json::Deserializer::from_slice(body);
        let members = parser.deserialize_map(Members).map_err(malformed)?;
        parser.end().map_err(malformed)?;
        for (name, value) in members {
            let given = if value.get().starts_with('[') {
                Argument::Items(serde_json::from_str(value.get()).map_err(malformed)?)
            } else {
                Argument::One(scalar_text(value)?)
            };
            self.set(&name, given)?;
        }
        Ok(())
    }

    /// Reads a word for each parameter of each query, except the parameters that the URL gave.
    fn add_words(&mut self, body: &[u8], allowance: &mut Allowance<'_>) -> Result<(), NoAnswer> {
        let in_body =
            Vec::from_iter((0..self.values.len()).filter(|&at| self.values[at].is_none()));
        if in_body.is_empty() {
            let message = "the URL gives every parameter; leave out those that the body holds";
            return Err(Refusal::bad_request(message).into());
        }
        let query_bytes = 8 * in_body.len();
        if !body.len().is_multiple_of(query_bytes) {
            let message = format!(
                "the body has {} bytes, but each query takes {query_bytes}: \
                 a little-endian u64 for each parameter that is not in the URL",
                body.len()
            );
            return Err(Refusal::bad_request(message).into());
        }
        allowance.take(body.len())?;
        let (words, _) = body.as_chunks::<8>();
        for (place, &parameter) in in_body.iter().enumerate() {
            let queries = words.chunks_exact(in_body.len());
            let column = queries.map(|query| u64::from_le_bytes(query[place])).collect();
            self.values[parameter] = Some(Argument::Words(column));
        }
        Ok(())
    }
}

/// Reads the members of a JSON object in order. Unlike a map, it keeps a key that is given twice,
/// and stops before an object of very many keys takes much memory.
struct Members;

impl<'a> Visitor<'a> for Members {
    type Value = Vec<(String, &'a RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        const MAX_MEMBERS: usize = 16;
        let mut members = Vec::new();
        while let Some(member) = map.next_entry()? {
            members.push(member);
            if members.len() > MAX_MEMBERS {
                return Err(de::Error::custom("too many keys"));
            }
        }
        Ok(members)
    }
}
