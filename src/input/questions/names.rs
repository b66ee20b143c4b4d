//! Splits a line into names, which may themselves hold spaces and commas.

use super::fields::MAX_PLAIN_FIELDS;
use crate::input::syntax::label::name_in_field;
use crate::input::syntax::names::decode_text;
use crate::input::syntax::record::{MAX_FIELDS, SPACES, is_comment, split};
use crate::input::syntax::value::display_field;

/// What each line of [`Questions`](crate::Questions) holds. It decides where a name ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Asking {
    /// One state.
    State,
    /// A state, and then a number.
    StateAndSteps,
    /// Two states.
    Pair,
    /// Any number of states.
    States,
}

/// Splits lines by looking up which pieces of them are names of states.
pub struct NameSplitter<'a> {
    pub asking: Asking,
    /// Tells whether some text names a state.
    pub is_name: &'a dyn Fn(&str) -> bool,
}

/// A pair of names is tried at no more than this many places, since each try costs two lookups.
const MAX_SPLIT_POINTS: usize = 64;

impl NameSplitter<'_> {
    /// Returns the field as it stands if that is a name. Otherwise it is read as a CSV cell, which
    /// loses its padding and its quotes.
    fn name(&self, field: &[u8]) -> String {
        let plain = decode_text(field);
        let cell = name_in_field(field);
        if *cell == *field || (self.is_name)(&plain) { plain } else { decode_text(&cell) }
    }

    /// Splits `line` at every `separator`, and drops the empty cells at its end.
    fn cells(&self, line: &[u8], separator: u8) -> Vec<String> {
        let mut cells: Vec<String> = if separator == b'\t' {
            // Between tabs, spaces and quotes may be part of a name.
            let fields = line.split(|&byte| byte == b'\t').take(MAX_FIELDS);
            fields.map(|field| self.name(field)).collect()
        } else {
            let mut ranges = Vec::new();
            split(line, separator, &mut ranges);
            ranges.into_iter().map(|range| self.name(&line[range])).collect()
        };
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }

    /// Returns the given `columns` of a row below a header, or nothing if all its cells are empty.
    pub fn columns_of(&self, line: &[u8], columns: &[usize]) -> Vec<String> {
        let cells = self.cells(line, separator_in(line));
        if cells.is_empty() {
            return cells;
        }
        columns.iter().map(|&at| cells.get(at).cloned().unwrap_or_default()).collect()
    }

    /// Splits a line into the fields of a question. The error says what is wrong with the line.
    pub fn fields_of(&self, line: &[u8]) -> Result<Vec<String>, String> {
        let separator = separator_in(line);
        let is_blank = line.trim_ascii().is_empty();
        if separator == b'\t' || is_blank {
            return Ok(self.cells(line, b'\t'));
        }
        Ok(match self.asking {
            Asking::State => vec![self.name(line)],
            Asking::StateAndSteps => self.state_and_steps(line),
            Asking::Pair => self.pair(line, separator)?,
            Asking::States => self.states(line, separator),
        })
    }

    /// Splits at the last separator, since a number of steps holds none.
    fn state_and_steps(&self, line: &[u8]) -> Vec<String> {
        let trimmed = line.trim_ascii_end();
        let Some(last) = trimmed.iter().rposition(|&byte| is_separator(byte)) else {
            return vec![self.name(line)];
        };
        let before = &trimmed[..last];
        let mut unpadded = before.trim_ascii_end();
        if trimmed[last] == b' ' {
            unpadded = unpadded.strip_suffix(b",").unwrap_or(unpadded);
        }
        let mut state = self.name(unpadded);
        // What looks like padding may be the end of the name.
        if unpadded != before && !(self.is_name)(&state) && (self.is_name)(&decode_text(before)) {
            state = decode_text(before);
        }
        vec![state, self.name(&trimmed[last + 1..])]
    }

    /// Splits at the one place that leaves two names.
    fn pair(&self, line: &[u8], separator: u8) -> Result<Vec<String>, String> {
        let points = (0..line.len()).filter(|&at| is_separator(line[at])).take(MAX_SPLIT_POINTS);
        let halves = |at: usize| vec![self.name(&line[..at]), self.name(&line[at + 1..])];
        let mut splits = Vec::from_iter(points.clone().map(halves));
        if splits.len() > 1 {
            splits.retain(|split| split.iter().all(|half| (self.is_name)(half)));
        }
        splits.dedup();
        if splits.len() > 1 {
            let line = display_field(line);
            return Err(format!(
                "{line} could be two names in several ways; put a tab between them"
            ));
        }
        // A line that starts with a name is a question even if it looks like a comment and its
        // second name is unknown.
        if splits.is_empty() && is_comment(line) {
            splits.extend(points.map(halves).find(|split| (self.is_name)(&split[0])));
        }
        Ok(splits.pop().unwrap_or_else(|| self.cells(line, separator)))
    }

    /// Splits a list of names, unless the whole line is one name.
    fn states(&self, line: &[u8], separator: u8) -> Vec<String> {
        let whole = self.name(line);
        if (self.is_name)(&whole) {
            return vec![whole];
        }
        // A word such as `//host` would start a comment and hide the rest, unless it is a name.
        let words = line.split(|&byte| byte == b' ').filter(|word| !word.is_empty());
        let is_name_like_comment = |word: &[u8]| {
            (word == b"#" || word.starts_with(b"//")) && (self.is_name)(&decode_text(word))
        };
        if separator == SPACES && words.clone().any(is_name_like_comment) {
            return words.take(MAX_FIELDS).map(|word| self.name(word)).collect();
        }
        self.cells(line, separator)
    }
}

/// The fast path for the usual line, whose fields are clear without any lookup or decoding. `text`
/// must be UTF-8. Returns the length of its first line, or `None` if that needs a [`NameSplitter`].
#[inline]
pub fn split_bare_names<'t>(
    asking: Asking,
    text: &'t [u8],
    fields: &mut Vec<&'t [u8]>,
) -> Option<usize> {
    fields.clear();
    let mut start = 0;
    let length = loop {
        let end = start + memchr::memchr3(b'\t', b'\n', b'\r', &text[start..])?;
        fields.push(&text[start..end]);
        if text[end] != b'\t' {
            break end;
        }
        if fields.len() == MAX_PLAIN_FIELDS {
            return None;
        }
        start = end + 1;
    };
    if let [line] = fields[..] {
        let first_separator = |text: &[u8]| memchr::memchr3(b' ', b',', b';', text);
        let split_point = match asking {
            Asking::State => None,
            Asking::StateAndSteps => line.iter().rposition(|&byte| is_separator(byte)),
            Asking::Pair | Asking::States => first_separator(line),
        };
        if let Some(at) = split_point {
            let second = &line[at + 1..];
            // Only lookups can tell whether such a separator is part of a name.
            if asking == Asking::States
                || asking == Asking::Pair && first_separator(second).is_some()
            {
                return None;
            }
            fields[0] = &line[..at];
            fields.push(second);
        }
    }
    fields.iter().all(|field| is_bare(field)).then_some(length)
}

/// Whether `field` is certainly a value as it stands, with no padding, quotes or comment to remove.
#[inline]
fn is_bare(field: &[u8]) -> bool {
    let is_clear = |byte: &u8| *byte > b' ' && !matches!(byte, b'"' | b'\'' | b',' | b';');
    field.first().is_some_and(is_clear) && field.last().is_some_and(is_clear) && !is_comment(field)
}

/// Whether `byte` may separate two fields in a line without tabs.
#[inline]
fn is_separator(byte: u8) -> bool {
    matches!(byte, b' ' | b',' | b';')
}

/// The likeliest separator of `line`: a tab, else a comma or a semicolon that is not in quotes,
/// else spaces.
fn separator_in(line: &[u8]) -> u8 {
    if line.contains(&b'\t') {
        return b'\t';
    }
    let is_unquoted = |separator: &u8| {
        line.split(|&byte| byte == b'"').step_by(2).any(|part| part.contains(separator))
    };
    [b',', b';'].into_iter().find(is_unquoted).unwrap_or(SPACES)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::questions::fields::{all_texts, has_empty_outer_cell};
    use crate::input::syntax::label::is_unambiguous_comment;

    #[test]
    fn the_fast_path_splits_as_the_splitter_does_whatever_the_names_are() {
        let lines = all_texts("é ,\t/\"'=", 5);
        for asking in [Asking::State, Asking::StateAndSteps, Asking::Pair, Asking::States] {
            let mut taken = 0;
            for line in &lines {
                let text = format!("{line}\n");
                let mut fields = Vec::new();
                let Some(length) = split_bare_names(asking, text.as_bytes(), &mut fields) else {
                    continue;
                };
                let bytes = line.as_bytes();
                assert_eq!(length, bytes.len());
                assert!(!has_empty_outer_cell(bytes) && !is_unambiguous_comment(bytes), "{line:?}");
                for is_name in [false, true] {
                    let splitter = NameSplitter { asking, is_name: &|_| is_name };
                    let expected = splitter.fields_of(bytes).unwrap();
                    let expected = Vec::from_iter(expected.iter().map(String::as_bytes));
                    assert_eq!(fields, expected, "{asking:?} of {line:?}");
                }
                taken += 1;
            }
            assert!(taken > 500, "{asking:?}: {taken}");
        }
    }
}
