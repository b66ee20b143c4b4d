//! Decides whether the keys of JSON records settle the choice of columns, and checks that choice
//! against the keys that first occur later.

use super::choice::has_columns;
use super::records::Records;
use super::typed_columns::choose_columns;
use crate::error::{Result, Setting};
use crate::input::errors::bad_line;
use crate::input::options::{ReadOptions, TWO_COLUMNS};
use crate::input::plan::{LateKeyCheck, Purpose, RecordsPlan};
use crate::input::syntax::json::Object;
use crate::input::syntax::names::{accepted_column, format_names};

impl Records {
    /// Whether the keys so far include all that the options name, and give an id and a successor
    /// column that are beyond doubt.
    pub fn are_settled(&self, options: &ReadOptions, purpose: Purpose) -> bool {
        has_columns(&self.profile.names, options.given_columns()) != Some(false)
            && choose_columns("", &self.profile, options, purpose).is_ok_and(|(id, _, info)| {
                id.is_some() && info.warnings.is_empty() && !info.is_provisional
            })
    }
}

/// Checks that the keys which first occur after the columns were settled would not change them.
pub struct KeyWatcher {
    pub records: Records,
    pub options: ReadOptions,
    pub purpose: Purpose,
    /// The line of the first record with a new column, and the number of columns before it.
    pub first_change: Option<(u64, usize)>,
}

impl LateKeyCheck for KeyWatcher {
    fn add(&mut self, object: &Object<'_>, line: u64) {
        // Most records have the keys of the first, and a few comparisons cost less than hashing.
        let keys = &self.records.profile.names;
        let known = keys.len();
        let is_usual = object.keys().all(|key| keys[..known.min(8)].contains(key));
        if !is_usual && self.records.add_keys(object) {
            self.records.add(object);
            self.first_change.get_or_insert((line, known));
        }
    }

    fn finish(&self, name: &str, plan: &RecordsPlan) -> Result<()> {
        let Some((line, known)) = self.first_change else { return Ok(()) };
        let keys = &self.records.profile.names;
        let choice = choose_columns(name, &self.records.profile, &self.options, self.purpose);
        let is_guess = self.purpose == Purpose::Table && self.options.columns.is_none();
        let is_same = choice.is_ok_and(|(id, next, _)| {
            id.map(|at| &keys[at]) == plan.id.as_ref()
                && keys[next] == plan.next
                && !(is_guess && accepted_column(keys, next) >= Some(known))
        });
        if is_same {
            return Ok(());
        }
        let option = match self.purpose {
            Purpose::Values => Setting::Column.with_value("NAME").to_string(),
            _ => TWO_COLUMNS.to_string(),
        };
        let problem = format!(
            "from here on the records also have {}, so {:?} may be the wrong column; \
             choose with {option}",
            format_names(&keys[known..]),
            plan.next
        );
        Err(bad_line(name, line, problem))
    }
}
