//! The state that all detection rules share, and their helpers for making plans and errors.

use std::borrow::Cow;

use super::columns::Columns;
use super::profile::Profile;
use super::records::Records;
use super::sample::{Line, Sample};
use crate::error::{Error, Result};
use crate::input::bytes::{Rewrite, Stream};
use crate::input::errors::{bad_input, bad_line};
use crate::input::options::{Form, FormOption, ReadOptions};
use crate::input::plan::{Decoding, InputInfo, LiteralKind, Plan, Purpose, SAMPLE_BYTES};
use crate::input::syntax::record::count_lines;

/// A rewrite of each line that removes decoration, and its note for the summary, as ", as printed".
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
    /// The sequences of JSON objects that could be the records.
    pub records: &'a [Records],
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
            sample: Sample::new(text, complete, false),
            ..Self::without_text(&stream.name, options, purpose)
        })
    }

    /// A detector with an empty sample, to choose among columns that were sampled elsewhere.
    pub fn without_text(name: &'a str, options: &'a ReadOptions, purpose: Purpose) -> Self {
        let sample = Sample::new(b"", true, false);
        Self { name, sample, options, purpose, seeks_names: false, records: &[], rows_ahead: None }
    }

    /// A detector for the same text that looks for names.
    pub fn for_names(&self) -> Self {
        let sample = Sample::new(self.sample.text, self.sample.text.len() < SAMPLE_BYTES, true);
        Self { sample, seeks_names: true, ..*self }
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

    /// The columns `names`, with the cells of the sampled `rows` or of all that were read ahead.
    pub fn profile(&self, names: &[String], rows: &[Vec<&[u8]>]) -> Cow<'a, Profile> {
        let ahead = self.rows_ahead.filter(|profile| profile.names == names);
        ahead.map_or_else(|| Cow::Owned(Profile::of(names, rows)), Cow::Borrowed)
    }

    pub fn columns<'p>(&self, profile: &'p Profile) -> Columns<'p> {
        let takes_any_text = self.seeks_names && self.options.wants_names();
        Columns { profile, seeks_names: self.seeks_names, takes_any_text }
    }

    /// Whether a doubt about the form gets a warning: the input is a table, and no option gives its
    /// form.
    pub fn may_warn(&self) -> bool {
        self.purpose == Purpose::Table && self.options.form.is_none()
    }

    /// Whether the input is a table, and no option gives its columns.
    pub fn guesses_columns(&self) -> bool {
        self.purpose == Purpose::Table && self.options.columns.is_none()
    }

    /// Whether the options say that the input holds no ids.
    pub fn wants_list(&self) -> bool {
        matches!(self.options.form, Some(Form::List | Form::Column))
    }
}

/// Fails if the options of a table have one that does not apply to its form.
pub fn check_options(plan: &Plan, options: &ReadOptions, purpose: Purpose) -> Result<()> {
    use FormOption::{Array, Column, Columns, Cycles, List, Names, Raw, Rows};
    let allowed: &[FormOption] = match &plan.decoding {
        decoding if purpose != Purpose::Table || decoding.is_raster() => return Ok(()),
        Decoding::Array(array) if array.shape.is_none() => &[List, Raw],
        Decoding::Array(_) | Decoding::StringArray { .. } => &[List, Rows, Array],
        Decoding::Literal(literal) if literal.kind == LiteralKind::Mapping => &[Rows],
        Decoding::Literal(_) => &[List, Rows, Cycles],
        Decoding::NamePairs { .. } => &[Rows, Names],
        Decoding::List(list) if list.width.is_some() => &[List, Rows],
        decoding if decoding.has_ids() => &[Columns, Rows, Names],
        _ => &[List, Column],
    };
    options.check_applicable(allowed, &plan.info.name, &plan.info.form)
}
