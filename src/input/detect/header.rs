//! Finds the header of rows, or a format whose columns are fixed.

use super::detector::Detector;
use super::headings::{self, MAX_HEADING_LINES};
use super::sample::{Line, fields};
use super::shape;
use crate::error::Result;
use crate::input::options::TWO_COLUMNS;
use crate::input::plan::{Decoding, Plan, Purpose, RowsPlan};
use crate::input::syntax::names::{Roles, is_key, is_label, is_plain, text_of};
use crate::input::syntax::record::{SPACES, split};
use crate::input::syntax::value::{is_numeric, parse_integer};

/// Column names, and the data below them.
struct HeaderRow<'a> {
    names: Vec<String>,
    line: u64,
    separator: u8,
    data: &'a [Line<'a>],
}

impl<'a> HeaderRow<'a> {
    fn new(text: &[u8], line: u64, separator: u8, data: &'a [Line<'a>]) -> Self {
        let mut names: Vec<String> = fields(text, separator).into_iter().map(text_of).collect();
        // R's `write.table` gives the row names no cell in the header, and a printed data frame
        // leaves blank the place above them.
        let indent = |text: &[u8]| text.len() - text.trim_ascii_start().len();
        let has_row_name = |line: &Line<'_>| {
            let cells = fields(line.text, separator);
            let is_set_apart = separator == SPACES && text.starts_with(b"  ");
            match cells.len().saturating_sub(names.len()) {
                // A name may hold a space too. The second cell then ends where the first name does.
                0 => {
                    let ends = |text| {
                        let mut ranges = Vec::new();
                        split(text, SPACES, &mut ranges);
                        ranges.into_iter().map(|range| range.end)
                    };
                    is_set_apart
                        && ends(line.text).next() < Some(indent(text))
                        && ends(line.text).nth(1) == ends(text).next()
                }
                1 if is_set_apart || line.text.starts_with(b"\"") => true,
                _ if is_set_apart => indent(line.text) + cells[0].len() < indent(text),
                extra => extra == 1 && data.len() > 1 && cells.first() == cells.get(1),
            }
        };
        if !data.is_empty() && data.iter().all(has_row_name) {
            names.insert(0, String::new());
        }
        Self { names, line, separator, data }
    }

    /// Whether it reads like the prose "from here to there".
    fn is_sentence(&self) -> bool {
        let place = |word: &str| self.names.iter().position(|name| name.eq_ignore_ascii_case(word));
        self.separator == SPACES
            && place("from").zip(place("to")).is_some_and(|(from, to)| to > from + 1)
    }

    /// Whether it names a key and, less usually, a successor. Prose could do that by chance.
    fn has_key_and_rare_successor(&self) -> bool {
        let nexts = Roles::of(&self.names).rarer_nexts;
        let is_id = |(at, name): (usize, &String)| is_key(name) && !nexts.contains(&at);
        self.separator != SPACES && !nexts.is_empty() && self.names.iter().enumerate().any(is_id)
    }

    fn first_row(&self) -> Vec<&[u8]> {
        self.data.first().map_or(Vec::new(), |line| fields(line.text, self.separator))
    }
}

impl Detector<'_> {
    /// Rows under a header with both of the usual names, or those that the user gave.
    pub fn rows_under_known_header(&self) -> Result<Option<Plan>> {
        let lines = &self.sample.lines[..];
        let fits = |header: &HeaderRow<'_>| {
            (self.is_known_header(&header.names)
                || self.options.columns.is_none() && header.has_key_and_rare_successor())
                && (self.options.columns.is_some() || !header.is_sentence())
        };
        for (at, line) in lines.iter().enumerate().take(MAX_HEADING_LINES) {
            // NumPy's `savetxt` writes the header as a comment.
            if let Some(comment) = line.comment.filter(|_| line.has_number()) {
                let separator = self.sample.separator_for(line);
                let header =
                    HeaderRow::new(&comment[1..], line.number - 1, separator, &lines[at..]);
                if fits(&header) && header.names.len() == header.first_row().len() {
                    return self.rows_under(&header).map(Some);
                }
            }
            // Trying a long literal as a header would take longer than reading it.
            let is_literal = line.text.iter().take(256).any(|byte| b"[{(".contains(byte))
                && line.tokens().skip(16).take(256).filter(|token| is_numeric(token)).count()
                    == 256;
            if is_literal || line.has_number() && (!line.has_word() || line.text.starts_with(b"{"))
            {
                break;
            }
            let below = &lines[at + 1..];
            for separator in self.sample.separators(line.text) {
                let header = HeaderRow::new(line.text, line.number, separator, below);
                let is_row = || self.seeks_names && !self.is_header_of_names(at, &header);
                if fits(&header)
                    && (separator != SPACES || self.heads_columns(line, below))
                    && !is_row()
                {
                    return self.rows_under(&header).map(Some);
                }
            }
        }
        Ok(None)
    }

    /// Among names, a row could pass for a header, as `from to` or `David,Manager` does. But it has
    /// links, or rows above it.
    fn is_header_of_names(&self, at: usize, header: &HeaderRow<'_>) -> bool {
        let sample = &self.sample;
        let separator = header.separator;
        let above = &sample.lines[..at];
        let line = &sample.lines[at];
        if at == 0 {
            return self.has_usual_roles(&header.names) || !sample.shares_a_cell(line, separator);
        }
        let filled = |line: &Line<'_>| {
            fields(line.text, separator).iter().filter(|cell| !cell.is_empty()).count()
        };
        // A title may have any number of words.
        let is_full = |title: &&Line<'_>| match separator {
            SPACES => filled(title) == filled(line),
            _ => filled(title) >= filled(line),
        };
        let full = Vec::from_iter(above.iter().filter(is_full));
        let is_sure = self.options.columns.is_some()
            || header.names.iter().filter(|name| is_plain(name)).count() > 1;
        separator == sample.main_separator()
            && !line.has_number()
            && full.iter().chain([&line]).all(|line| !sample.shares_a_cell(line, separator))
            && (full.len() <= usize::from(self.has_usual_roles(&header.names)) || is_sure)
    }

    /// Whether `names` head a table of names even if states have them too.
    fn has_usual_roles(&self, names: &[String]) -> bool {
        let roles = Roles::of(names);
        self.options.columns.is_some()
            || self.purpose == Purpose::Values
            || (!roles.ids.is_empty() || names.iter().any(|name| is_label(name)))
                && !(roles.nexts.is_empty() && roles.rarer_nexts.is_empty())
    }

    /// The rows below the first line, which names their columns.
    pub fn rows_under_first_line(&self, separator: u8) -> Result<Plan> {
        let first = &self.sample.lines[0];
        let data = &self.sample.lines[1..];
        self.rows_under(&HeaderRow::new(first.text, first.number, separator, data))
    }

    /// Words parted by spaces may also be a title, a line of code, or one name such as `next state`.
    fn heads_columns(&self, line: &Line<'_>, below: &[Line<'_>]) -> bool {
        let is_spaced_row = |row: &Line<'_>| {
            (self.seeks_names || row.has_number())
                && matches!(self.sample.separator_for(row), SPACES | b'\t')
        };
        !line.text.contains(&b'=')
            && below.first().is_none_or(is_spaced_row)
            && (below.is_empty() || below.iter().any(|row| row.tokens().count() > 1))
    }

    /// Formats whose columns are fixed, and whether the first row is the root of a neuron.
    pub fn swc_or_ncbi_rows(&self) -> Option<(Plan, bool)> {
        if self.sample.has_own_header() {
            return None;
        }
        // A line of more words may name the columns, in an order of its own.
        let is_title = |line: &Line<'_>| {
            line.starts_with_word() && line.tokens().count() < 7 && !line.text.contains(&b'|')
        };
        let lines = &self.sample.lines[..];
        let lines = &lines[usize::from(lines.len() > 1 && is_title(&lines[0]))..];
        let first =
            lines.first().filter(|_| self.options.columns.is_none() && !self.wants_list())?;
        let cells = fields(first.text, SPACES);
        let comments = self.sample.text[..first.offset].to_ascii_lowercase();
        let says_swc =
            self.extension().ends_with("swc") || memchr::memmem::find(&comments, b"swc").is_some();
        let numbered = |(line, id): (&Line<'_>, i128)| {
            fields(line.text, SPACES).len() == cells.len()
                && line.tokens().next().and_then(parse_integer) == Some(id)
        };
        let at_root = cells.get(6) == Some(&&b"-1"[..]);
        let has_coordinates = cells.len() == 7 || first.text.contains(&b'.');
        let looks_swc =
            lines.len() > 1 && at_root && has_coordinates && lines.iter().zip(1..).all(numbered);
        let (form, separator, next) = if memchr::memmem::find(first.text, b"\t|\t").is_some() {
            ("rows of an NCBI taxonomy", b'|', 1)
        } else if cells.len() >= 7 && !first.has_word() && (says_swc || looks_swc) {
            ("rows of an SWC neuron", SPACES, 6)
        } else {
            return None;
        };
        let plan = RowsPlan::new(separator, fields(first.text, separator).len(), 0, next);
        Some((self.plan(Decoding::Rows(plan), form.into(), lines), at_root && says_swc))
    }

    /// Everything else: a header with other names, or none.
    pub fn rows_or_list(&self) -> Result<Plan> {
        let lines = &self.sample.lines[..];
        let (headings, data) = lines.split_at(headings::count(&self.sample, self.name)?);
        let (Some(heading), Some(first)) = (headings.last(), data.first()) else {
            return shape::recognise(self, data, headings);
        };
        let separator = match self.sample.separator_for(first) {
            // The first row's only separator may be in front of an empty cell.
            SPACES if data.iter().all(|line| line.tokens().count() <= 1) => b',',
            separator => separator,
        };
        let header = HeaderRow::new(heading.text, heading.number, separator, data);
        let named = header.names.iter().rposition(|name| !name.is_empty()).map_or(0, |at| at + 1);
        let row = header.first_row();
        let filled = row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |at| at + 1);
        let grid = self.wants_list() && named > 2;
        if named < 2 || filled > named || row.len() < named || grid {
            return shape::recognise(self, data, headings);
        }
        self.rows_under(&header)
    }

    fn rows_under(&self, header: &HeaderRow<'_>) -> Result<Plan> {
        let HeaderRow { ref names, line, separator, data } = *header;
        let rows = data.iter().map(|row| fields(row.text, separator)).collect();
        let columns = self.columns(names, rows);
        let (chosen, mut origin) = self.choose(&columns, line)?;
        let is_numbered = |(row, number): (&Vec<&[u8]>, i128)| {
            row.len() == names.len() + 1
                && !row[names.len()].is_empty()
                && parse_integer(row[0]) == Some(number)
        };
        if data.len() > 1
            && self.options.columns.is_none()
            && columns.rows.iter().zip(1..).all(is_numbered)
        {
            origin.doubts.push(format!(
                "each row has a field more than the header, so the first may only number the rows; \
                 name that column if so, or choose with {TWO_COLUMNS}"
            ));
        }
        // Its links may lie beyond the sample.
        let may_be_headed = self.seeks_names
            && (chosen.id, names.len(), data.len() + 1) == (Some(0), 2, self.sample.lines.len())
            && !self.sample.complete
            && !names[0].is_empty()
            && !self.has_usual_roles(names);
        let data = if may_be_headed { &self.sample.lines } else { data };
        let plan = RowsPlan {
            id: chosen.id,
            may_be_headed,
            has_index: names[0].is_empty(),
            may_run_on: !self.seeks_names || self.options.columns.is_some(),
            ..RowsPlan::new(separator, names.len(), 0, chosen.next)
        };
        Ok(Plan { origin, ..self.plan(Decoding::Rows(plan), String::new(), data) })
    }
}
