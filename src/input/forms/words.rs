//! Reads a list of states that are written as text: names, or raster cells such as `r21c57`.

use std::collections::VecDeque;
use std::io::Read;

use crate::error::{Error, Result};
use crate::format::MAX_NAME_BYTES;
#[cfg(feature = "parquet")]
use crate::input::bytes::parquet::Column;
use crate::input::bytes::{InputStream, Stream};
use crate::input::errors::{bad_entry, bad_input};
use crate::input::questions::{Asking, Questions};
use crate::input::syntax::names::decode_text;

/// A reader of such a list, with one variant for each kind of file.
pub enum WordReader {
    /// Plain text.
    Lines {
        lines: Box<Questions>,
        /// The words that were read but not yet returned, each with its line.
        pending: VecDeque<(String, u64)>,
        /// Whether each line is one name. Otherwise a line is split into fields.
        are_names: bool,
    },
    /// A JSON array of strings, `["a", "b"]`, which is held in memory.
    Json(std::vec::IntoIter<String>),
    /// A NumPy array of strings. Each entry has `characters` UTF-32 characters, padded with zeros.
    Array { stream: Stream<'static>, entries: u64, characters: usize },
    #[cfg(feature = "parquet")]
    Parquet(Box<Column>),
}

impl WordReader {
    /// Opens a text as a JSON array if it starts with `["`, and otherwise as lines.
    pub fn from_text(mut input: InputStream<'static>, are_names: bool) -> Result<Self> {
        let name = input.name();
        let start = input.stream.peek(512)?.trim_ascii_start();
        let is_json = start.strip_prefix(b"[").is_some_and(|rest| {
            let first = rest.trim_ascii_start();
            [&b"\""[..], b"null,", b"null]"].iter().any(|opening| first.starts_with(opening))
        });
        if !is_json {
            let lines = Box::new(Questions::from_input(input));
            return Ok(Self::Lines { lines, pending: VecDeque::new(), are_names });
        }
        let words = serde_json::from_reader::<_, Vec<Option<String>>>(input.stream);
        let words = words.map_err(|error| {
            bad_input(&name, format!("is not a JSON array of strings ({error}); write one a line"))
        })?;
        // A null becomes the empty name, which no state has.
        let words = Vec::from_iter(words.into_iter().map(Option::unwrap_or_default));
        Ok(Self::Json(words.into_iter()))
    }

    /// The next word, with its line if the file has lines. `entry` is the number of words so far,
    /// and `is_name` says whether the index has a given name.
    pub fn next(
        &mut self,
        is_name: &dyn Fn(&str) -> bool,
        file: &str,
        entry: u64,
    ) -> Result<Option<(String, Option<u64>)>> {
        let word = match self {
            Self::Lines { lines, pending, are_names } => {
                while pending.is_empty() {
                    let keep = |line, fields: &[&[u8]]| {
                        pending.extend(fields.iter().map(|field| (decode_text(field), line)));
                        Ok::<_, Error>(())
                    };
                    let has_more = if *are_names {
                        lines.next_batch_of_names(Asking::State, is_name, keep)?
                    } else {
                        lines.next_batch(keep)?
                    };
                    if !has_more {
                        break;
                    }
                }
                return Ok(pending.pop_front().map(|(word, line)| (word, Some(line))));
            }
            Self::Json(words) => words.next(),
            Self::Array { entries, .. } if entry == *entries => None,
            Self::Array { stream, characters, .. } => {
                let mut bytes = vec![0; 4 * (*characters).min(MAX_NAME_BYTES)];
                let is_whole =
                    *characters <= MAX_NAME_BYTES && stream.read_exact(&mut bytes).is_ok();
                let code_points = bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes);
                let word: Option<String> = code_points.map(char::from_u32).collect();
                let word = word.filter(|_| is_whole);
                let word = word.ok_or_else(|| {
                    bad_entry(file, entry, "the array is cut short or damaged; copy it again")
                })?;
                Some(word.trim_end_matches('\0').to_owned())
            }
            #[cfg(feature = "parquet")]
            Self::Parquet(column) => column.next()?.map(|cell| {
                let text = cell.text();
                // Bytes of no stated type may be a UUID, or a name that happens to be as long.
                match <&[u8; 16]>::try_from(&*text) {
                    Ok(uuid) if column.is_untyped() && !str::from_utf8(uuid).is_ok_and(is_name) => {
                        decode_text(&crate::format::format_uuid(uuid))
                    }
                    _ => decode_text(&text),
                }
            }),
        };
        Ok(word.map(|word| (word, None)))
    }
}
