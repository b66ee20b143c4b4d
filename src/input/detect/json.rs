//! Finds JSON records, such as `{"id": 1, "parent": 0}`, in an array or one a line. Their keys are
//! the columns.

use super::detector::Detector;
use super::late_keys::KeyWatcher;
use super::records::Records;
use crate::error::Result;
use crate::input::plan::{Decoding, Plan, RecordsPlan, SAMPLE_BYTES};
use crate::input::syntax::code::{Tokens, find_literal, is_opening_bracket};
use crate::input::syntax::json::column_cells;
use crate::input::syntax::label::are_names;
use crate::input::syntax::value::is_numeric;

impl Detector<'_> {
    /// Whether most values of `key` are names, in the records from `offset` on. A value may be a
    /// whole column, as in `{"id": ["a", "b"]}`.
    pub fn records_hold_names(&self, offset: usize, key: &str) -> bool {
        let records = self.records_at(offset, true);
        let at = records.keys.iter().position(|known| known == key);
        let rows = records.rows();
        let values = rows.iter().filter_map(|row| row.get(at?));
        are_names(values.flat_map(
            |value| match str::from_utf8(value).ok().and_then(column_cells) {
                Some((_, cells)) => cells.iter().map(|cell| cell.get().as_bytes()).collect(),
                None => vec![&value[..]],
            },
        ))
    }

    /// The records from `offset` on: those of a scan that started there, or else of the sample.
    fn records_at(&self, offset: usize, in_array: bool) -> Records {
        match self.scanned {
            Some(records) if records.offset == offset => records.clone(),
            _ => Records::at(self.sample.text, offset, in_array, self.options),
        }
    }

    /// The sequences of objects in the sample that could be the records, the outermost first.
    fn candidate_records(&self) -> Vec<Records> {
        const MAX_CANDIDATES: usize = 16;
        let text = self.sample.text;
        let pieces = || Tokens::new(text);
        // The JSON must start the text, or follow `data =` or one line of title.
        let prefix: Vec<_> = pieces()
            .map(|(_, piece)| piece)
            .take(16)
            .take_while(|piece| !is_opening_bracket(piece))
            .collect();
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

    /// The candidates that continue after the sample and need a scan for more keys. There are none
    /// if the columns of any candidate are already settled.
    pub fn unsettled_records(&self) -> Vec<Records> {
        let text = self.sample.text;
        let mut candidates = self.candidate_records();
        candidates.retain(|records| records.is_partial);
        let is_settled = |records: &Records| {
            records.are_settled(self.options, self.purpose)
                && (!records.is_lone_object() || text.len() < SAMPLE_BYTES)
        };
        if candidates.iter().any(is_settled) {
            return Vec::new();
        }
        // `{"0": 1, …}` is a mapping, which is not worth a scan.
        candidates.retain(|records| {
            let first_key = Tokens::new(&text[records.offset..]).nth(1);
            !first_key.is_some_and(|(_, key)| is_numeric(key))
        });
        candidates
    }

    /// A plan for JSON records, if there are any. Those with known keys are preferred.
    pub fn records(&self) -> Result<Option<Plan>> {
        let text = self.sample.text;
        let mut found = self.candidate_records();
        found.retain(|records| !records.keys.is_empty());
        let mut named: Vec<&Records> =
            found.iter().filter(|records| self.is_known_header(&records.keys)).collect();
        // `{"id": 7, "next": "page2", "rows": […]}` only wraps the records, so it is tried last.
        named.sort_by_key(|records| records.is_lone_object());
        let unnamed = found
            .iter()
            .filter(|records| !records.is_lone_object() && find_literal(text).is_none());
        for records in named.into_iter().chain(unnamed) {
            let line = self.line_at(records.offset);
            let (chosen, mut info) =
                self.choose(&self.columns(&records.keys, records.rows()), line)?;
            // `{"id": 7, "next": [1, 2, 0]}` is a labelled list, which `literal` reads.
            if chosen.id.is_some_and(|id| records.nested[id] != records.nested[chosen.next])
                && records.is_lone_object()
            {
                continue;
            }
            info.form = format!("JSON {}", info.form);
            let key = |at: usize| records.keys[at].clone();
            let plan = RecordsPlan {
                id: chosen.id.map(key),
                next: key(chosen.next),
                in_array: records.in_array,
                late_keys: Some(Box::new(KeyWatcher::new(records, self))),
            };
            return Ok(Some(self.plan_at(Decoding::Records(plan), info, records.offset)));
        }
        Ok(None)
    }
}
