//! Finds the header of rows, and the columns of id and successor under it.

use super::evidence::Evidence;
use super::headings::{self, MOST_TITLES};
use super::sample::{Line, fields};
use super::shape;
use crate::error::Result;
use crate::input::options::{AS_LIST, COLUMNS, TWO_COLUMNS};
use crate::input::plan::{Decoding, Plan, RowsPlan};
use crate::input::syntax::names::{self, Roles, is_unnamed, listed};
use crate::input::syntax::record::SPACES;
use crate::input::syntax::value::{BadNumber, is_word, parse_integer, shown};

/// Column names, and the data below them.
struct HeaderRow<'a> {
    names: Vec<String>,
    line: u64,
    separator: u8,
    data: &'a [Line<'a>],
}

impl<'a> HeaderRow<'a> {
    fn new(text: &[u8], line: u64, separator: u8, data: &'a [Line<'a>]) -> Self {
        let mut names = names::names(&fields(text, separator));
        // R's `write.table` gives the quoted row names no cell in the header.
        let has_row_name = |line: &Line<'_>| {
            line.text.starts_with(b"\"") && fields(line.text, separator).len() == names.len() + 1
        };
        if !data.is_empty() && data.iter().all(has_row_name) {
            names.insert(0, String::new());
        }
        Self { names, line, separator, data }
    }

    fn first_row(&self) -> Vec<&[u8]> {
        self.data.first().map_or(Vec::new(), |line| fields(line.text, self.separator))
    }
}

impl Evidence<'_> {
    /// Rows under a header with both of the usual names, or those that the user gave.
    pub fn named_columns(&self) -> Result<Option<Plan>> {
        let lines = &self.sample.lines[..];
        let fits = |header: &HeaderRow<'_>| match &self.options.columns {
            Some(wanted) => {
                let is_named = |name: &String| name.parse::<usize>().is_err();
                let mut named = wanted.iter().filter(|name| is_named(name)).peekable();
                named.peek().is_some()
                    && named.all(|name| !names::called(&header.names, name).is_empty())
            }
            None => {
                let roles = Roles::of(&header.names);
                !roles.ids.is_empty() && !roles.nexts.is_empty()
            }
        };
        for (at, line) in lines.iter().enumerate().take(MOST_TITLES) {
            // NumPy's `savetxt` writes the header as a comment.
            if let Some(comment) = line.comment.filter(|_| line.has_number()) {
                let separator = self.sample.separator_of(line);
                let header =
                    HeaderRow::new(&comment[1..], line.number - 1, separator, &lines[at..]);
                if fits(&header) && header.names.len() == header.first_row().len() {
                    return self.rows_under(&header).map(Some);
                }
            }
            if line.has_number() && !line.has_word() {
                break;
            }
            let below = &lines[at + 1..];
            for separator in self.sample.separators(line.text) {
                let header = HeaderRow::new(line.text, line.number, separator, below);
                if fits(&header) && (separator != SPACES || self.heads_columns(line, below)) {
                    return self.rows_under(&header).map(Some);
                }
            }
        }
        Ok(None)
    }

    /// Words parted by spaces may also be a title, a line of code, or one name such as `next state`.
    fn heads_columns(&self, line: &Line<'_>, below: &[Line<'_>]) -> bool {
        let is_spaced_row = |row: &Line<'_>| {
            row.has_number() && matches!(self.sample.separator_of(row), SPACES | b'\t')
        };
        !line.text.contains(&b'=')
            && below.first().is_none_or(is_spaced_row)
            && (below.is_empty() || below.iter().any(|row| row.tokens().count() > 1))
    }

    /// Formats whose columns are fixed.
    pub fn known_format(&self) -> Option<Plan> {
        let lines = &self.sample.lines[..];
        let first =
            lines.first().filter(|_| self.options.columns.is_none() && !self.wants_list())?;
        let width = |line: &Line<'_>| fields(line.text, SPACES).len();
        let cells = fields(first.text, SPACES);
        let name = self.name.to_lowercase();
        let is_swc = [".swc", ".swc.gz", ".swc.zst"].iter().any(|end| name.ends_with(end));
        let comments = self.sample.text[..first.offset].to_ascii_lowercase();
        let says_swc = memchr::memmem::find(&comments, b"swc").is_some();
        let numbered = |(line, id): (&Line<'_>, i128)| {
            width(line) == 7 && line.tokens().next().and_then(parse_integer) == Some(id)
        };
        let looks_swc = lines.len() > 1
            && cells.last() == Some(&&b"-1"[..])
            && lines.iter().zip(1..).all(numbered);
        let (form, separator, next) = if memchr::memmem::find(first.text, b"\t|\t").is_some() {
            ("rows of an NCBI taxonomy", b'|', 1)
        } else if cells.len() >= 7 && !first.has_word() && (is_swc || says_swc || looks_swc) {
            ("rows of an SWC neuron", SPACES, 6)
        } else {
            return None;
        };
        let plan = RowsPlan::new(separator, fields(first.text, separator).len(), 0, next);
        Some(self.plan(Decoding::Rows(plan), form.into(), lines))
    }

    /// Everything else: a header with other names, or none.
    pub fn other_columns(&self) -> Result<Plan> {
        let lines = &self.sample.lines[..];
        let (headings, data) = lines.split_at(headings::count(&self.sample, self.name)?);
        let (Some(heading), Some(first)) = (headings.last(), data.first()) else {
            return shape::recognise(self, data, headings);
        };
        let separator = match self.sample.separator_of(first) {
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
        let names = &header.names;
        let (id, next) = match &self.options.columns {
            Some([id, next]) => (self.column(header, id)?, self.column(header, next)?),
            None => self.usual_columns(header)?,
        };
        let mut plan = RowsPlan::new(header.separator, names.len(), id, next);
        self.check_distinct(&plan, header.line)?;
        let label = |at: usize| match &names[at] {
            name if is_unnamed(name) => "the unnamed index".into(),
            _ => format!("column {}", listed(&names[at..=at])),
        };
        let mut form = format!(
            "rows, ids in {}, successors in {} ({COLUMNS} chooses others)",
            label(id),
            label(next)
        );
        if self.options.columns.is_none() {
            plan.ids_are_index = is_unnamed(&names[id]);
            let Roles { ids, nexts } = Roles::of(names);
            let lone_next = ids.is_empty() && nexts == [next];
            let word =
                header.first_row().get(id).filter(|cell| is_word(cell)).map(|cell| shown(cell));
            if let Some(word) = word.filter(|_| lone_next && !self.wants_list()) {
                let way_out = &format!("give {AS_LIST} if the rows are the states, in order");
                return Err(self.fail(
                    header.data[0].number,
                    &BadNumber::Word.explain(word),
                    way_out,
                ));
            }
            if self.wants_list() && (plan.ids_are_index || lone_next) {
                (plan.id, form) = (None, format!("a list in {}", label(next)));
            }
        }
        Ok(self.plan(Decoding::Rows(plan), form, header.data))
    }

    fn column(&self, header: &HeaderRow<'_>, wanted: &str) -> Result<usize> {
        let names = &header.names;
        let problem = match (wanted.parse::<usize>(), &names::called(names, wanted)[..]) {
            (Ok(number), _) if (1..=names.len()).contains(&number) => return Ok(number - 1),
            (_, &[at]) => return Ok(at),
            (_, []) => format!("there is no column {wanted:?} among {}", listed(names)),
            _ => format!("several columns are called {wanted:?}"),
        };
        Err(self.fail(
            header.line,
            &problem,
            &format!("{COLUMNS} takes two names, or numbers from 1"),
        ))
    }

    fn usual_columns(&self, header: &HeaderRow<'_>) -> Result<(usize, usize)> {
        let names = &header.names;
        let mut roles = Roles::of(names);
        roles.prefer_numbers(&header.first_row());
        let named: Vec<usize> = (0..names.len()).filter(|&at| !is_unnamed(&names[at])).collect();
        let indexed = is_unnamed(&names[0]);
        Ok(match (&roles.ids[..], &roles.nexts[..], &named[..]) {
            (&[id], &[next], _) => (id, next),
            (_, _, &[next]) if indexed => (0, next),
            // Beside an index, the other column may hold anything.
            ([], &[next], _) if indexed && self.other_columns_hold_no_ids(header, next) => {
                (0, next)
            }
            ([], &[next], &[a, b]) if !indexed => (a + b - next, next),
            (&[id], [], &[a, b]) => (id, a + b - id),
            ([], [], &[a, b]) | ([_, _], [], &[a, b]) => (a, b),
            _ => {
                let problem = format!("cannot tell id and successor among {}", listed(names));
                return Err(self.fail(
                    header.line,
                    &problem,
                    &format!("choose with {TWO_COLUMNS}"),
                ));
            }
        })
    }

    fn other_columns_hold_no_ids(&self, header: &HeaderRow<'_>, next: usize) -> bool {
        let row = header.first_row();
        (1..row.len()).all(|at| at == next || parse_integer(row[at]).is_none())
    }
}
