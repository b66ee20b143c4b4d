//! Finds the keys that first occur after the first JSON records.
//!
//! JSON has no header, so a column may first occur in any record. If the first megabyte does not
//! settle the columns, [`scan`] reads on until they are settled. If it does settle them, the reader
//! shows the later records to a [`KeyWatcher`], which makes the choice again at the end.

use std::io::{self, Read};

use serde_json::value::RawValue;

use super::detector::Detector;
use super::records::{Records, SAMPLE_RECORDS};
use crate::error::{Result, Setting};
use crate::exec::Spool;
use crate::input::bytes::Stream;
use crate::input::errors::bad_line;
use crate::input::options::{ReadOptions, TWO_COLUMNS};
use crate::input::plan::{LateKeyCheck, Purpose, RecordsPlan};
use crate::input::syntax::json::{Object, with_object};
use crate::input::syntax::names::{columns_named, format_names};
use crate::input::syntax::record::MAX_LINE_BYTES;

impl Records {
    /// Chooses among the sampled columns. Returns `None` if no choice is possible.
    fn choice(&self, options: &ReadOptions, purpose: Purpose, seeks_names: bool) -> Option<Choice> {
        let detector = Detector { seeks_names, ..Detector::without_text("", options, purpose) };
        let (chosen, info) = detector.choose(&detector.columns(&self.keys, self.rows()), 0).ok()?;
        Some(Choice {
            id: chosen.id.map(|at| self.keys[at].clone()),
            next: self.keys[chosen.next].clone(),
            has_warning: !info.warnings.is_empty(),
        })
    }

    /// Whether the keys so far include all that the options name, and give an id and a successor
    /// column without a warning.
    pub fn are_settled(&self, options: &ReadOptions, purpose: Purpose) -> bool {
        let is_found = |wanted: &String| {
            wanted.parse::<usize>().is_ok() || !columns_named(&self.keys, wanted).is_empty()
        };
        let is_clear = |seeks_names| {
            let choice = self.choice(options, purpose, seeks_names);
            choice.is_some_and(|choice| choice.id.is_some() && !choice.has_warning)
        };
        !self.keys.is_empty()
            && self.wanted.iter().all(is_found)
            && (is_clear(false) || is_clear(true))
    }
}

/// The keys that were chosen for the id and for the successor or value.
struct Choice {
    id: Option<String>,
    next: String,
    has_warning: bool,
}

/// Reads on from the start of `records` and samples more of them, until their columns are settled
/// or the records end. The returned stream gives all bytes again, from memory or a scratch file.
///
/// A malformed record only ends the scan, because the reader reports it with its line.
pub fn scan<'r>(
    mut stream: Stream<'r>,
    records: &mut Records,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<Stream<'r>> {
    /// Each choice of columns looks at the whole sample, so it is not made for every new key.
    const MAX_CHOICES: usize = 64;
    if records.rows.is_empty() && !records.in_array && !has_second_object(&mut stream, records)? {
        return Ok(stream);
    }
    let mut consumed = options.budget(&stream.name).spool(4);
    // `length` bytes are consumed next, and `to_skip` records were already sampled.
    let mut length = records.offset;
    let mut to_skip = records.rows.len();
    let mut choices = 0;
    loop {
        consumed.extend(&stream.window()[..length])?;
        stream.advance(length);
        let window = stream.peek(1)?;
        length = window.iter().take_while(|&&b| b.is_ascii_whitespace() || b == b',').count();
        if length > 0 {
            continue;
        } else if !window.starts_with(b"{") {
            break;
        }
        let seen = window.len();
        let always = to_skip == 0 && records.rows.len() < SAMPLE_RECORDS;
        match with_object(window, |object| records.add(object, always)) {
            Ok((has_new_column, object_length)) => {
                length = object_length;
                to_skip = to_skip.saturating_sub(1);
                choices += usize::from(has_new_column);
                // A record alone could be an object that only wraps the table.
                let should_choose =
                    has_new_column && choices <= MAX_CHOICES || records.rows.len() == 2;
                if should_choose
                    && !records.is_lone_object()
                    && records.are_settled(options, purpose)
                {
                    break;
                }
            }
            Err(_) if stream.ended() || seen > MAX_LINE_BYTES => break,
            // Doubling keeps the parsing of one long record linear.
            Err(_) => drop(stream.peek(2 * seen)?),
        }
    }
    let name = stream.name.clone();
    Ok(Stream::new(Replay { bytes: consumed, position: 0 }.chain(stream), &name))
}

/// Whether the large object that starts `records` ends within the limit for a record and another
/// follows it. If not, it is a mapping or wraps the table, and parsing it would waste memory.
fn has_second_object(stream: &mut Stream<'_>, records: &Records) -> Result<bool> {
    loop {
        let seen = stream.window().len();
        let text = &stream.window()[records.offset..];
        let mut values = serde_json::Deserializer::from_slice(text).into_iter::<&RawValue>();
        match values.next() {
            Some(Ok(_)) => match text[values.byte_offset()..].trim_ascii_start() {
                [] => {}
                rest => return Ok(rest.starts_with(b"{")),
            },
            Some(Err(error)) if error.is_eof() => {}
            _ => return Ok(false),
        }
        if stream.ended() || text.len() > MAX_LINE_BYTES + 2 {
            return Ok(false);
        }
        stream.peek((2 * seen).min(records.offset + MAX_LINE_BYTES + 3))?;
    }
}

/// Reads the bytes that a scan consumed.
struct Replay {
    bytes: Spool<u8>,
    position: usize,
}

impl Read for Replay {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let range = self.position..self.bytes.len().min(self.position + out.len());
        let mut buffer = Vec::new();
        let bytes = self.bytes.read_range(range, &mut buffer).map_err(io::Error::other)?;
        out[..bytes.len()].copy_from_slice(bytes);
        self.position += bytes.len();
        Ok(bytes.len())
    }
}

/// Checks that the keys which the sample lacked would not have changed the choice of columns.
pub struct KeyWatcher {
    records: Records,
    options: ReadOptions,
    purpose: Purpose,
    seeks_names: bool,
    /// The number of keys that the choice was made from.
    known_keys: usize,
    /// The line of the first record with a new column.
    first_line: Option<u64>,
}

impl KeyWatcher {
    pub fn new(records: &Records, detector: &Detector<'_>) -> Self {
        Self {
            records: records.clone(),
            options: detector.options.clone(),
            purpose: detector.purpose,
            seeks_names: detector.seeks_names,
            known_keys: records.keys.len(),
            first_line: None,
        }
    }
}

impl LateKeyCheck for KeyWatcher {
    fn add(&mut self, object: &Object<'_>, line: u64) {
        // Most records have the keys of the first, and a few comparisons cost less than hashing.
        let first_keys = &self.records.keys[..self.records.keys.len().min(8)];
        if !object.keys().all(|key| first_keys.contains(key)) && self.records.add(object, false) {
            self.first_line.get_or_insert(line);
        }
    }

    fn finish(&self, name: &str, plan: &RecordsPlan) -> Result<()> {
        let Some(line) = self.first_line else { return Ok(()) };
        let choice = self.records.choice(&self.options, self.purpose, self.seeks_names);
        if choice.is_some_and(|choice| choice.id == plan.id && choice.next == plan.next) {
            return Ok(());
        }
        let option = match self.purpose {
            Purpose::Values => Setting::Column.with_value("NAME").to_string(),
            _ => TWO_COLUMNS.to_string(),
        };
        let problem = format!(
            "from here on the records also have {}, so {:?} may be the wrong column; \
             choose with {option}",
            format_names(&self.records.keys[self.known_keys..]),
            plan.next
        );
        Err(bad_line(name, line, problem))
    }
}
