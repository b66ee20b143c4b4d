//! Finds rows and cells in a table of names that were probably not meant as states.
//!
//! Any text can be a name, so a heading, a total or the word `NA` causes no error by itself. Each
//! check here needs all rows, and takes constant memory.

use std::collections::BTreeSet;

use crate::error::human::quoted;
use crate::input::options::{AS_ROWS, ReadOptions};
use crate::input::plan::InputInfo;
use crate::input::syntax::label::may_mean_none;
use crate::input::syntax::names::{decode_text, is_heading_word, suggests_header};
use crate::input::syntax::value::is_numeric;

/// A name that is longer than this cannot be a total or a word for "none", so it is not checked.
const MAX_WORD_BYTES: usize = 24;

/// Watches the rows of a table of names.
#[derive(Default)]
pub struct NameChecks {
    /// The id of the last row that looks like a total, as `Total,57` does.
    total: Option<Vec<u8>>,
    /// Whether such a name is also a successor, and so is a real state.
    is_total_a_successor: bool,
    /// The words such as `NA` among the ids, and among the successors.
    null_words: [BTreeSet<Vec<u8>>; 2],
    /// The [`style`] of a first row that may be a header, until an id with that style is found.
    unmatched_style: Option<[bool; 3]>,
}

impl NameChecks {
    /// Notes the id cell of a first row that may be a header.
    pub fn set_possible_header(&mut self, id: &[u8]) {
        self.unmatched_style = Some(style(id));
    }

    #[inline]
    pub fn add(&mut self, id: &[u8], next: &[u8]) {
        self.unmatched_style.take_if(|header| *header == style(id));
        if is_short_word(id) || is_short_word(next) {
            self.add_words(id, next);
        }
    }

    fn add_words(&mut self, id: &[u8], next: &[u8]) {
        if is_total(id) && (next.is_empty() || is_numeric(next))
            || next == b"rows" && is_numeric(id)
        {
            self.total = Some(id.to_vec());
        }
        self.is_total_a_successor |= is_total(next);
        for (words, name) in self.null_words.iter_mut().zip([id, next]) {
            let is_word = matches!(name, [b'n' | b'N' | b'm' | b'M', ..]) && may_mean_none(name);
            if is_word && !words.contains(name) {
                words.insert(name.to_vec());
            }
        }
    }

    /// Whether a first row whose cells occur nowhere else may still be data. It is a header beyond
    /// doubt if it has usual words, as `city,country` has, or no id is written in its style.
    pub fn may_be_data(&self, cells: [&[u8]; 2]) -> bool {
        let names = cells.map(decode_text);
        // `a.txt` and `user42` are rarely headings.
        let is_like_data =
            |name: &String| name.contains(|c: char| c.is_ascii_digit() || "./@:".contains(c));
        let has_usual_word = names.iter().any(|name| is_heading_word(name));
        !suggests_header(&names)
            && (names.iter().all(is_like_data) || !has_usual_word && self.unmatched_style.is_none())
    }

    /// Adds the warnings to `info`, unless the user chose the form.
    pub fn finish(self, info: &mut InputInfo, options: &ReadOptions) {
        if options.form.is_some() {
            return;
        }
        if let Some(id) = self.total.filter(|_| !self.is_total_a_successor) {
            info.warnings.push(format!(
                "the row {} looks like a total or a count, but was taken as a state; \
                 remove it, or give {AS_ROWS}",
                quoted(&id)
            ));
        }
        let [ids, successors] = self.null_words;
        if let Some(word) = successors.difference(&ids).next().filter(|_| info.has_nulls) {
            info.warnings.push(format!(
                "the string {} has no row and was taken as no successor, although it is not a \
                 null; give it a row if it is a name, and otherwise write null or give {AS_ROWS}",
                quoted(word)
            ));
        }
    }
}

/// A quick test that passes every total and every word for "none".
#[inline]
fn is_short_word(name: &[u8]) -> bool {
    name.len() <= MAX_WORD_BYTES
        && name.first().is_some_and(|first| b"cgmnrst".contains(&(first | 0x20)))
}

/// Whether a table with this name in it may get the warning about a total.
#[cfg(feature = "parquet")]
#[inline]
pub fn may_be_total(name: &[u8]) -> bool {
    is_short_word(name) && is_total(name)
}

/// Three flags: whether `name` starts with a capital, whether it starts with a small letter, and
/// whether it holds a digit.
fn style(name: &[u8]) -> [bool; 3] {
    let first = name.first().unwrap_or(&0);
    [first.is_ascii_uppercase(), first.is_ascii_lowercase(), name.iter().any(u8::is_ascii_digit)]
}

/// Whether `name` labels a sum or a count, as `Total` and `Rows: 57` do.
fn is_total(name: &[u8]) -> bool {
    const LABELS: [&str; 14] = [
        "total",
        "totals",
        "grand total",
        "subtotal",
        "total rows",
        "row count",
        "rows",
        "records",
        "count",
        "sum",
        "summe",
        "gesamt",
        "totale",
        "totaal",
    ];
    let label = name.split(|&byte| byte == b':').next().unwrap_or(name);
    LABELS.iter().any(|known| known.as_bytes().eq_ignore_ascii_case(label))
}
