//! Finds JSON records, such as `{"id": 1, "parent": 0}`, in an array or one a line.

use super::detector::Detector;
use super::records::Records;
use crate::error::Result;
use crate::input::plan::{Decoding, Plan, RecordsPlan};
use crate::input::syntax::code::{Tokens, find_literal, is_opening_bracket};
use crate::input::syntax::value::is_numeric;

impl Detector<'_> {
    /// Samples the sequences of objects that could be the records, the outermost first.
    pub fn candidate_records(&self) -> Vec<Records> {
        const MAX_CANDIDATES: usize = 16;
        let text = self.sample.text;
        // The JSON must start the text, or follow `data =` or one line of title.
        let start = Tokens::new(text).map(|(_, piece)| piece).take(16);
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
        let candidates = Tokens::new(text).enumerate().filter_map(|(count, (offset, piece))| {
            let in_array = std::mem::replace(&mut previous, piece) == b"[";
            let is_first = || count == prefix.len() && !is_mapping(&text[offset..]);
            (piece == b"{" && (in_array || is_first())).then(|| Records::at(text, offset, in_array))
        });
        candidates.take(MAX_CANDIDATES).collect()
    }

    /// A plan for JSON records, if there are any. Those with known keys are preferred.
    pub fn records_plan(&self) -> Result<Option<Plan>> {
        let found = || self.records.iter().filter(|records| !records.nested.is_empty());
        let mut named =
            Vec::from_iter(found().filter(|it| self.is_known_header(&it.profile.names)));
        // `{"id": 7, "next": "page2", "rows": […]}` only wraps the records, so it is tried last.
        named.sort_by_key(|records| records.is_lone_object());
        let unnamed =
            found().filter(|it| !it.is_lone_object() && find_literal(self.sample.text).is_none());
        for records in named.into_iter().chain(unnamed) {
            let &Records { offset, in_array, ref profile, ref nested, .. } = records;
            let (chosen, mut info) = self.choose(profile, self.line_at(offset))?;
            // `{"id": 7, "next": [1, 2, 0]}` is a labelled list, which `literal` reads. Whole
            // columns are held in memory, so they must fit in the sample.
            let is_too_long = nested[chosen.next] && records.end == offset;
            let is_list = chosen.id.is_some_and(|id| nested[id] != nested[chosen.next]);
            if records.is_lone_object() && (is_list || is_too_long) {
                continue;
            }
            info.form = format!("JSON {}", info.form);
            let key = |at: usize| profile.names[at].clone();
            let holds_names = |at: usize| profile.columns[at].holds_names();
            let is_given =
                self.options.columns.is_some() || self.value_column(&profile.names).is_some();
            let plan = RecordsPlan {
                id: chosen.id.map(key),
                next: key(chosen.next),
                accepted: self.accepted_column(&profile.names, chosen.next).map(key),
                in_array,
                holds_names: [chosen.id.is_some_and(holds_names), holds_names(chosen.next)],
                guess: (!is_given).then(|| (self.purpose, profile.names.iter().cloned().collect())),
            };
            return Ok(Some(self.plan_at(Decoding::Records(plan), info, offset)));
        }
        Ok(None)
    }
}

/// Whether `text` starts with a mapping: an object with very many keys that no other one follows.
fn is_mapping(text: &[u8]) -> bool {
    let mut depth = 0;
    let mut keys = 0;
    for (_, piece) in Tokens::new(text) {
        if depth == 0 && keys > 0 && piece == b"{" {
            return false;
        }
        depth += i32::from(piece == b"{") - i32::from(piece == b"}");
        keys += usize::from(depth == 1 && piece == b":");
    }
    keys > 1000
}
