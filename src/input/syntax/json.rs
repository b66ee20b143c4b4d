//! Parses one JSON object at a time. Its values stay text, so that no id is rounded to a float.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::code::Tokens;
use super::label::as_json_string;

/// The keys of an object, each with the unparsed text of its value.
pub type Object<'t> = BTreeMap<String, &'t RawValue>;

/// Calls `visit` with the object at the start of `text`. Returns its result and the object's length
/// in bytes. Besides JSON, this accepts Python's `{'id': None}` and JavaScript's `{id: NaN}`.
///
/// If `text` ends inside the object, the error's `is_eof` is true.
pub fn with_object<T>(
    text: &[u8],
    visit: impl FnOnce(&Object<'_>) -> T,
) -> serde_json::Result<(T, usize)> {
    let mut objects = serde_json::Deserializer::from_slice(text).into_iter();
    match objects.next() {
        Some(Ok(object)) => Ok((visit(&object), objects.byte_offset())),
        Some(Err(error)) if error.is_eof() => Err(error),
        _ => {
            let (json, length) = source_to_json(text);
            Ok((visit(&serde_json::from_slice(&json)?), length))
        }
    }
}

/// Rewrites the Python or JavaScript object at the start of `text` as JSON. Also returns how many
/// bytes of `text` it took.
fn source_to_json(text: &[u8]) -> (Vec<u8>, usize) {
    let mut json = Vec::new();
    let mut depth = 0;
    for (offset, token) in Tokens::new(text) {
        match token {
            b"None" | b"NaN" | b"nan" => json.extend(b"null"),
            b"(" => json.push(b'['),
            b")" | b"]" | b"}" => {
                // JSON allows no trailing comma, as in `[1, 2,]`.
                json.truncate(json.strip_suffix(b", ").map_or(json.len(), <[u8]>::len));
                json.push(if token == b"}" { b'}' } else { b']' });
            }
            // A key without quotes, as in `{id: 1}`.
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..]
                if text[offset + token.len()..].starts_with(b":") =>
            {
                json.extend([b"\"", token, b"\""].concat());
            }
            b"True" | b"False" => json.extend(token.to_ascii_lowercase()),
            [b'\'', inner @ .., b'\''] => json.extend(as_json_string(inner)),
            // A string that is cut off by the end of the text.
            b"'" | b"\"" if !text[offset..].contains(&b'\n') => break,
            _ => json.extend(token),
        }
        json.push(b' ');
        depth += i32::from(token == b"{") - i32::from(token == b"}");
        if depth <= 0 {
            return (json, offset + token.len());
        }
    }
    (json, text.len())
}

/// Whether a value is a whole column: `[5, 7]`, or `{"0": 5, "1": 7}` with a key for each row.
pub fn is_column(value: &RawValue) -> bool {
    value.get().starts_with(['[', '{'])
}

/// The row keys and the cells of a whole column. A column that is an array has no keys.
pub fn column_cells(text: &str) -> Option<(Vec<String>, Vec<&RawValue>)> {
    match serde_json::from_str(text) {
        Ok(cells) => Some((Vec::new(), cells)),
        Err(_) => Some(serde_json::from_str::<Object<'_>>(text).ok()?.into_iter().unzip()),
    }
}
