//! Decodes ids that are names, as CSV, JSON and Python write them.

use std::borrow::Cow;

use super::names::decode_text;
use super::notation::is_compound_code;
use super::value::{is_missing, is_numeric, trim_field};
use crate::format::is_like_formula;

/// The name in a CSV field, as UTF-8. This removes padding, quotes (`"a ""b"""` gives `a "b"`), and
/// the apostrophe that stops a spreadsheet from running a formula (`'=a` gives `=a`).
#[inline]
pub fn name_in_field(field: &[u8]) -> Cow<'_, [u8]> {
    let (name, is_quoted) = match field.trim_ascii() {
        [b'"', inner @ .., b'"'] => (inner, true),
        plain => (plain, false),
    };
    let name = name.strip_prefix(b"'").filter(|rest| is_like_formula(rest)).unwrap_or(name);
    match str::from_utf8(name) {
        _ if is_quoted && name.contains(&b'"') => {
            decode_text(name).replace("\"\"", "\"").into_bytes().into()
        }
        Ok(_) => name.into(),
        Err(_) => decode_text(name).into_bytes().into(),
    }
}

/// The name in a JSON or Python value such as `"a"`, `'a'` or `12`. It is empty for `null`. Returns
/// `None` for any other kind of value, such as `true`, and for an invalid escape.
pub fn name_in_source(value: &[u8]) -> Option<Cow<'_, [u8]>> {
    let decoded =
        |json: &[u8]| Some(serde_json::from_slice::<String>(json).ok()?.into_bytes().into());
    match value {
        b"" | b"null" | b"None" | b"NaN" | b"nan" => Some(Cow::default()),
        [b'"' | b'\'', inner @ .., _] if !inner.contains(&b'\\') => {
            Some(decode_text(inner).into_bytes().into())
        }
        [b'"' | b'\'', inner @ .., _] => decoded(&as_json_string(inner)),
        number => is_numeric(number).then(|| number.into()),
    }
}

/// Converts the text between the quotes of a Python or JavaScript string to a quoted JSON string.
/// For example, `it\'s \xe9` becomes `"it's \u00e9"`.
pub fn as_json_string(mut inner: &[u8]) -> Vec<u8> {
    let mut json = vec![b'"'];
    while !inner.is_empty() {
        let (length, written): (_, &[u8]) = match inner {
            [b'\\', b'\'', ..] => (2, b"'"),
            [b'\\', b'x', ..] => (2, b"\\u00"),
            [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't' | b'u', ..] => {
                (2, &inner[..2])
            }
            [b'\\', ..] => (1, b"\\\\"),
            [b'"', ..] => (1, b"\\\""),
            [b'\t', ..] => (1, b"\\t"),
            _ => (1, &inner[..1]),
        };
        json.extend(written);
        inner = &inner[length..];
    }
    json.push(b'"');
    json
}

/// Whether this successor, such as `NA` or `-1`, means "none" unless a row has it as its id.
/// `Na`, `Nan` and `Nil` are capitalised like real names, so they never do.
pub fn may_mean_none(name: &[u8]) -> bool {
    is_missing(name) && !matches!(name, b"Na" | b"Nan" | b"Nil") || matches!(name, b"-" | b"-1")
}

/// Whether most of `cells` are not numbers, or any is a code such as `1_2`. Cells that mean "no
/// value" do not count.
pub fn are_names<'c>(cells: impl IntoIterator<Item = &'c [u8]>) -> bool {
    let mut surplus_of_words = 0i64;
    for cell in cells.into_iter().filter(|cell| !is_missing(trim_field(cell))) {
        if is_compound_code(trim_field(cell)) {
            return true;
        }
        surplus_of_words += if is_numeric(cell) { -1 } else { 1 };
    }
    surplus_of_words > 0
}

/// Whether a line is a comment even in a table of names. The comment marker must be followed by a
/// space or the line's end, because `#ff0000` and `//host` may be names.
pub fn is_unambiguous_comment(line: &[u8]) -> bool {
    let marks = line.iter().take_while(|byte| b"#%/`".contains(byte)).count();
    super::record::is_comment(line) && matches!(line.get(marks), None | Some(b' ' | b'\r' | b'\n'))
}
