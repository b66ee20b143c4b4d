//! Collects the keys of JSON records as columns. JSON has no header, so a key may first occur in
//! any record.

use std::collections::HashMap;

use super::profile::Profile;
use super::sample::SAMPLE_LINES;
use crate::input::options::ReadOptions;
use crate::input::plan::SAMPLE_BYTES;
use crate::input::syntax::json::{Object, column_cells, is_column, with_object};
use crate::input::syntax::names::{columns_named, has_usual_name};
use crate::input::syntax::record::MAX_FIELDS;

/// The number of keys that become columns whatever their names. As many again may follow that
/// have a usual name for a column of ids or successors.
pub const SAMPLE_KEYS: usize = 1000;

/// Consecutive JSON objects, as a table of their keys and values.
#[derive(Clone, Default)]
pub struct Records {
    /// The byte offset of the first object.
    pub offset: usize,
    /// The byte offset after the objects of the sample.
    pub end: usize,
    /// Whether the objects are the elements of an array.
    pub in_array: bool,
    /// The columns, in the order in which their keys first occur.
    pub profile: Profile,
    /// For each column, whether its first value holds all its cells, as in `"next": [1, 2, 0]`.
    pub nested: Vec<bool>,
    /// The column of each key so far, or `None` if it did not become one.
    columns: HashMap<String, Option<usize>>,
    /// The columns that the options ask for, by name or by number.
    wanted: Vec<String>,
}

impl Records {
    /// Samples the first records that lie wholly within `text`.
    pub fn at(text: &[u8], offset: usize, in_array: bool, options: &ReadOptions) -> Self {
        let wanted = options.given_columns().cloned().collect();
        let mut records = Self { offset, in_array, wanted, ..Self::default() };
        let mut rest = &text[offset..];
        while records.profile.rows < SAMPLE_LINES as u64
            && rest.starts_with(b"{")
            && let Ok((_, length)) = with_object(rest, |object| records.add(object))
        {
            rest = rest[length..].trim_ascii_start();
            rest = rest.strip_prefix(b",").unwrap_or(rest).trim_ascii_start();
        }
        Self { end: text.len() - rest.len(), ..records }
    }

    /// Adds a record, and returns whether it has a new column.
    pub fn add(&mut self, object: &Object<'_>) -> bool {
        let has_new_column = self.add_keys(object);
        for (key, value) in object {
            let Some(&Some(at)) = self.columns.get(key) else { continue };
            let text = value.get();
            let may_be_column =
                self.nested[at] && self.profile.rows == 0 && text.len() < SAMPLE_BYTES;
            if may_be_column && let Some((_, cells)) = column_cells(text) {
                for cell in cells {
                    self.profile.add_cell(at, cell.get().as_bytes());
                }
            } else {
                self.profile.add_cell(at, text.as_bytes());
            }
        }
        self.profile.rows += 1;
        has_new_column
    }

    /// Makes columns of the new keys of `object`, and returns whether there are any.
    pub fn add_keys(&mut self, object: &Object<'_>) -> bool {
        let columns_before = self.nested.len();
        let mut new =
            Vec::from_iter(object.iter().filter(|(key, _)| !self.columns.contains_key(*key)));
        // The object is sorted by key, so the addresses of the values restore the written order.
        new.sort_by_key(|(_, value)| value.get().as_ptr());
        // A first object outside an array may be a mapping, whose keys are arbitrary names.
        let may_be_mapping = !self.in_array && self.profile.rows == 0;
        for (key, value) in new {
            let at = self.nested.len();
            let is_wanted = |wanted: &String| {
                !columns_named(std::slice::from_ref(key), wanted).is_empty()
                    || wanted.parse().is_ok_and(|number: usize| at < number)
            };
            if at < SAMPLE_KEYS
                || self.wanted.iter().any(is_wanted)
                || !may_be_mapping && at < 2 * SAMPLE_KEYS && has_usual_name(key)
            {
                self.profile.add_column(key);
                self.nested.push(is_column(value));
                self.columns.insert(key.clone(), Some(at));
            } else if !may_be_mapping && self.columns.len() < MAX_FIELDS {
                self.columns.insert(key.clone(), None);
            }
        }
        self.nested.len() > columns_before
    }

    /// Whether there is just one object, outside any array. It may be a mapping or a wrapper.
    pub fn is_lone_object(&self) -> bool {
        !self.in_array && self.profile.rows == 1
    }
}
