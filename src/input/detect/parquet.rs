//! Chooses the columns of a Parquet file, sampling only those that could affect the choice.

use super::typed_columns::choose_columns;
use crate::error::Result;
use crate::input::bytes::parquet::ParquetFile;
use crate::input::bytes::{InputStream, Part};
use crate::input::errors::bad_input;
use crate::input::options::{FormOption, IdKind, ReadOptions};
use crate::input::plan::{Decoding, InputInfo, ParquetPlan, Plan, Purpose};
use crate::input::syntax::names::{ColumnRoles, columns_named, format_names, is_key, is_label};

const SAMPLE_ROWS: usize = 1000;
/// If the names do not decide, this many columns are sampled whatever they are called.
const MAX_SAMPLED_COLUMNS: usize = 64;

/// A plan that owns the opened file. The returned stream is empty.
pub fn plan<'r>(
    input: InputStream<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(InputStream<'r>, Plan)> {
    let name = &input.name();
    let parts = vec![Part::holding(input.into_file(&options.scratch_folder())?, name)];
    let file = ParquetFile::open(parts, name, options.progress.clone(), &|_, _| Vec::new())?;
    plan_for(file, options, purpose)
}

/// As [`plan`], for an open file or a table in parts.
pub fn plan_for<'r>(
    file: ParquetFile,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(InputStream<'r>, Plan)> {
    let name = &file.name.clone();
    let names = file.column_names();
    // The file's metadata may say that its ids are names, even if they look like numbers.
    let is_noted = options.ids.is_none() && purpose == Purpose::Table && file.has_names();
    let options = &if is_noted { options.clone().ids(IdKind::Names) } else { options.clone() };
    let named = Vec::from_iter((0..names.len()).filter(|&at| !names[at].is_empty()));
    let (id, next, mut info) = match (purpose, &named[..]) {
        (Purpose::Query, &[only]) => (None, only, InputInfo::new(name, "a list")),
        (Purpose::Query, _) => {
            return Err(bad_input(
                name,
                format!("holds the columns {}, not a list; save one", format_names(&names)),
            ));
        }
        _ => choose_columns(name, &names, &sample(&file, &names, options), options, purpose)?,
    };
    info.form = format!("Parquet, {}", info.form);
    if purpose == Purpose::Table {
        let choices = if id.is_some() {
            &[FormOption::Columns, FormOption::Rows, FormOption::Names][..]
        } else {
            &[FormOption::List]
        };
        options.check_applicable(choices, name, &info.form)?;
    }
    let decoding = Decoding::Parquet(ParquetPlan { file, id, next });
    Ok((
        InputStream::new(std::io::empty(), name, None),
        Plan { decoding, info, offset: 0, line: 0 },
    ))
}

/// The first cells of each column, as text. Columns that cannot affect the choice are left empty.
fn sample(file: &ParquetFile, names: &[String], options: &ReadOptions) -> Vec<Vec<Vec<u8>>> {
    let roles = ColumnRoles::of(names);
    let given =
        options.columns.iter().flatten().chain(&options.id_column).chain(&options.value_column);
    let given = Vec::from_iter(given.flat_map(|wanted| {
        let by_number = wanted.parse::<usize>().map(|number| number.wrapping_sub(1));
        columns_named(names, wanted).into_iter().chain(by_number)
    }));
    let has_role = |at: usize| {
        [&roles.ids, &roles.nexts, &roles.rarer_nexts].iter().any(|columns| columns.contains(&at))
            || roles.pairs.iter().any(|pair| [pair.0, pair.1].contains(&at))
            || names[at].is_empty()
            || is_key(&names[at])
            || is_label(&names[at])
    };
    let matters = |at: usize| {
        given.contains(&at)
            || options.columns.is_none()
                && (has_role(at) || !roles.are_evident() && at < MAX_SAMPLED_COLUMNS)
    };
    let first_cells = |at: usize| {
        // Errors are ignored here. They are reported if the column is chosen and read.
        let mut column = matters(at).then(|| file.column(at, SAMPLE_ROWS as u64).ok()).flatten();
        let cells = std::iter::from_fn(|| column.as_mut()?.next().ok()?);
        cells.take(SAMPLE_ROWS).map(|cell| cell.text().into_owned()).collect()
    };
    (0..names.len()).map(first_cells).collect()
}
