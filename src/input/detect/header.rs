//! Finds the header row of a text, or recognises SWC and NCBI files, whose columns are fixed.

use super::choice::has_columns;
use super::detector::Detector;
use super::headings::{self, MAX_HEADING_LINES};
use super::sample::{Line, fields, filled_width};
use super::shape;
use crate::error::Result;
use crate::input::options::TWO_COLUMNS;
use crate::input::plan::{Decoding, Plan, Purpose, RowNames, RowsPlan};
use crate::input::syntax::names::{
    ColumnRoles, decode_text, is_key, is_label, is_unambiguous_name,
};
use crate::input::syntax::record::{SPACES, split};
use crate::input::syntax::value::{is_numeric, parse_integer};

/// A line that may be the header, split into column names, and the sampled lines below it.
struct HeaderRow<'a> {
    text: &'a [u8],
    names: Vec<String>,
    row_names: Option<RowNames>,
    line: u64,
    separator: u8,
    data: &'a [Line<'a>],
}

impl<'a> HeaderRow<'a> {
    /// Splits `text` into names, and adds an empty first name if all rows start with a row name.
    fn new(text: &'a [u8], line: u64, separator: u8, data: &'a [Line<'a>]) -> Self {
        let mut names: Vec<String> = fields(text, separator).into_iter().map(decode_text).collect();
        // R's `write.table` has no header cell for the row names, and a printed data frame has
        // only spaces above them.
        let indent = text.len() - text.trim_ascii_start().len();
        let is_set_apart = separator == SPACES && text.starts_with(b"  ");
        let has_row_name = |line: &Line<'_>| {
            let ends = field_ends(line.text, separator);
            let is_left_of_header = is_set_apart && ends.first() < Some(&indent);
            match ends.len().saturating_sub(names.len()) {
                // `   next state` above `0     3`: a name with a space hides the extra cell, and
                // the second cell ends where the first word does.
                0 => is_left_of_header && ends.get(1) == field_ends(text, separator).first(),
                // `"id" "next"` above `"1" 1 2`
                1 => is_set_apart || line.text.starts_with(b"\""),
                _ => is_left_of_header,
            }
        };
        // `id,next` above `1,1,2`: the row name repeats the id.
        let repeats_id = |line: &Line<'_>| {
            let cells = fields(line.text, separator);
            cells.len() == names.len() + 1 && cells.first() == cells.get(1)
        };
        let mut row_names =
            (data.len() > 1 && data.iter().all(repeats_id)).then_some(RowNames::Repeated);
        if !data.is_empty() && data.iter().all(has_row_name) {
            row_names = Some(RowNames::Marked);
        }
        if row_names.is_some() {
            names.insert(0, String::new());
        }
        Self { text, names, row_names, line, separator, data }
    }

    /// Whether the line is prose such as `parent of each node` or `from here to there`.
    fn is_sentence(&self) -> bool {
        const WORDS: [&str; 7] = ["of", "for", "the", "and", "each", "every", "with"];
        let place = |word: &str| self.names.iter().position(|name| name.eq_ignore_ascii_case(word));
        self.separator == SPACES
            && (WORDS.iter().any(|word| place(word).is_some())
                || place("from").zip(place("to")).is_some_and(|(from, to)| to > from + 1))
    }

    /// Whether the line is like `emp_no,manager`. Names separated by spaces could be prose, so they
    /// do not count.
    fn has_key_and_rare_successor(&self) -> bool {
        let nexts = ColumnRoles::of(&self.names).rarer_nexts;
        let is_id = |(at, name): (usize, &String)| is_key(name) && !nexts.contains(&at);
        self.separator != SPACES && !nexts.is_empty() && self.names.iter().enumerate().any(is_id)
    }

    /// Why the `rows` may not line up with the names, given the columns that were chosen.
    fn doubt(&self, rows: &[Vec<&[u8]>], id: Option<usize>, next: usize) -> Option<&'static str> {
        // `id,next` above `1,7,9` and `2,8,9`: the first field may be a row number.
        let is_numbered = |(row, number): (&Vec<&[u8]>, i128)| {
            matches!(row.get(self.names.len()..), Some([[_, ..]]))
                && parse_integer(row[0]) == Some(number)
        };
        if rows.len() > 1 && rows.iter().zip(1..).all(is_numbered) {
            return Some(
                "each row has a field more than the header, so the first may only number \
                 the rows; name that column if so",
            );
        }
        // `Next state` above `0 1` may be a title, under which the ids come first.
        let both = format!("{} {}", self.names[next], self.names[id?]);
        (decode_text(self.text).contains(&both) && ColumnRoles::of(&[both]).has_successor())
            .then_some("the header row may be one name or a title; remove it if so")
    }

    fn first_row(&self) -> Vec<&[u8]> {
        self.data.first().map_or(Vec::new(), |line| fields(line.text, self.separator))
    }
}

/// The offset at which each field of `row` ends.
fn field_ends(row: &[u8], separator: u8) -> Vec<usize> {
    let mut ranges = Vec::new();
    split(row, separator, &mut ranges);
    ranges.into_iter().map(|range| range.end).collect()
}

impl Detector<'_> {
    /// A plan for the rows under a header such as `id,parent`, or one with the columns that the
    /// options name. Titles may come before it.
    pub fn rows_under_known_header(&self) -> Result<Option<Plan>> {
        let lines = &self.sample.lines[..];
        let fits = |header: &HeaderRow<'_>| match self.options.columns {
            Some(_) => self.is_known_header(&header.names),
            None if header.is_sentence() => false,
            None => self.is_known_header(&header.names) || header.has_key_and_rare_successor(),
        };
        for (at, line) in lines.iter().enumerate().take(MAX_HEADING_LINES) {
            // `# id parent`: NumPy's `savetxt` writes the header as a comment.
            if let Some(comment) = line.comment.filter(|_| line.has_number()) {
                let separator = self.sample.separator_for(line);
                let header =
                    HeaderRow::new(&comment[1..], line.number - 1, separator, &lines[at..]);
                if fits(&header) && header.names.len() == header.first_row().len() {
                    return self.rows_under(&header).map(Some);
                }
            }
            // Stop at the first line of data. Trying a long literal such as `f = [1, 2, …` as a
            // header would take longer than reading it.
            let is_literal = line.text.iter().take(256).any(|byte| b"[{(".contains(byte))
                && line.tokens().skip(16).take(256).filter(|token| is_numeric(token)).count()
                    == 256;
            if is_literal || line.has_number() && (!line.has_word() || line.text.starts_with(b"{"))
            {
                break;
            }
            let below = &lines[at + 1..];
            if self.is_title_of_header(line, below) {
                continue;
            }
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

    /// Whether `line` only lists the columns of the header `below` it, as `Nodes by parent, id`
    /// does above `id,parent`.
    fn is_title_of_header(&self, line: &Line<'_>, below: &[Line<'_>]) -> bool {
        let is_header = |line: &Line<'_>| {
            let words = Vec::from_iter(line.tokens().take(64).map(decode_text));
            ColumnRoles::of(&words).are_evident()
        };
        let next = below.first().filter(|next| next.text != line.text && !next.has_number());
        line.text.contains(&b' ') && next.is_some_and(is_header) && is_header(line)
    }

    /// Whether line `at` is the header of a table of names. A row such as `David,Manager` can look
    /// like one, but its cells recur in other lines, or there are rows above it.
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
        // Find the lines above that are wide enough to be rows. With spaces as the separator, a
        // wider line is only a wordy title.
        let widths = filled(line)..=if separator == SPACES { filled(line) } else { usize::MAX };
        let full = Vec::from_iter(above.iter().filter(|title| widths.contains(&filled(title))));
        let is_sure = self.options.columns.is_some()
            || header.names.iter().filter(|name| is_unambiguous_name(name)).count() > 1;
        separator == sample.main_separator()
            && !line.has_number()
            && (self.is_title_of_header(&above[at - 1], &sample.lines[at..])
                || full.iter().chain([&line]).all(|line| !sample.shares_a_cell(line, separator)))
            && (full.len() <= usize::from(self.has_usual_roles(&header.names)) || is_sure)
    }

    /// Whether `names`, such as `name,parent`, are a header even if some states have these names.
    fn has_usual_roles(&self, names: &[String]) -> bool {
        let roles = ColumnRoles::of(names);
        has_columns(names, self.options.columns.iter().flatten()) == Some(true)
            || self.purpose == Purpose::Values
            || (!roles.ids.is_empty() || names.iter().any(|name| is_label(name)))
                && roles.has_successor()
    }

    /// A plan that takes the first line as the header.
    pub fn rows_under_first_line(&self, separator: u8) -> Result<Plan> {
        let first = &self.sample.lines[0];
        let data = &self.sample.lines[1..];
        self.rows_under(&HeaderRow::new(first.text, first.number, separator, data))
    }

    /// Whether the words of `line` are column names that are separated by spaces. They could also
    /// be a title, code such as `next = id`, or one name such as `next state`.
    fn heads_columns(&self, line: &Line<'_>, below: &[Line<'_>]) -> bool {
        let is_spaced_row = |row: &Line<'_>| {
            (self.seeks_names || row.has_number())
                && matches!(self.sample.separator_for(row), SPACES | b'\t')
        };
        !line.text.contains(&b'=')
            && below.first().is_none_or(is_spaced_row)
            && (below.is_empty() || below.iter().any(|row| row.tokens().count() > 1))
    }

    /// Recognises an SWC neuron (`1 1 0.0 0.0 0.0 2.5 -1`) or an NCBI taxonomy (`2 | 1 | …`, with
    /// tabs). The flag is set if the extension or a comment says SWC and the first row is the root.
    pub fn swc_or_ncbi_rows(&self) -> Option<(Plan, bool)> {
        if self.sample.has_own_header() {
            return None;
        }
        // A line of seven or more words may be a header that orders the columns differently.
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

    /// The last rule: rows under a header with unknown names, such as `a,b`, or else no header.
    pub fn rows_or_list(&self) -> Result<Plan> {
        let lines = &self.sample.lines[..];
        let (headings, data) = lines.split_at(headings::count(&self.sample, self.name)?);
        let (Some(heading), Some(first)) = (headings.last(), data.first()) else {
            return shape::recognise(self, data, headings);
        };
        let separator = match self.sample.separator_for(first) {
            // `a,b` above `1,`: no row has a second value to reveal the comma.
            SPACES if data.iter().all(|line| line.tokens().count() <= 1) => b',',
            separator => separator,
        };
        let header = HeaderRow::new(heading.text, heading.number, separator, data);
        let named = filled_width(&header.names);
        let row = header.first_row();
        let filled = filled_width(&row);
        let grid = self.wants_list() && named > 2;
        let is_prose = header.is_sentence() && self.options.columns.is_none();
        // A heading whose width does not match the first row is only a title.
        if named < 2 || filled > named || row.len() < named || grid || is_prose {
            return shape::recognise(self, data, headings);
        }
        self.rows_under(&header)
    }

    /// Chooses the columns of `header`, and plans to read the rows below it.
    fn rows_under(&self, header: &HeaderRow<'_>) -> Result<Plan> {
        let HeaderRow { text, ref names, row_names, line, separator, data } = *header;
        let rows = data.iter().filter(|row| row.text != text);
        let rows = Vec::from_iter(rows.map(|row| fields(row.text, separator)));
        let (chosen, mut info) = self.choose(&self.columns(names, &rows), line)?;
        info.is_provisional &= !self.sample.complete;
        info.header = names.clone();
        let doubt =
            header.doubt(&rows, chosen.id, chosen.next).filter(|_| self.options.columns.is_none());
        info.warnings.extend(doubt.map(|doubt| format!("{doubt}, or choose with {TWO_COLUMNS}")));
        // `from,to` may be a row of names that recur only after the sample, so the reader decides.
        let may_be_headed = self.seeks_names
            && chosen.id.is_some()
            && data.len() + 1 == self.sample.lines.len()
            && !self.sample.complete
            && !names[0].is_empty()
            && !self.has_usual_roles(names);
        let data = if may_be_headed { &self.sample.lines } else { data };
        let plan = RowsPlan {
            id: chosen.id,
            may_have_header: may_be_headed,
            has_index: names[0].is_empty(),
            row_names,
            accepted: self.accepted_column(names, chosen.next),
            allows_extra_fields: !self.seeks_names || self.options.columns.is_some(),
            ..RowsPlan::new(separator, names.len(), 0, chosen.next)
        };
        Ok(Plan { info, ..self.plan(Decoding::Rows(plan), String::new(), data) })
    }
}
