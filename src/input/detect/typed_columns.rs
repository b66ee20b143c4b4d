//! Chooses among the columns of a Parquet file or a data frame, by the same rules as for CSV.

use super::columns::{Basis, ColumnChoice};
use super::detector::Detector;
use super::profile::{MAX_COMPARED_COLUMNS, Profile};
use crate::error::Result;
use crate::input::errors::bad_input;
use crate::input::options::{IdKind, ReadOptions};
use crate::input::plan::{InputInfo, Purpose};
use crate::input::syntax::names::{ColumnRoles, columns_named, has_usual_name, is_key};

/// The columns that need a sample, because their cells could affect [`choose_columns`].
pub fn candidate_columns(names: &[String], options: &ReadOptions) -> Vec<usize> {
    let roles = ColumnRoles::of(names);
    let given = Vec::from_iter(options.given_columns().flat_map(|wanted| {
        let by_number = wanted.parse::<usize>().map(|number| number.wrapping_sub(1));
        columns_named(names, wanted).into_iter().chain(by_number)
    }));
    let has_role = |at: usize| {
        let name = &names[at];
        let is_paired = roles.pairs.iter().any(|pair| [pair.0, pair.1].contains(&at));
        is_paired || name.is_empty() || is_key(name) || has_usual_name(name)
    };
    let matters = |&at: &usize| {
        given.contains(&at)
            || options.columns.is_none()
                && (has_role(at) || !roles.are_evident() && at < MAX_COMPARED_COLUMNS)
    };
    (0..names.len()).filter(matters).collect()
}

/// Chooses the columns, and describes them. Numeric ids are preferred to names.
pub fn choose_columns(
    name: &str,
    profile: &Profile,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(ColumnChoice, InputInfo)> {
    let names = &profile.names[..];
    let detector = Detector::without_text(name, options, purpose);
    if let [only] = names
        && options.columns.is_none()
        && options.required_column().is_none()
    {
        let mut info = InputInfo::new(name, format!("a list in column {only:?}"));
        detector.check_only_column(only, &mut info);
        return Ok((ColumnChoice { id: None, next: 0, basis: Basis::Position }, info));
    }
    if names.iter().all(String::is_empty) {
        return Err(bad_input(name, "has no column with a name"));
    }
    // A numeric column is never formatted as `007`, so such a cell is a name.
    let holds_words = |at: usize| profile.columns[at].holds_names();
    let holds_names = |at: usize| holds_words(at) || profile.columns[at].has_leading_zero;
    let mut numbers = detector.choose(profile, 0);
    match &mut numbers {
        _ if options.ids == Some(IdKind::Numbers) => return numbers,
        // The ids are codes such as `007`: keep the columns, but read them as names.
        Ok((chosen, info)) if chosen.id.is_some_and(|id| holds_names(id) && !holds_words(id)) => {
            info.has_names = true;
            return numbers;
        }
        Ok((chosen, _)) if chosen.id.is_some_and(holds_words) => {}
        Ok((chosen, _)) if purpose == Purpose::Table && holds_words(chosen.next) => {}
        Ok(_) if !options.wants_names() => return numbers,
        _ => {}
    }
    match detector.for_names().choose(profile, 0) {
        Ok((chosen, info)) if options.wants_names() || chosen.id.is_some_and(holds_names) => {
            let info = InputInfo { has_names: chosen.id.is_some(), has_nulls: true, ..info };
            Ok((chosen, info))
        }
        Err(error) if options.wants_names() => Err(error),
        // The successors are names, so more rows or columns may yet show their ids.
        _ => numbers.map(|(chosen, info)| (chosen, InputInfo { is_provisional: true, ..info })),
    }
}
