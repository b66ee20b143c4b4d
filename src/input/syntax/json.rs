//! One JSON object at a time. Its values stay text, so that no digit passes through a float.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::code::Pieces;
use super::label::as_json_string;

pub type Object<'t> = BTreeMap<String, &'t RawValue>;

/// Shows `visit` the object that starts `text`, and returns its length too. Also takes a
/// dictionary or an object as Python and JavaScript write them, and Python's `NaN` in JSON.
pub fn with_object<T>(
    text: &[u8],
    visit: impl FnOnce(&Object<'_>) -> T,
) -> serde_json::Result<(T, usize)> {
    let mut objects = serde_json::Deserializer::from_slice(text).into_iter();
    match objects.next() {
        Some(Ok(object)) => Ok((visit(&object), objects.byte_offset())),
        Some(Err(error)) if error.is_eof() => Err(error),
        _ => {
            let (json, length) = from_source(text);
            Ok((visit(&serde_json::from_slice(&json)?), length))
        }
    }
}

fn from_source(text: &[u8]) -> (Vec<u8>, usize) {
    let mut json = Vec::new();
    let mut depth = 0;
    for (offset, piece) in Pieces::new(text) {
        match piece {
            b"None" | b"NaN" | b"nan" => json.extend(b"null"),
            b"(" => json.push(b'['),
            b")" | b"]" | b"}" => {
                json.truncate(json.strip_suffix(b", ").map_or(json.len(), <[u8]>::len));
                json.push(if piece == b"}" { b'}' } else { b']' });
            }
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..]
                if text[offset + piece.len()..].starts_with(b":") =>
            {
                json.extend([b"\"", piece, b"\""].concat());
            }
            b"True" | b"False" => json.extend(piece.to_ascii_lowercase()),
            [b'\'', inner @ .., b'\''] => json.extend(as_json_string(inner)),
            // A string that goes on beyond the text.
            b"'" | b"\"" if !text[offset..].contains(&b'\n') => break,
            _ => json.extend(piece),
        }
        json.push(b' ');
        depth += i32::from(piece == b"{") - i32::from(piece == b"}");
        if depth <= 0 {
            return (json, offset + piece.len());
        }
    }
    (json, text.len())
}

/// Whether a value is a whole column: an array, or an object with a key for each row.
pub fn is_column(value: &RawValue) -> bool {
    value.get().starts_with(['[', '{'])
}

/// The keys, if it has any, and the cells of a whole column.
pub fn column_cells(text: &str) -> Option<(Vec<String>, Vec<&RawValue>)> {
    match serde_json::from_str(text) {
        Ok(cells) => Some((Vec::new(), cells)),
        Err(_) => serde_json::from_str::<Object<'_>>(text).ok().map(|it| it.into_iter().unzip()),
    }
}
