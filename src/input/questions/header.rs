//! Recognises a header row above questions, and finds which columns hold them.

use crate::input::syntax::names::{ID_NAMES, decode_text, is_label, words_of};
use crate::input::syntax::value::is_missing;

/// The columns of a header row.
#[derive(Clone)]
pub struct Header {
    /// The numbers of the columns to take, in the order in which a question needs them.
    pub columns: Vec<usize>,
    /// The number of columns in the header.
    pub width: usize,
}

impl Header {
    /// Returns the header that `fields` form, or `None` if they are a question.
    ///
    /// A header has a usual column name, and no field that starts with a digit. If it has only one
    /// usual name, it has no digit at all, so that the typing error `x l0` is reported.
    pub fn parse(fields: &[&[u8]]) -> Option<Self> {
        let roles = Vec::from_iter(fields.iter().map(|field| role_of(field)));
        let starts_with_digit = |field: &&[u8]| field.first().is_some_and(u8::is_ascii_digit);
        let has_digit = |field: &&[u8]| field.iter().any(u8::is_ascii_digit);
        let usual_names = roles.iter().flatten().count();
        if usual_names == 0
            || fields.iter().any(starts_with_digit)
            || usual_names == 1 && fields.iter().any(has_digit)
        {
            return None;
        }
        let all = 0..fields.len();
        let with_role = |role| Vec::from_iter(all.clone().filter(|&at| roles[at] == Some(role)));
        let firsts = with_role(Role::First);
        let seconds = with_role(Role::Second);
        let named = Vec::from_iter(all.filter(|&at| !fields[at].is_empty()));
        let columns = match (&firsts[..], &seconds[..], &named[..]) {
            (&[first], &[second], _) => vec![first, second],
            // If only one of two named columns has a usual name, the other takes the other role.
            ([], &[second], &[a, b]) => vec![a + b - second, second],
            (&[first], [], &[a, b]) => vec![first, a + b - first],
            _ => named,
        };
        Some(Self { columns, width: fields.len() })
    }

    /// Whether the questions use every column in its order, so that rows can be taken as they are.
    pub fn takes_all_in_order(&self) -> bool {
        self.columns.iter().copied().eq(0..self.width)
    }
}

/// Whether `field` starts the line `sep=;`, by which a CSV file tells Excel its separator.
pub fn declares_separator(field: &[u8]) -> bool {
    field.get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"sep="))
}

/// Whether `line`, which splits into `words`, may be a header on an index of names.
///
/// This is stricter than for numbers, because an unknown name such as "State Street" holds a usual
/// column name too. A line without a separator must consist of column names alone, and they must
/// not all be names for the second column, as "End" is.
pub fn could_be_above_names(line: &[u8], words: &[&[u8]]) -> bool {
    let is_column_name =
        |word: &&[u8]| word.is_empty() || role_of(word).is_some() || is_label(&decode_text(word));
    let has_separator = line.iter().any(|byte| b",;\t=".contains(byte));
    let has_state_column = words.iter().any(|word| role_of(word) != Some(Role::Second));
    !words.is_empty() && (has_separator || has_state_column && words.iter().all(is_column_name))
}

/// Which part of a question a column holds.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// The state X.
    First,
    /// The number of steps M, or the second state Y.
    Second,
}

/// The role that a column's name suggests, if any.
fn role_of(name: &[u8]) -> Option<Role> {
    const MAX_NAME_BYTES: usize = 64;
    const FIRST: [&str; 6] = ["x", "xs", "states", "start", "nodes", "ids"];
    const SECOND: [&str; 14] = [
        "m",
        "ms",
        "k",
        "n",
        "step",
        "steps",
        "count",
        "times",
        "power",
        "iterations",
        "y",
        "to",
        "target",
        "end",
    ];
    // The nulls `NaN`, `N/A` and `\N` would otherwise be taken to hold the word "n".
    if name.len() > MAX_NAME_BYTES || is_missing(name) {
        return None;
    }
    let words = words_of(str::from_utf8(name).ok()?);
    let has_any = |names: &[&str]| words.iter().any(|word| names.contains(&word.as_str()));
    if has_any(&SECOND) {
        Some(Role::Second)
    } else if has_any(&FIRST) || has_any(&ID_NAMES) {
        Some(Role::First)
    } else {
        None
    }
}
