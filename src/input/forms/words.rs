//! A list of states that are no plain numbers: names, or cells such as `r21c57`.

use std::collections::VecDeque;
use std::io::Read;

use crate::error::{Error, Result};
use crate::format::LONGEST_NAME;
#[cfg(feature = "parquet")]
use crate::input::bytes::parquet::Column;
use crate::input::bytes::{InputStream, Stream};
use crate::input::questions::{Asking, Questions};
use crate::input::refusal::{bad, bad_entry};
use crate::input::syntax::names::text_of;

pub enum Words {
    /// With the words that have come and their lines, and whether a line is one name.
    Lines(Box<Questions>, VecDeque<(String, u64)>, bool),
    Json(std::vec::IntoIter<String>),
    /// NumPy's text: so many entries, each of so many 32-bit characters.
    Array {
        stream: Stream<'static>,
        entries: u64,
        letters: usize,
    },
    #[cfg(feature = "parquet")]
    Parquet(Box<Column>),
}

impl Words {
    pub fn of_text(mut input: InputStream<'static>, are_names: bool) -> Result<Self> {
        let name = input.name();
        let start = input.stream.peek(512)?.trim_ascii_start();
        if !start.strip_prefix(b"[").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
        {
            return Ok(Self::Lines(
                Box::new(Questions::from_inlet(input)),
                VecDeque::new(),
                are_names,
            ));
        }
        let words = serde_json::from_reader::<_, Vec<String>>(input.stream);
        let words = words.map_err(|error| {
            bad(&name, format!("is no JSON array of strings ({error}); write one a line"))
        })?;
        Ok(Self::Json(words.into_iter()))
    }

    /// The next one, with its line if it has one. Errors call it this entry of `file`.
    pub fn next(
        &mut self,
        is_name: &dyn Fn(&str) -> bool,
        file: &str,
        entry: u64,
    ) -> Result<Option<(String, Option<u64>)>> {
        let word = match self {
            Self::Lines(lines, pending, are_names) => {
                while pending.is_empty() {
                    let keep = |line, fields: &[&[u8]]| {
                        pending.extend(fields.iter().map(|field| (text_of(field), line)));
                        Ok::<_, Error>(())
                    };
                    if !if *are_names {
                        lines.next_batch_of_names(Asking::State, is_name, keep)
                    } else {
                        lines.next_batch(keep)
                    }? {
                        break;
                    }
                }
                return Ok(pending.pop_front().map(|(word, line)| (word, Some(line))));
            }
            Self::Json(words) => words.next(),
            Self::Array { entries, .. } if entry == *entries => None,
            Self::Array { stream, letters, .. } => {
                let mut bytes = vec![0; 4 * (*letters).min(LONGEST_NAME)];
                let is_whole = *letters <= LONGEST_NAME && stream.read_exact(&mut bytes).is_ok();
                let letters =
                    bytes.as_chunks().0.iter().map(|&it| char::from_u32(u32::from_le_bytes(it)));
                let word = letters.collect::<Option<String>>().filter(|_| is_whole);
                let word = word.ok_or_else(|| {
                    bad_entry(file, entry, "the array is cut short or damaged; copy it again")
                })?;
                Some(word.trim_end_matches('\0').to_owned())
            }
            #[cfg(feature = "parquet")]
            Self::Parquet(column) => column.next()?.map(|cell| text_of(&cell.text())),
        };
        Ok(word.map(|word| (word, None)))
    }
}
