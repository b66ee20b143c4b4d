//! Reads tables of names in JSON or Python: records (`{"id": "a", "next": "b"}`), a mapping
//! (`{"a": "b"}`), or pairs (`[("a", "b")]`).

use std::borrow::Cow;

use super::json::{RecordReader, TextVisitor};
use crate::error::Result;
use crate::format::MAX_NAME_BYTES;
use crate::input::bytes::Stream;
use crate::input::errors::bad_line;
use crate::input::options::ReadOptions;
use crate::input::plan::{Decoding, InputInfo, Purpose};
use crate::input::reading::Reading;
use crate::input::resolve::NamedRows;
use crate::input::syntax::code::Tokens;
use crate::input::syntax::label::name_in_source;
use crate::input::syntax::record::count_lines;
use crate::input::syntax::value::display_field;

/// Reads the table. `decoding` must be `Records` or `NamePairs`.
pub fn into_table(
    stream: Stream<'_>,
    line: u64,
    decoding: Decoding,
    info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let file = &info.name.clone();
    let mut rows = NamedRows::new(info, options)?;
    let mut pending_id = None;
    for_each_text(stream, line, decoding, &mut |value, line| {
        let name = decode_name(value, file, line)?;
        match pending_id.take() {
            None => pending_id = Some(name.into_owned()),
            Some(id) => rows.push(&id, &name, Some(line))?,
        }
        Ok(())
    })?;
    rows.resolve(options)
}

/// Decodes a name as [`name_in_source`] does, or fails with the file and the line.
pub fn decode_name<'v>(value: &'v [u8], file: &str, line: u64) -> Result<Cow<'v, [u8]>> {
    let problem =
        || format!("{} is no name; write a string, or null for none", display_field(value));
    name_in_source(value).ok_or_else(|| bad_line(file, line, problem()))
}

/// Calls `visit` with the text of each id and then of its successor or value. It does nothing
/// unless `decoding` is `Records` or `NamePairs`.
pub fn for_each_text(
    stream: Stream<'_>,
    line: u64,
    decoding: Decoding,
    visit: TextVisitor<'_>,
) -> Result<()> {
    match decoding {
        Decoding::Records(plan) => {
            RecordReader::new(stream, line, plan, Purpose::Table).for_each_text(visit)
        }
        Decoding::NamePairs { depth } => for_each_text_in_pairs(stream, line, depth, visit),
        _ => Ok(()),
    }
}

/// The part of a pair, such as `"a": "b"`, that the parser expects next.
#[derive(Clone, Copy)]
enum Expected {
    Id,
    Separator,
    Successor,
    /// The pair is complete, so a closing bracket or a comma follows.
    End,
}

/// Reads pairs whose names are inside `depth` brackets: 1 for `{"a": "b"}`, 2 for `[("a", "b")]`.
fn for_each_text_in_pairs(
    mut stream: Stream<'_>,
    mut line: u64,
    depth: u32,
    visit: TextVisitor<'_>,
) -> Result<()> {
    // An escape such as `\u0041` spends 6 bytes on one byte of a name, so any name fits in this.
    const LOOKAHEAD: usize = 7 * MAX_NAME_BYTES;
    let file = &stream.name.clone();
    let separator: &[u8] = if depth == 1 { b":" } else { b"," };
    let mut open_brackets = 0;
    let mut expected = Expected::Id;
    loop {
        let window = stream.peek(LOOKAHEAD)?;
        let Some((offset, token)) = Tokens::new(window).next() else {
            return Err(bad_line(
                file,
                line,
                "the brackets are never closed; the file is cut short",
            ));
        };
        line += count_lines(&window[..offset]);
        let is_in_pair = open_brackets == depth;
        // Punctuation is a token of one byte. Any other token is taken as a name.
        let is_name = matches!(token, [_, _, ..] | [b'0'..=b'9']);
        match (token, expected) {
            (b"{" | b"[" | b"(", Expected::Id) if open_brackets < depth => open_brackets += 1,
            (b"}" | b"]" | b")", Expected::Id | Expected::End) => open_brackets -= 1,
            (b",", Expected::End) if open_brackets == 1 => expected = Expected::Id,
            (_, Expected::Id) if is_in_pair && is_name => {
                visit(token, line)?;
                expected = Expected::Separator;
            }
            (_, Expected::Separator) if is_in_pair && token == separator => {
                expected = Expected::Successor;
            }
            (_, Expected::Successor) if is_in_pair && is_name => {
                visit(token, line)?;
                expected = Expected::End;
            }
            _ => {
                let problem = format!(
                    "{} breaks the pairs of a name and one successor",
                    display_field(token)
                );
                return Err(bad_line(file, line, problem));
            }
        }
        let length = offset + token.len();
        stream.advance(length);
        if open_brackets == 0 {
            // The table may stand inside a call or an object, whose brackets close after it.
            let is_more = Tokens::new(stream.peek(LOOKAHEAD)?)
                .any(|(_, token)| !matches!(token, b";" | b")" | b"}"));
            let problem = "more data follow the table; keep one in the file";
            return if is_more { Err(bad_line(file, line, problem)) } else { Ok(()) };
        }
    }
}
