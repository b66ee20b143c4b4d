//! Collects the keys of JSON records as columns. A key may first occur in any record.

use std::collections::HashMap;

use super::profile::Profile;
use super::sample::SAMPLE_LINES;
use crate::error::Result;
use crate::input::bytes::Stream;
use crate::input::plan::SAMPLE_BYTES;
use crate::input::syntax::json::{Object, column_cells, is_column, with_object};
use crate::input::syntax::record::{MAX_FIELDS, MAX_LINE_BYTES};

/// Consecutive JSON objects, as a table of their keys and values.
#[derive(Default)]
pub struct Records {
    /// The byte offset of the first object.
    pub offset: usize,
    /// The byte offset after the objects of the sample.
    pub end: usize,
    /// Whether more objects may follow those.
    pub goes_on: bool,
    /// Whether the objects are the elements of an array.
    pub in_array: bool,
    /// The columns, in the order in which their keys first occur.
    pub profile: Profile,
    /// For each column, whether its first value holds all its cells, as in `"next": [1, 2, 0]`.
    pub nested: Vec<bool>,
    columns: HashMap<String, usize>,
}

impl Records {
    /// Samples the first records that lie wholly within `text`.
    pub fn at(text: &[u8], offset: usize, in_array: bool) -> Self {
        let mut records = Self { offset, in_array, ..Self::default() };
        let mut rest = &text[offset..];
        while records.profile.rows < SAMPLE_LINES as u64
            && rest.starts_with(b"{")
            && let Ok(((), length)) = with_object(rest, |object| records.add(object))
        {
            rest = rest[length..].trim_ascii_start();
            rest = rest.strip_prefix(b",").unwrap_or(rest).trim_ascii_start();
        }
        let goes_on = rest.first().map_or(text.len() == SAMPLE_BYTES, |&next| next == b'{');
        Self { end: text.len() - rest.len(), goes_on, ..records }
    }

    /// Adds the next record of `stream`, if there is one. A malformed one is left to the reader.
    pub fn add_next(&mut self, stream: &mut Stream<'_>) -> Result<bool> {
        while let Some(&first) = stream.peek(1)?.first() {
            let seen = stream.window().len();
            match (first == b'{').then(|| with_object(stream.window(), |object| self.add(object))) {
                None if b", \t\r\n".contains(&first) => stream.advance(1),
                Some(Ok(((), length))) => {
                    stream.advance(length);
                    return Ok(true);
                }
                // Doubling keeps the parsing of one long record linear.
                Some(_) if seen <= MAX_LINE_BYTES && stream.peek(2 * seen)?.len() > seen => {}
                _ => break,
            }
        }
        Ok(false)
    }

    fn add(&mut self, object: &Object<'_>) {
        // The object is sorted by key, so the addresses of the values restore the written order.
        let mut entries = Vec::from_iter(object);
        entries.sort_by_key(|(_, value)| value.get().as_ptr());
        for (key, &value) in entries {
            if !self.columns.contains_key(key) && self.nested.len() < MAX_FIELDS {
                self.columns.insert(key.clone(), self.nested.len());
                self.profile.add_column(key);
                self.nested.push(is_column(value));
            }
            let Some(&at) = self.columns.get(key) else { continue };
            let is_whole = self.nested[at] && self.profile.rows == 0;
            let whole = Some(value.get()).filter(|text| is_whole && text.len() < SAMPLE_BYTES);
            for cell in whole.and_then(column_cells).map_or(vec![value], |(_, cells)| cells) {
                self.profile.add_cell(at, cell.get().as_bytes());
            }
        }
        self.profile.rows += 1;
    }

    /// Whether there is just one object, outside any array. It may be a mapping or a wrapper.
    pub fn is_lone_object(&self) -> bool {
        !self.in_array && self.profile.rows == 1
    }
}
