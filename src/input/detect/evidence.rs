//! What the judging of a text rests on, and how its verdicts are written down.

use super::sample::{Line, Sample};
use crate::error::{Error, Result};
use crate::input::options::{COLUMNS, Form, ReadOptions};
use crate::input::plan::{Decoding, Origin, Plan, Purpose, RowsPlan};
use crate::input::refusal::bad_line;

/// All that the decision rests on.
pub struct Evidence<'a> {
    pub name: &'a str,
    pub sample: Sample<'a>,
    pub options: &'a ReadOptions,
    pub purpose: Purpose,
}

impl Evidence<'_> {
    pub fn fail(&self, line: u64, problem: &str, way_out: &str) -> Error {
        bad_line(self.name, line, format!("{problem}; {}", self.purpose.advice(way_out)))
    }

    /// The plan of `decoding`, with its data from the first of `data` on.
    pub fn plan(&self, decoding: Decoding, form: String, data: &[Line<'_>]) -> Plan {
        let end = (self.sample.text.len(), 1);
        // What looks like a comment may be a row, and a blank line an empty cell.
        let keeps_gap = match decoding {
            Decoding::List(plan) => plan.blank_is_cell || plan.one_per_line && plan.named,
            _ => true,
        };
        let start = |line: &Line<'_>| if keeps_gap { line.gap } else { (line.offset, line.number) };
        let (offset, line) = data.first().map_or(end, start);
        Plan { decoding, origin: Origin::new(self.name, form), offset, line }
    }

    pub fn wants_list(&self) -> bool {
        matches!(self.options.form, Some(Form::List | Form::Column))
    }

    pub fn check_distinct(&self, plan: &RowsPlan, line: u64) -> Result<()> {
        match plan.id == Some(plan.next) {
            true => Err(self.fail(line, &format!("{COLUMNS} names one column twice"), "give two")),
            false => Ok(()),
        }
    }
}
