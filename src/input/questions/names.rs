//! Splits a line whose names may hold spaces and commas.

use crate::input::syntax::label::name_in_field;
use crate::input::syntax::names::text_of;
use crate::input::syntax::record::{MOST_FIELDS, SPACES, split};
use crate::input::syntax::value::shown;

/// What each line of [`Questions`](crate::Questions) holds, which tells where its names end.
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

pub struct NameSplitter<'a> {
    pub asking: Asking,
    pub is_name: &'a dyn Fn(&str) -> bool,
}

/// A line with more places to split at is not tried at each.
const MAX_SPLIT_POINTS: usize = 64;

impl NameSplitter<'_> {
    /// The field as it stands if that is a name, and otherwise as a cell of CSV.
    fn name(&self, field: &[u8]) -> String {
        let plain = text_of(field);
        let cell = name_in_field(field);
        if *cell == *field || (self.is_name)(&plain) { plain } else { text_of(&cell) }
    }

    fn cells(&self, line: &[u8], separator: u8) -> Vec<String> {
        let mut ranges = Vec::new();
        let mut cells = match separator {
            // Only tabs leave spaces and quotes alone.
            b'\t' => Vec::from_iter(
                line.split(|&byte| byte == b'\t').take(MOST_FIELDS).map(|it| self.name(it)),
            ),
            _ => {
                split(line, separator, &mut ranges);
                ranges.into_iter().map(|range| self.name(&line[range])).collect()
            }
        };
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }

    /// Under a header, which has shown that the line is a row.
    pub fn columns_of(&self, line: &[u8], columns: &[usize]) -> Vec<String> {
        let cells = self.cells(line, separator_in(line));
        let chosen = columns.iter().filter(|_| !cells.is_empty());
        chosen.map(|&at| cells.get(at).cloned().unwrap_or_default()).collect()
    }

    /// Fails with what is wrong with the line.
    pub fn fields_of(&self, line: &[u8]) -> Result<Vec<String>, String> {
        let separator = separator_in(line);
        let is_gap = |byte: &u8| b" ,;".contains(byte);
        if separator == b'\t' || line.trim_ascii().is_empty() {
            return Ok(self.cells(line, b'\t'));
        }
        let whole = || self.name(line);
        let halves = |(before, after): (&[u8], &[u8])| vec![self.name(before), self.name(after)];
        Ok(match self.asking {
            Asking::State => vec![whole()],
            Asking::States if (self.is_name)(&whole()) => vec![whole()],
            Asking::States => self.cells(line, separator),
            Asking::StateAndSteps => {
                let line = line.trim_ascii_end();
                let Some(last) = line.iter().rposition(is_gap) else { return Ok(vec![whole()]) };
                let before = line[..last].trim_ascii_end();
                halves((
                    before.strip_suffix(b",").filter(|_| line[last] == b' ').unwrap_or(before),
                    &line[last + 1..],
                ))
            }
            Asking::Pair => {
                let gaps = Vec::from_iter(
                    (0..line.len()).filter(|&at| is_gap(&line[at])).take(MAX_SPLIT_POINTS),
                );
                let ways = gaps.iter().map(|&at| halves((&line[..at], &line[at + 1..])));
                let mut ways = Vec::from_iter(
                    ways.filter(|way| gaps.len() == 1 || way.iter().all(|it| (self.is_name)(it))),
                );
                ways.dedup();
                if ways.len() > 1 {
                    return Err(format!(
                        "{} could be two names in several ways; put a tab between them",
                        shown(line)
                    ));
                }
                ways.pop().unwrap_or_else(|| self.cells(line, separator))
            }
        })
    }
}

/// The likeliest one outside quotes.
fn separator_in(line: &[u8]) -> u8 {
    let outside = || line.split(|&byte| byte == b'"').step_by(2);
    let mut others = [b',', b';'].into_iter().filter(|it| outside().any(|part| part.contains(it)));
    if line.contains(&b'\t') { b'\t' } else { others.next().unwrap_or(SPACES) }
}
