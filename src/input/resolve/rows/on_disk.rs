//! Resolves rows through the stages of `ranks`, and has the checker write the messages.

use super::checker::{Label, Row, RowChecker, name_type_of};
use crate::error::Result;
use crate::format::NameType;
use crate::input::reading::Reading;
use crate::input::resolve::ranks::{Conflict, RankedRows, RowSorter};
use crate::input::resolve::summary::{Summary, all_absent};

/// Makes a table of rows that do not come from text. `stated_type` is that of the column of ids,
/// or `None` for numbers.
#[cfg(feature = "parquet")]
pub fn resolve_sorted(
    sorter: RowSorter,
    info: crate::input::plan::InputInfo,
    stated_type: Option<NameType>,
    options: &crate::input::options::ReadOptions,
) -> Result<Reading<'static>> {
    let lines = super::lines::LineNumbers::new(&options.budget(&info.name));
    resolve(sorter, RowChecker::new(info, lines, options), stated_type)
}

/// Makes the table. Its errors are the same, and in the same order, as those in memory.
pub fn resolve(
    sorter: RowSorter,
    mut checker: RowChecker<'_>,
    stated_type: Option<NameType>,
) -> Result<Reading<'static>> {
    let has_names = sorter.has_names();
    let RankedRows {
        table,
        summary,
        id_range,
        distinct_ids,
        leads_to_span,
        least_rowless,
        conflict,
    } = sorter.finish(&mut |least| checker.takes_zero_as_none(least))?;
    checker.summary = Summary { other_base: checker.summary.other_base, ..summary };
    if !has_names {
        let (least, row_of_least) = id_range.least;
        if distinct_ids - 1 == id_range.greatest - least {
            let leads_to = |id| if id == 0 { id_range.leads_to_zero } else { leads_to_span };
            checker.check_index(least, distinct_ids, leads_to)?;
        }
        checker.check_base(least, || row_of_least as usize)?;
    }
    let label = |key: Vec<u8>| match key[..].try_into() {
        Ok(bytes) if !has_names => Label::Number(u64::from_be_bytes(bytes)),
        _ => Label::Name(key),
    };
    if let Some(Conflict { id, first, later }) = conflict {
        let row = |(number, successor): (u64, Option<Vec<u8>>)| Row {
            number: number as usize,
            successor: successor.map(label),
        };
        return Err(checker.conflict(label(id), row(later), row(first)));
    }
    let table = table.ok_or_else(|| all_absent(&checker.info.name))?;
    let are_uuids = table.name_type() == Some(NameType::UuidText);
    let name_type = stated_type.map(|stated| name_type_of(stated, are_uuids));
    checker.report(table, name_type, least_rowless.map(label))
}
