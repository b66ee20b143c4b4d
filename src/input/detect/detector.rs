//! The state that all detection rules share, and their helpers for making plans and errors.

use std::borrow::Cow;

use super::columns::{Columns, ExpectedIds};
use super::profile::Profile;
use super::records::Records;
use super::sample::{Line, Sample};
use crate::error::{Error, Result};
use crate::input::bytes::{Rewrite, Stream};
use crate::input::errors::{bad_input, bad_line};
use crate::input::options::{Form, ReadOptions, TWO_COLUMNS};
use crate::input::plan::{Decoding, InputInfo, Plan, Purpose, RowKind, RowsPlan, SAMPLE_BYTES};
use crate::input::syntax::record::count_lines;

/// Ends the advice to choose the columns.
pub const SWAP_ADVICE: &str = ", which can also swap the two";

/// A rewrite of each line that removes decoration, such as borders, before the form is detected.
/// It comes with a note for the summary, such as ", as printed".
pub type RewriteStep = (&'static str, Rewrite);

/// A sample of an input, and the options. The other modules add their rules as methods.
pub struct Detector<'a> {
    /// The input's name, for messages and for its extension.
    pub name: &'a str,
    pub sample: Sample<'a>,
    pub options: &'a ReadOptions,
    pub purpose: Purpose,
    /// Whether the rules look for ids that are names, not numbers.
    pub seeks_names: bool,
    /// The JSON records that were read beyond the sample.
    pub records_ahead: &'a [Records],
    /// The profile of the rows, if they were read beyond the sample.
    pub rows_ahead: Option<&'a Profile>,
}

impl<'a> Detector<'a> {
    /// Samples the start of `stream` without consuming it, to look for numeric ids.
    pub fn of(
        stream: &'a mut Stream<'_>,
        options: &'a ReadOptions,
        purpose: Purpose,
    ) -> Result<Self> {
        // The sample has a fixed size, so that a pipe gives the same result as a file.
        let complete = stream.peek(SAMPLE_BYTES + 1)?.len() <= SAMPLE_BYTES;
        let text = &stream.window()[..stream.window().len().min(SAMPLE_BYTES)];
        Ok(Self {
            sample: Sample::new(text, complete),
            ..Self::without_text(&stream.name, options, purpose)
        })
    }

    /// A detector with an empty sample, to choose among columns that were sampled elsewhere.
    pub fn without_text(name: &'a str, options: &'a ReadOptions, purpose: Purpose) -> Self {
        let sample = Sample::new(b"", true);
        Self {
            name,
            sample,
            options,
            purpose,
            seeks_names: false,
            records_ahead: &[],
            rows_ahead: None,
        }
    }

    /// A detector for the same text that looks for names.
    pub fn for_names(&self) -> Self {
        Self { sample: self.sample.for_names(), seeks_names: true, ..*self }
    }

    /// The file's extension in lower case, ignoring compression: `csv` for `a.CSV.gz`.
    pub fn extension(&self) -> String {
        let name = self.name.to_lowercase();
        let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
        name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
    }

    /// A plan whose data start at the byte `offset`.
    pub fn plan_at(&self, decoding: Decoding, info: InputInfo, offset: usize) -> Plan {
        Plan { decoding, info, offset, line: self.line_at(offset) }
    }

    pub fn line_at(&self, offset: usize) -> u64 {
        1 + count_lines(&self.sample.text[..offset])
    }

    /// An error that gives the problem and how to solve it. `line` is 0 for a file without lines.
    #[cold]
    pub fn fail(&self, line: u64, problem: &str, advice: &str) -> Error {
        let problem = format!("{problem}; {}", self.purpose.advice(advice));
        if line == 0 {
            bad_input(&format!("{}:", self.name), problem)
        } else {
            bad_line(self.name, line, problem)
        }
    }

    /// A plan whose data start at the first line of `data`, or at the end if there is none.
    pub fn plan(&self, decoding: Decoding, form: String, data: &[Line<'_>]) -> Plan {
        let end = match (&decoding, self.sample.lines.last()) {
            (Decoding::Rows(_), Some(header)) => (header.offset + header.text.len(), header.number),
            _ => (self.sample.text.len(), 1),
        };
        // Skipped lines above the data may matter: `#a,b` may be a row, and a blank line a cell.
        let keeps_gap = match decoding {
            Decoding::List(plan) => plan.blank_is_cell || plan.one_per_line && plan.has_heading,
            _ => true,
        };
        let start = |line: &Line<'_>| if keeps_gap { line.gap } else { (line.offset, line.number) };
        let (offset, line) = data.first().map_or(end, start);
        Plan { decoding, info: InputInfo::new(self.name, form), offset, line }
    }

    /// A plan for rows without a header, such as `1,2`. They are edges, so a root needs no row.
    /// `hint` is appended to the form in the summary.
    pub fn edge_list_plan(&self, rows: RowsPlan, hint: &str, data: &[Line<'_>]) -> Plan {
        let id = rows.id.unwrap_or(0) + 1;
        let next = rows.next + 1;
        let form = format!("rows, ids in column {id}, successors in column {next}{hint}");
        let mut plan = self.plan(Decoding::Rows(rows), form, data);
        plan.info.row_kind = RowKind::Edges;
        plan.info.advice =
            Some(format!("if column {id} holds no ids, choose with {TWO_COLUMNS}{SWAP_ADVICE}"));
        plan
    }

    /// The columns `names`, with the cells of the sampled `rows` or of all that were read ahead.
    pub fn columns<'c>(&'c self, names: &[String], rows: &[Vec<&[u8]>]) -> Columns<'c> {
        let profile = self.rows_ahead.filter(|profile| profile.names == names);
        let profile = profile.map(Cow::Borrowed).unwrap_or_else(|| {
            let mut profile = Profile::new(names);
            rows.iter().for_each(|row| profile.add_row(row));
            Cow::Owned(profile)
        });
        self.columns_of(profile)
    }

    pub fn columns_of<'c>(&self, profile: Cow<'c, Profile>) -> Columns<'c> {
        let expected_ids = if !self.seeks_names {
            ExpectedIds::Numbers
        } else if self.options.wants_names() {
            ExpectedIds::AnyText
        } else {
            ExpectedIds::Words
        };
        Columns { profile, expected_ids }
    }

    /// Whether a doubt about the form gets a warning: the input is a table, and no option gives its
    /// form.
    pub fn may_warn(&self) -> bool {
        self.purpose == Purpose::Table && self.options.form.is_none()
    }

    /// Whether the options say that the input holds no ids.
    pub fn wants_list(&self) -> bool {
        matches!(self.options.form, Some(Form::List | Form::Column))
    }
}
