//! Finds JSON records, such as `{"id": 1, "parent": 0}`, in an array or one a line. Their keys are
//! the columns.

use std::borrow::Cow;

use super::detector::Detector;
use super::late_keys::KeyWatcher;
use super::records::{Records, SAMPLE_KEYS};
use crate::error::Result;
use crate::input::plan::{Decoding, Plan, RecordsPlan, SAMPLE_BYTES};
use crate::input::syntax::code::{Tokens, find_literal, is_opening_bracket};
use crate::input::syntax::value::is_numeric;

impl Detector<'_> {
    /// The records from `offset` on: those that were read ahead, or else those of the sample.
    pub fn records_at(&self, offset: usize, in_array: bool) -> Records {
        let ahead = self.records_ahead.iter().find(|records| records.offset == offset);
        ahead
            .cloned()
            .unwrap_or_else(|| Records::at(self.sample.text, offset, in_array, self.options))
    }

    /// The sequences of objects in the sample that could be the records, the outermost first.
    fn candidate_records(&self) -> Vec<Records> {
        const MAX_CANDIDATES: usize = 16;
        let text = self.sample.text;
        let pieces = || Tokens::new(text);
        // The JSON must start the text, or follow `data =` or one line of title.
        let start = pieces().map(|(_, piece)| piece).take(16);
        let prefix = Vec::from_iter(start.take_while(|piece| !is_opening_bracket(piece)));
        let is_declared =
            matches!(prefix[..], [] | [.., b"="]) && !prefix.iter().any(|piece| is_numeric(piece));
        let is_titled = matches!(&self.sample.lines[..], [title, first, ..]
            if title.starts_with_word()
                && !title.text.contains(&b'\t')
                && matches!(first.text, [b'[' | b'{', ..]));
        if !is_declared && !is_titled || !text.contains(&b':') || self.sample.has_own_header() {
            return Vec::new();
        }
        let mut previous: &[u8] = b"";
        let starts = pieces().enumerate().filter_map(|(count, (offset, piece))| {
            let in_array = std::mem::replace(&mut previous, piece) == b"[";
            (piece == b"{" && (in_array || count == prefix.len())).then_some((offset, in_array))
        });
        let starts = starts.take(MAX_CANDIDATES);
        starts.map(|(offset, in_array)| self.records_at(offset, in_array)).collect()
    }

    /// The candidates that continue after the sample and must be read further. There are none if
    /// the columns of any candidate are already settled.
    pub fn unsettled_records(&self) -> Vec<Records> {
        let text = self.sample.text;
        let is_cut = text.len() == SAMPLE_BYTES;
        let mut candidates = self.candidate_records();
        candidates.retain(|records| text.get(records.end).map_or(is_cut, |&next| next == b'{'));
        let is_table = |it: &&Records| !it.is_lone_object();
        if candidates.iter().filter(is_table).any(|it| it.are_settled(self.options, self.purpose)) {
            return Vec::new();
        }
        // A first object with very many keys is a mapping, and parsing it would waste memory.
        candidates.retain(|records| {
            records.profile.rows > 0 || key_count(&text[records.offset..]) < 4 * SAMPLE_KEYS
        });
        candidates
    }

    /// A plan for JSON records, if there are any. Those with known keys are preferred.
    pub fn records(&self) -> Result<Option<Plan>> {
        let text = self.sample.text;
        let mut found = self.candidate_records();
        found.retain(|records| !records.nested.is_empty());
        let mut named =
            Vec::from_iter(found.iter().filter(|it| self.is_known_header(&it.profile.names)));
        // `{"id": 7, "next": "page2", "rows": […]}` only wraps the records, so it is tried last.
        named.sort_by_key(|records| records.is_lone_object());
        let unnamed =
            found.iter().filter(|it| !it.is_lone_object() && find_literal(text).is_none());
        for records in named.into_iter().chain(unnamed) {
            let Records { offset, in_array, profile, nested, .. } = records;
            let columns = self.columns_of(Cow::Borrowed(profile));
            let (chosen, mut info) = self.choose(&columns, self.line_at(*offset))?;
            // `{"id": 7, "next": [1, 2, 0]}` is a labelled list, which `literal` reads. Whole
            // columns are held in memory, so they must fit in the sample.
            let is_too_long = nested[chosen.next] && records.end == *offset;
            let is_list = chosen.id.is_some_and(|id| nested[id] != nested[chosen.next]);
            if records.is_lone_object() && (is_list || is_too_long) {
                continue;
            }
            info.form = format!("JSON {}", info.form);
            let key = |at: usize| profile.names[at].clone();
            let watcher = KeyWatcher {
                records: records.clone(),
                options: self.options.clone(),
                purpose: self.purpose,
                first_change: None,
            };
            let plan = RecordsPlan {
                id: chosen.id.map(key),
                next: key(chosen.next),
                accepted: self.accepted_column(&profile.names, chosen.next).map(key),
                in_array: *in_array,
                late_keys: Some(Box::new(watcher)),
            };
            return Ok(Some(self.plan_at(Decoding::Records(plan), info, *offset)));
        }
        Ok(None)
    }
}

/// The number of keys in `text` that belong to the object which starts it.
fn key_count(text: &[u8]) -> usize {
    let mut depth = 0;
    let is_key = |(_, piece): &(usize, &[u8])| {
        depth += i32::from(*piece == b"{") - i32::from(*piece == b"}");
        depth == 1 && *piece == b":"
    };
    Tokens::new(text).filter(is_key).count()
}
