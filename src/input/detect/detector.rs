//! What the judging of a text rests on, and how its verdicts are written down.

use super::columns::{Columns, ExpectedIds};
use super::records::Records;
use super::sample::{Line, Sample};
use crate::error::{Error, Result};
use crate::input::bytes::{Rewrite, Stream};
use crate::input::options::{COLUMNS, Form, ReadOptions};
use crate::input::plan::{Counting, Decoding, Origin, Plan, Purpose, SAMPLE_BYTES};
use crate::input::refusal::{bad, bad_line};
use crate::input::syntax::record::count_lines;

/// Something around or about the values that has to go before a text can be judged.
pub struct RewriteStep {
    pub rewrite: Rewrite,
    /// For the summary.
    pub note: &'static str,
    /// How the program that printed so counts, if that shows.
    pub counting: Option<Counting>,
    /// Why the list that is left may be another table.
    pub warning: Option<String>,
}

/// All that the decision rests on.
pub struct Detector<'a> {
    pub name: &'a str,
    pub sample: Sample<'a>,
    pub options: &'a ReadOptions,
    pub purpose: Purpose,
    /// Ids are looked for among names, not among numbers.
    pub seeks_names: bool,
    /// JSON records that were sampled beyond the first megabyte.
    pub scanned: Option<&'a Records>,
}

impl<'a> Detector<'a> {
    pub fn of(
        stream: &'a mut Stream<'_>,
        options: &'a ReadOptions,
        purpose: Purpose,
    ) -> Result<Self> {
        // A fixed amount, so that a pipe is judged as a file is.
        let complete = stream.peek(SAMPLE_BYTES + 1)?.len() <= SAMPLE_BYTES;
        let text = &stream.window()[..stream.window().len().min(SAMPLE_BYTES)];
        let sample = Sample::new(text, complete);
        Ok(Self { name: &stream.name, sample, options, purpose, seeks_names: false, scanned: None })
    }

    pub fn for_names(&self) -> Self {
        Self { sample: self.sample.for_names(), seeks_names: true, ..*self }
    }

    /// The file's extension in lower case, behind which may stand that of a compression.
    pub fn extension(&self) -> String {
        let name = self.name.to_lowercase();
        let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
        name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
    }

    /// The plan of `decoding`, with its data from `offset` on.
    pub fn plan_at(&self, decoding: Decoding, origin: Origin, offset: usize) -> Plan {
        Plan { decoding, origin, offset, line: self.line_at(offset) }
    }

    pub fn line_at(&self, offset: usize) -> u64 {
        1 + count_lines(&self.sample.text[..offset])
    }

    /// A file that is no text has only the line 0.
    #[cold]
    pub fn fail(&self, line: u64, problem: &str, advice: &str) -> Error {
        let problem = format!("{problem}; {}", self.purpose.advice(advice));
        if line == 0 {
            bad(&format!("{}:", self.name), problem)
        } else {
            bad_line(self.name, line, problem)
        }
    }

    /// The plan of `decoding`, with its data from the first of `data` on.
    pub fn plan(&self, decoding: Decoding, form: String, data: &[Line<'_>]) -> Plan {
        let end = match (&decoding, self.sample.lines.last()) {
            (Decoding::Rows(_), Some(header)) => (header.offset + header.text.len(), header.number),
            _ => (self.sample.text.len(), 1),
        };
        // What looks like a comment may be a row, and a blank line an empty cell.
        let keeps_gap = match decoding {
            Decoding::List(plan) => plan.blank_is_cell || plan.one_per_line && plan.named,
            _ => true,
        };
        let start = |line: &Line<'_>| if keeps_gap { line.gap } else { (line.offset, line.number) };
        let (offset, line) = data.first().map_or(end, start);
        Plan { decoding, origin: Origin::new(self.name, form), offset, line }
    }

    pub fn columns<'c>(&self, names: &'c [String], rows: Vec<Vec<&'c [u8]>>) -> Columns<'c> {
        let expected_ids = match self.seeks_names {
            true if self.options.wants_names() => ExpectedIds::AnyText,
            true => ExpectedIds::Words,
            false => ExpectedIds::Numbers,
        };
        Columns { names, rows, expected_ids }
    }

    pub fn wants_list(&self) -> bool {
        matches!(self.options.form, Some(Form::List | Form::Column))
    }

    pub fn check_distinct(&self, id: usize, next: usize, line: u64) -> Result<()> {
        match id == next {
            true => Err(self.fail(line, &format!("{COLUMNS} names one column twice"), "give two")),
            false => Ok(()),
        }
    }
}
