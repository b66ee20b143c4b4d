//! The sample of JSON records: the first thousand, and every later one that brings a new column.

use std::collections::HashSet;

use crate::input::options::ReadOptions;
use crate::input::syntax::json::{Object, is_column, with_object};
use crate::input::syntax::names::{ColumnRoles, columns_named, is_label};
use crate::input::syntax::record::MAX_FIELDS;

/// The number of records that are sampled whether or not they bring a new key.
pub const SAMPLE_RECORDS: usize = 1000;
/// The number of keys that become columns whatever their names. As many again may follow that
/// have a usual name for a column of ids or successors.
const SAMPLE_KEYS: usize = 1000;
/// A sampled string is cut to this many bytes, which is more than any number has.
const MAX_CELL_BYTES: usize = 2048;

/// A sample of consecutive JSON objects, as a table of their keys and values.
#[derive(Clone, Default)]
pub struct Records {
    /// The byte offset of the first object.
    pub offset: usize,
    /// Whether the objects are the elements of an array.
    pub in_array: bool,
    /// The columns, in the order in which their keys first occur.
    pub keys: Vec<String>,
    /// For each key, whether its first value is a whole column, as in `"next": [1, 2, 0]`.
    pub nested: Vec<bool>,
    /// The JSON text of each value. A row has no cells for keys that first occurred after it.
    pub rows: Vec<Vec<Vec<u8>>>,
    /// Whether more records may follow the sampled ones.
    pub is_partial: bool,
    /// The keys that were already considered, including those that did not become columns.
    seen: HashSet<String>,
    /// The columns that the options ask for, by name or by number.
    pub wanted: Vec<String>,
}

impl Records {
    /// Samples the records that lie wholly within `text`.
    pub fn at(text: &[u8], offset: usize, in_array: bool, options: &ReadOptions) -> Self {
        let wanted = options.columns.iter().flatten();
        let wanted = wanted.chain(&options.id_column).chain(&options.value_column);
        let wanted = wanted.cloned().collect();
        let mut records = Self { offset, in_array, wanted, ..Self::default() };
        let mut rest = &text[offset..];
        while records.rows.len() < SAMPLE_RECORDS
            && rest.starts_with(b"{")
            && let Ok((_, length)) = with_object(rest, |object| records.add(object, true))
        {
            rest = rest[length..].trim_ascii_start();
            rest = rest.strip_prefix(b",").unwrap_or(rest).trim_ascii_start();
        }
        records.is_partial = matches!(rest, [] | [b'{', ..]);
        records
    }

    /// Samples `object` if it has a new column or if `always` is set. Returns whether it has one.
    pub fn add(&mut self, object: &Object<'_>, always: bool) -> bool {
        let columns_before = self.keys.len();
        let mut unseen = Vec::from_iter(object.iter().filter(|(key, _)| !self.seen.contains(*key)));
        // The object is sorted by key, so the addresses of the values restore the written order.
        unseen.sort_by_key(|(_, value)| value.get().as_ptr());
        // A first object outside an array may be a mapping, whose keys are arbitrary names.
        let may_be_mapping = !self.in_array && self.rows.is_empty();
        for (key, value) in unseen {
            let is_kept = self.keys.len() < SAMPLE_KEYS
                || self.is_wanted(key)
                || !may_be_mapping && self.keys.len() < 2 * SAMPLE_KEYS && has_usual_name(key);
            if is_kept {
                self.keys.push(key.clone());
                self.nested.push(is_column(value));
            }
            if is_kept || !may_be_mapping && self.seen.len() < MAX_FIELDS {
                self.seen.insert(key.clone());
            }
        }
        let has_new_column = self.keys.len() > columns_before;
        if always || has_new_column {
            let cell = |key| match object.get(key).map_or("", |value| value.get()).as_bytes() {
                string @ [b'"', ..] => string[..string.len().min(MAX_CELL_BYTES)].to_vec(),
                // Only the first records may hold whole columns that are worth their memory.
                long if long.len() > MAX_CELL_BYTES && self.rows.len() > 1 => Vec::new(),
                other => other.to_vec(),
            };
            let row = self.keys.iter().map(cell).collect();
            self.rows.push(row);
        }
        has_new_column
    }

    /// Whether the options ask for a new key by name, or for a column at or after it by number.
    fn is_wanted(&self, key: &String) -> bool {
        self.wanted.iter().any(|wanted| {
            !columns_named(std::slice::from_ref(key), wanted).is_empty()
                || wanted.parse().is_ok_and(|number: usize| self.keys.len() < number)
        })
    }

    pub fn rows(&self) -> Vec<Vec<&[u8]>> {
        self.rows.iter().map(|row| row.iter().map(Vec::as_slice).collect()).collect()
    }

    /// Whether there is just one object, outside any array. It may be a mapping or a wrapper.
    pub fn is_lone_object(&self) -> bool {
        !self.in_array && self.rows.len() == 1
    }
}

/// Whether `key` is a usual name for a column of ids or of successors.
fn has_usual_name(key: &String) -> bool {
    let ColumnRoles { ids, nexts, rarer_nexts, .. } = ColumnRoles::of(std::slice::from_ref(key));
    ids.len() + nexts.len() + rarer_nexts.len() > 0 || is_label(key)
}
