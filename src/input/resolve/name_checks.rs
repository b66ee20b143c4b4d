//! Finds rows and cells in a table of names that were probably not meant as states.
//!
//! Any text can be a name, so a heading, a total or the word `NA` causes no error by itself. Each
//! check here needs all rows, and takes constant memory.

use std::collections::BTreeSet;

use crate::error::human::quoted;
use crate::input::options::{AS_ROWS, ReadOptions};
use crate::input::plan::InputInfo;
use crate::input::syntax::label::may_mean_none;
use crate::input::syntax::names::{
    decode_text, is_heading, is_heading_word, suggests_header, words_of,
};
use crate::input::syntax::value::is_numeric;

/// A name that is longer than this cannot be a word for "none", so it is not checked.
const MAX_WORD_BYTES: usize = 24;
/// With this many successors that look like totals, such names are usual in the table.
const MAX_TOTALS: usize = 64;

/// Watches the rows of a table of names.
#[derive(Default)]
pub struct NameChecks {
    /// The id of the last row that looks like a total or a note, as `Total,57` does.
    total: Option<Vec<u8>>,
    /// Whether that name has other words too, and so counts only after the last real row.
    must_be_last: bool,
    /// Such names among the successors, which are real states.
    linked_totals: BTreeSet<Vec<u8>>,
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
        if self.must_be_last && !next.is_empty() {
            self.total = None;
            self.must_be_last = false;
        }
        if may_be_special(id) || may_be_special(next) {
            self.add_words(id, next);
        }
    }

    fn add_words(&mut self, id: &[u8], next: &[u8]) {
        let is_root = || next.is_empty() || next == id || is_numeric(next) || may_mean_none(next);
        if is_remark(id) && is_root() || next == b"rows" && is_numeric(id) {
            self.total = Some(id.to_vec());
            self.must_be_last =
                !is_label_of_total(id.split(|&byte| byte == b':').next().unwrap_or(id));
        } else if self.linked_totals.len() < MAX_TOTALS && is_remark(next) {
            self.linked_totals.insert(next.to_vec());
        }
        for (words, name) in self.null_words.iter_mut().zip([id, next]) {
            let is_word = matches!(name, [b'n' | b'N' | b'm' | b'M', ..])
                && name.len() <= MAX_WORD_BYTES
                && may_mean_none(name);
            if is_word && !words.contains(name) {
                words.insert(name.to_vec());
            }
        }
    }

    /// Whether a first row whose cells occur nowhere else may still be data. It is a header beyond
    /// doubt if it has usual words, as `city,country` has, or a style that no id has.
    pub fn may_be_data(&self, cells: [&[u8]; 2]) -> bool {
        let names = cells.map(decode_text);
        // `a.txt` and `user42` are rarely headings.
        let is_like_data =
            |name: &String| name.contains(|c: char| c.is_ascii_digit() || "./@:".contains(c));
        // `Kansas City,Missouri` has a usual word, but only as a part of one name.
        let is_usual = |name: &String| words_of(name).iter().all(|word| is_heading_word(word));
        let has_usual_word =
            names.iter().any(is_usual) || names.iter().all(|name| is_heading(name));
        // Headings are written alike, and `iPhone,Apple` or `B52,Bomber` are not.
        let has_own_style = self.unmatched_style.is_some() && style(cells[0]) == style(cells[1]);
        !suggests_header(&names)
            && (names.iter().all(is_like_data) || !has_usual_word && !has_own_style)
    }

    /// Whether these rows could cause a warning, if they are a part of a table that `has_nulls`.
    #[cfg(feature = "parquet")]
    pub fn may_warn(&self, has_nulls: bool) -> bool {
        self.total.is_some() || has_nulls && !self.null_words[1].is_empty()
    }

    /// Adds the warnings to `info`, unless the user chose the form.
    pub fn finish(self, info: &mut InputInfo, options: &ReadOptions) {
        if options.form.is_some() {
            return;
        }
        let linked = &self.linked_totals;
        if let Some(id) = self.total.filter(|id| !linked.contains(id) && linked.len() < MAX_TOTALS)
        {
            info.warnings.push(format!(
                "the row {} looks like a total, a count or a note, but was taken as a state; \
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

/// A quick test that passes every remark and every word for "none".
#[inline]
fn may_be_special(name: &[u8]) -> bool {
    match name {
        [b'0'..=b'9', rest @ ..] => {
            rest.iter().take(12).fold(false, |any, &byte| any | (byte == b' '))
        }
        [.., b'a' | b'A', b'l' | b'L'] => true,
        [first, ..] => b"cefgmnqrst".contains(&(first | 0x20)),
        [] => false,
    }
}

/// Whether a table with this name in it may get the warning about a total.
#[cfg(feature = "parquet")]
#[inline]
pub fn may_be_total(name: &[u8]) -> bool {
    may_be_special(name) && is_remark(name)
}

/// Three flags: whether `name` starts with a capital, whether it starts with a small letter, and
/// whether it holds a digit.
fn style(name: &[u8]) -> [bool; 3] {
    let first = match name.first() {
        Some(&byte) if byte.is_ascii() => char::from(byte),
        _ => decode_text(name).chars().next().unwrap_or_default(),
    };
    [first.is_uppercase(), first.is_lowercase(), name.iter().any(u8::is_ascii_digit)]
}

/// Whether `name` is like `Total (3 rows)`, `Overall total`, `57 records` or `Source: Eurostat`.
fn is_remark(name: &[u8]) -> bool {
    // Most ids have no space or colon, and one vectorised search rules them out.
    if memchr::memchr2(b' ', b':', name).is_none() {
        return is_label_of_total(name);
    }
    let mut words = name.split(|byte| b" :(".contains(byte)).filter(|word| !word.is_empty());
    let first = words.next().unwrap_or_default();
    let Some(second) = words.next() else { return is_label_of_total(first) };
    let is_labelled = name.get(first.len()) == Some(&b':');
    is_label_of_total(first)
        || is_one_of(words.next_back().unwrap_or(second), &["total"])
        || is_numeric(first) && second[0].is_ascii_lowercase()
        || has_count(name)
        || is_one_of(name, &["row count"])
        || is_labelled && is_one_of(first, &["source", "sources", "note", "notes", "quelle"])
        || is_one_of(first, &["exported", "generated", "created", "copyright"])
}

/// Whether `name` has a number after a label or before a word for rows, as `Time: 0.5 ms` and
/// `Fetched 4 row(s)` have.
fn has_count(name: &[u8]) -> bool {
    let words = || name.split(|byte| b" (".contains(byte));
    words().zip(words().skip(1)).any(|(word, next)| {
        word.ends_with(b":") && is_numeric(next)
            || is_numeric(word) && is_one_of(next, &["row", "rows", "records", "entries"])
    })
}

/// Whether `word` labels a sum or a count.
fn is_label_of_total(word: &[u8]) -> bool {
    const LABELS: [&str; 15] = [
        "total",
        "totals",
        "subtotal",
        "rows",
        "records",
        "count",
        "sum",
        "summe",
        "gesamt",
        "gesamtsumme",
        "gesamtergebnis",
        "totale",
        "totaal",
        "suma",
        "grand total",
    ];
    is_one_of(word, &LABELS)
}

#[inline]
fn is_one_of(word: &[u8], known: &[&str]) -> bool {
    known.iter().any(|known| known.as_bytes().eq_ignore_ascii_case(word))
}
