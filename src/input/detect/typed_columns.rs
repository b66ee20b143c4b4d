//! Chooses among the columns of a Parquet file or a data frame, by the same rules as for CSV.

use super::detector::Detector;
use crate::error::Result;
use crate::input::errors::bad_input;
use crate::input::options::{IdKind, ReadOptions};
use crate::input::plan::{InputInfo, Purpose};

/// Returns the id column, if there is one, the column of successors or values, and a description.
/// `cells` has the first cells of each column, as text. Numeric ids are preferred to names.
pub fn choose_columns(
    name: &str,
    names: &[String],
    cells: &[Vec<Vec<u8>>],
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(Option<usize>, usize, InputInfo)> {
    if let [only] = names
        && options.columns.is_none()
        && options.required_column().is_none()
    {
        return Ok((None, 0, InputInfo::new(name, format!("a list in column {only:?}"))));
    }
    if names.iter().all(String::is_empty) {
        return Err(bad_input(name, "has no column with a name"));
    }
    let detector = Detector::without_text(name, options, purpose);
    let row = |at: usize| {
        cells.iter().map(|column| column.get(at).map_or(&[][..], Vec::as_slice)).collect()
    };
    let rows = Vec::from_iter((0..cells.iter().map(Vec::len).max().unwrap_or(0)).map(row));
    let columns = detector.columns(names, rows.clone());
    let mut numbers =
        detector.choose(&columns, 0).map(|(chosen, info)| (chosen.id, chosen.next, info));
    // A numeric column is never formatted as `007`, so such a cell is a name.
    let holds_names = |at: usize| {
        let is_code = |cell: &Vec<u8>| matches!(cell[..], [b'0', b'0'..=b'9', ..]);
        columns.holds_names(at) || cells[at].iter().any(is_code)
    };
    let finds_words = |&(id, next, _): &(Option<usize>, usize, InputInfo)| {
        id.is_some_and(holds_names) || purpose == Purpose::Table && columns.holds_names(next)
    };
    if options.ids == Some(IdKind::Numbers)
        || !options.wants_names() && numbers.as_ref().is_ok_and(|choice| !finds_words(choice))
    {
        return numbers;
    }
    // The ids are codes such as `007`: keep the columns, but read them as names.
    if let Ok((Some(id), _, info)) = &mut numbers
        && holds_names(*id)
        && !columns.holds_names(*id)
    {
        info.has_names = true;
        return numbers;
    }
    let detector = detector.for_names();
    match detector.choose(&detector.columns(names, rows), 0) {
        Ok((chosen, info)) if options.wants_names() || chosen.id.is_some_and(holds_names) => {
            Ok((chosen.id, chosen.next, InputInfo { has_names: chosen.id.is_some(), ..info }))
        }
        Err(error) if options.wants_names() => Err(error),
        _ => numbers,
    }
}
