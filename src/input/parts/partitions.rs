//! Finds the columns that a table needs but that only the names of its folders hold.
//!
//! A table that was partitioned by `parent` has files such as `parent=7/part-0.parquet`, which lack
//! that column. Most tables are partitioned by a column that does not matter here, such as a date.
//! Those are ignored, so that they cannot affect the choice of columns.

use crate::input::bytes::Part;
use crate::input::options::ReadOptions;
use crate::input::plan::Purpose;
use crate::input::syntax::names::{ColumnRoles, columns_named};

/// The partition columns that must be read, given the `columns` that the files have.
pub fn needed_partitions(
    parts: &[Part],
    columns: &[String],
    options: &ReadOptions,
    purpose: Purpose,
) -> Vec<String> {
    let Some(first) = parts.first() else { return Vec::new() };
    let has_successors = |names: &[String]| {
        let roles = ColumnRoles::of(names);
        !(roles.nexts.is_empty() && roles.rarer_nexts.is_empty() && roles.pairs.is_empty())
    };
    let is_needed = |key: &String| {
        let alone = std::slice::from_ref(key);
        let mut given =
            options.columns.iter().flatten().chain(&options.id_column).chain(&options.value_column);
        if given.any(|wanted| !columns_named(alone, wanted).is_empty()) {
            return true;
        }
        let value = first.partition_value(key);
        let varies = parts.iter().any(|part| part.partition_value(key) != value);
        let may_be_ids = columns.len() == 1 && !ColumnRoles::of(alone).ids.is_empty();
        let may_be_successors = purpose == Purpose::Table
            && !has_successors(columns)
            && (columns.len() == 1 && !ColumnRoles::of(columns).ids.is_empty()
                || has_successors(&[columns, alone].concat()));
        varies
            && purpose != Purpose::Query
            && options.columns.is_none()
            && (may_be_ids || may_be_successors)
    };
    let keys = first.partitions().map(|(key, _)| key.to_owned());
    keys.filter(|key| !columns.contains(key)).filter(is_needed).collect()
}
