//! Names in JSON and Python: records, a mapping, or pairs.

use std::borrow::Cow;

use super::json::{RecordReader, TakeText};
use crate::error::Result;
use crate::format::LONGEST_NAME;
use crate::input::bytes::Stream;
use crate::input::options::ReadOptions;
use crate::input::plan::{Decoding, Origin, Purpose};
use crate::input::reading::Reading;
use crate::input::refusal::bad_line;
use crate::input::resolve::NamedRows;
use crate::input::syntax::code::Pieces;
use crate::input::syntax::label::name_in_source;
use crate::input::syntax::record::count_lines;
use crate::input::syntax::value::shown;

pub fn into_table(
    stream: Stream<'_>,
    line: u64,
    decoding: Decoding,
    origin: Origin,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let file = &origin.name.clone();
    let mut rows = NamedRows::new(origin, options)?;
    let mut open = None;
    for_each_text(stream, line, decoding, &mut |value, line| {
        let name = name_in(value, file, line)?;
        match open.take() {
            None => open = Some(name.into_owned()),
            Some(id) => rows.push(&id, &name, Some(line))?,
        }
        Ok(())
    })?;
    rows.resolve(options)
}

pub fn name_in<'v>(value: &'v [u8], file: &str, line: u64) -> Result<Cow<'v, [u8]>> {
    let problem = || format!("{} is no name; write a string, or null for none", shown(value));
    name_in_source(value).ok_or_else(|| bad_line(file, line, problem()))
}

/// `decoding` is that of records or of pairs.
pub fn for_each_text(
    stream: Stream<'_>,
    line: u64,
    decoding: Decoding,
    take: TakeText<'_>,
) -> Result<()> {
    match decoding {
        Decoding::Records(plan) => {
            RecordReader::new(stream, line, plan, Purpose::Table).for_each_text(take)
        }
        Decoding::NamePairs { depth } => for_each_of_pairs(stream, line, depth, take),
        _ => Ok(()),
    }
}

fn for_each_of_pairs(
    mut stream: Stream<'_>,
    mut line: u64,
    depth: u32,
    take: TakeText<'_>,
) -> Result<()> {
    // Six bytes may spell one of a name.
    const IN_SIGHT: usize = 7 * LONGEST_NAME;
    let (file, between): (_, &[u8]) = (&stream.name.clone(), if depth == 1 { b":" } else { b"," });
    // The brackets that are open, and how many pieces of this pair have come.
    let mut open = 0;
    let mut pieces = 0;
    loop {
        let window = stream.peek(IN_SIGHT)?;
        let Some((offset, piece)) = Pieces::new(window).next() else {
            return Err(bad_line(
                file,
                line,
                "the brackets are never closed; the file is cut short",
            ));
        };
        line += count_lines(&window[..offset]);
        match (piece, pieces) {
            (b"{" | b"[" | b"(", 0) if open < depth => open += 1,
            (b"}" | b"]" | b")", 0 | 3) => open -= 1,
            (b",", 3) if open == 1 => pieces = 0,
            (_, 1) if piece == between && open == depth => pieces = 2,
            ([_, _, ..] | [b'0'..=b'9'], 0 | 2) if open == depth => {
                take(piece, line)?;
                pieces += 1;
            }
            _ => {
                let problem =
                    format!("{} breaks the pairs of a name and one successor", shown(piece));
                return Err(bad_line(file, line, problem));
            }
        }
        let length = offset + piece.len();
        stream.advance(length);
        if open == 0 {
            // The table may stand inside a call or an object, whose brackets close after it.
            let is_more = Pieces::new(stream.peek(IN_SIGHT)?)
                .any(|(_, piece)| !matches!(piece, b";" | b")" | b"}"));
            let problem = "more data follow the table; keep one in the file";
            return if is_more { Err(bad_line(file, line, problem)) } else { Ok(()) };
        }
    }
}
