//! Recognises a column of lineages, such as `Animalia;Chordata;Aves`. It holds a whole path in each
//! row, so it must be unfolded into rows of id and successor before it can be read.

use std::collections::HashSet;

use super::profile::MAX_COMPARED_COLUMNS;
use super::sample::{Sample, fields};
use crate::input::syntax::names::decode_text;
use crate::input::syntax::value::is_word;

/// What may stand between the levels of a lineage.
const DELIMITERS: [&str; 8] = [";", "|", "->", ">", "::", "/", ",", "."];

/// Says how to unfold the lineages in `column`. Without one, it tries all and then whole lines.
pub fn advice(sample: &Sample<'_>, column: Option<usize>) -> Option<String> {
    let lines = &sample.lines[..sample.lines.len().min(100)];
    let separator = sample.main_separator();
    // As in awk, field 0 is the whole line.
    let rows = lines.iter().map(|line| [vec![line.text], fields(line.text, separator)].concat());
    let rows = Vec::from_iter(rows);
    let candidates = (1..=MAX_COMPARED_COLUMNS).chain([0]);
    candidates.filter(|&at| column.is_none_or(|column| at == column + 1)).find_map(|at| {
        let cells = Vec::from_iter(rows.iter().filter_map(|row| Some(decode_text(row.get(at)?))));
        let delimiter = DELIMITERS.into_iter().find(|it| are_lineages(&cells, it))?;
        let place = if at == 0 { "each line".into() } else { format!("column {at}") };
        let separator = separator.escape_ascii();
        Some(format!(
            "{place} seems to hold a whole lineage, which must be unfolded into a row for each \
             level: `awk -F'{separator}' '{{n = split(${at}, a, \"{delimiter}\"); \
             for (i = 2; i <= n; i++) print a[i] \"\\t\" a[i-1]}}' FILE`"
        ))
    })
}

/// Whether half of the `cells` are paths of three or more words, and those share their roots.
fn are_lineages(cells: &[String], delimiter: &str) -> bool {
    let levels = |cell| str::split(cell, delimiter).map(str::trim).filter(|it| !it.is_empty());
    let paths = cells.iter().map(|cell| Vec::from_iter(levels(cell).take(100)));
    let paths = paths.filter(|path| path.len() > 2 && path.iter().all(|it| is_word(it.as_bytes())));
    let roots = Vec::from_iter(paths.map(|path| path[0]));
    let distinct: HashSet<_> = roots.iter().collect();
    2 * roots.len() >= cells.len().max(1) && 3 * distinct.len() <= 2 * roots.len()
}
