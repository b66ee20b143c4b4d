//! Finds JSON records: objects in an array or one a line, whose keys are the columns.

use super::evidence::Evidence;
use crate::error::Result;
use crate::input::plan::{Decoding, Plan, RecordsPlan};
use crate::input::syntax::code::{Pieces, find_literal, is_opening};
use crate::input::syntax::json::{Object, column_cells, is_column, with_object};
use crate::input::syntax::label::are_names;
use crate::input::syntax::value::is_numeric;

/// The first objects from some offset on.
struct Records {
    offset: usize,
    in_array: bool,
    /// In the order in which they first occur, since a root may lack the key of its successor.
    keys: Vec<String>,
    rows: Vec<Vec<Vec<u8>>>,
    /// The keys whose values are whole columns.
    nested: Vec<bool>,
}

impl Records {
    fn at(text: &[u8], offset: usize, in_array: bool) -> Self {
        const MOST: usize = 1000;
        let mut this =
            Self { offset, in_array, keys: Vec::new(), rows: Vec::new(), nested: Vec::new() };
        let mut rest = &text[offset..];
        while this.rows.len() < MOST
            && rest.starts_with(b"{")
            && let Ok(((), length)) = with_object(rest, |object| this.add(object, MOST))
        {
            rest = rest[length..].trim_ascii_start();
            rest = rest.strip_prefix(b",").unwrap_or(rest).trim_ascii_start();
        }
        this
    }

    fn add(&mut self, object: &Object<'_>, most_keys: usize) {
        let mut members: Vec<_> = object.iter().collect();
        members.sort_by_key(|(_, value)| value.get().as_ptr());
        for (key, value) in members.into_iter().take(most_keys) {
            if self.keys.len() < most_keys && !self.keys.contains(key) {
                self.keys.push(key.clone());
                self.nested.push(is_column(value));
            }
        }
        let cell = |key| object.get(key).map_or("", |value| value.get()).into();
        self.rows.push(self.keys.iter().map(cell).collect());
    }

    fn rows(&self) -> Vec<Vec<&[u8]>> {
        self.rows.iter().map(|row| row.iter().map(Vec::as_slice).collect()).collect()
    }

    fn is_lone_object(&self) -> bool {
        !self.in_array && self.rows.len() == 1
    }
}

impl Evidence<'_> {
    /// Whether most values of `key` are no numbers, in the records from `offset` on.
    pub fn records_hold_names(&self, offset: usize, key: &str) -> bool {
        let records = Records::at(self.sample.text, offset, true);
        let at = records.keys.iter().position(|known| known == key);
        let values = records.rows.iter().filter_map(|row| row.get(at?));
        are_names(values.flat_map(
            |value| match str::from_utf8(value).ok().and_then(column_cells) {
                Some((_, cells)) => cells.iter().map(|cell| cell.get().as_bytes()).collect(),
                None => vec![&value[..]],
            },
        ))
    }

    pub fn records(&self) -> Result<Option<Plan>> {
        const MOST_TRIED: usize = 16;
        let text = self.sample.text;
        let pieces = || Pieces::new(text);
        let lead: Vec<_> =
            pieces().map(|(_, it)| it).take(16).take_while(|it| !is_opening(it)).collect();
        let is_declared =
            matches!(lead[..], [] | [.., b"="]) && !lead.iter().any(|it| is_numeric(it));
        let is_titled = matches!(&self.sample.lines[..], [title, first, ..]
            if title.starts_with_word()
                && !title.text.contains(&b'\t')
                && matches!(first.text, [b'[' | b'{', ..]));
        if !is_declared && !is_titled || !text.contains(&b':') {
            return Ok(None);
        }
        let mut previous: &[u8] = b"";
        let starts = pieces().enumerate().filter_map(|(count, (offset, piece))| {
            let in_array = std::mem::replace(&mut previous, piece) == b"[";
            (piece == b"{" && (in_array || count == lead.len())).then_some((offset, in_array))
        });
        let found =
            starts.take(MOST_TRIED).map(|(offset, in_array)| Records::at(text, offset, in_array));
        let found: Vec<Records> = found.filter(|records| !records.keys.is_empty()).collect();
        let mut named: Vec<&Records> =
            found.iter().filter(|it| self.are_evident(&it.keys)).collect();
        // The object around the records may have an `id` and a `next` page of its own.
        named.sort_by_key(|records| records.is_lone_object());
        let unnamed = found
            .iter()
            .filter(|records| !records.is_lone_object() && find_literal(text).is_none());
        for records in named.into_iter().chain(unnamed) {
            let line = self.line_at(records.offset);
            let (chosen, mut origin) =
                self.choose(&self.columns(&records.keys, records.rows()), line)?;
            // An array beside a lone id is a list with a label.
            if chosen.id.is_some_and(|id| records.nested[id] != records.nested[chosen.next])
                && records.is_lone_object()
            {
                continue;
            }
            origin.form = format!("JSON {}", origin.form);
            let key = |at: usize| records.keys[at].clone();
            let plan = RecordsPlan {
                id: chosen.id.map(key),
                next: key(chosen.next),
                in_array: records.in_array,
            };
            return Ok(Some(self.plan_at(Decoding::Records(plan), origin, records.offset)));
        }
        Ok(None)
    }
}
