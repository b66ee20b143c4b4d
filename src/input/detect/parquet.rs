//! Chooses the columns of a Parquet file, sampling only those that could affect the choice.

use super::detector::check_options;
use super::profile::{ColumnProfile, MAX_COMPARED_COLUMNS, Profile};
use super::sample::SAMPLE_LINES;
use super::typed_columns::{candidate_columns, choose_columns};
use crate::error::Result;
use crate::input::bytes::parquet::{Cell, ParquetFile};
use crate::input::bytes::{InputStream, Part};
use crate::input::errors::bad_input;
use crate::input::options::{IdKind, ReadOptions};
use crate::input::plan::{Decoding, InputInfo, ParquetPlan, Plan, Purpose};
use crate::input::syntax::names::format_names;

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
            let problem =
                format!("holds the columns {}, not a list; save one", format_names(&names));
            return Err(bad_input(name, problem));
        }
        _ => settled_columns(&file, options, purpose)?,
    };
    info.form = format!("Parquet, {}", info.form);
    let decoding = Decoding::Parquet(ParquetPlan { file, id, next });
    let plan = Plan { decoding, info, offset: 0, line: 0 };
    check_options(&plan, options, purpose)?;
    Ok((InputStream::new(std::io::empty(), name, None), plan))
}

/// Chooses the columns from a sample, which grows for as long as that could change the choice.
fn settled_columns(
    file: &ParquetFile,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(Option<usize>, usize, InputInfo)> {
    let mut sampled = candidate_columns(&file.column_names(), options);
    let mut rows = SAMPLE_LINES as u64;
    loop {
        let profile = profile(file, rows, &sampled);
        let choice = choose_columns(&file.name, &profile, options, purpose);
        // Among names, links decide. They may come late, and lead to a column of any name.
        let has_names =
            options.columns.is_none() && profile.columns.iter().any(ColumnProfile::holds_names);
        let is_open = choice.as_ref().map_or(has_names, |(_, info)| info.is_provisional);
        if is_open && has_names && !(0..MAX_COMPARED_COLUMNS).all(|at| sampled.contains(&at)) {
            sampled.extend(0..MAX_COMPARED_COLUMNS);
        } else if is_open && rows < file.rows() {
            rows = rows.saturating_mul(32);
        } else {
            return choice.map(|(chosen, info)| (chosen.id, chosen.next, info));
        }
    }
}

/// Profiles the first `rows` of the columns `candidates`, and leaves the others empty.
fn profile(file: &ParquetFile, rows: u64, candidates: &[usize]) -> Profile {
    let names = &file.column_names();
    // Errors only end a column here. They are reported if it is chosen and read.
    let open = |at: usize| {
        let mut column = candidates.contains(&at).then(|| file.column(at, rows).ok()).flatten();
        std::iter::from_fn(move || column.as_mut()?.next().ok()?).fuse()
    };
    let mut columns = Vec::from_iter((0..names.len()).map(open));
    let mut profile = Profile::of(names, &[]);
    while profile.rows < rows
        && let cells = Vec::from_iter(columns.iter_mut().map(Iterator::next))
        && cells.iter().any(Option::is_some)
    {
        profile.add_row(cells.iter().map(|cell| cell.as_ref().map(Cell::text).unwrap_or_default()));
    }
    profile
}
