//! Chooses the columns of a Parquet file, sampling only those that could affect the choice.

use super::profile::Profile;
use super::sample::SAMPLE_LINES;
use super::typed_columns::{candidate_columns, choose_columns};
use crate::error::Result;
use crate::input::bytes::parquet::ParquetFile;
use crate::input::bytes::{InputStream, Part};
use crate::input::errors::bad_input;
use crate::input::options::{FormOption, IdKind, ReadOptions};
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
    // More rows are sampled for as long as they could change the choice.
    let mut rows = SAMPLE_LINES as u64;
    let (id, next, mut info) = match (purpose, &named[..]) {
        (Purpose::Query, &[only]) => (None, only, InputInfo::new(name, "a list")),
        (Purpose::Query, _) => {
            let problem =
                format!("holds the columns {}, not a list; save one", format_names(&names));
            return Err(bad_input(name, problem));
        }
        _ => loop {
            let choice = choose_columns(name, &profile(&file, rows, options), options, purpose)?;
            if !choice.2.is_provisional || rows >= file.rows() {
                break choice;
            }
            rows = rows.saturating_mul(32);
        },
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
    let plan = Plan { decoding, info, offset: 0, line: 0 };
    Ok((InputStream::new(std::io::empty(), name, None), plan))
}

/// Profiles the first `rows`. Columns that cannot affect the choice are left empty.
fn profile(file: &ParquetFile, rows: u64, options: &ReadOptions) -> Profile {
    let names = &file.column_names();
    let candidates = candidate_columns(names, options);
    // Errors only end a column here. They are reported if it is chosen and read.
    let open = |at: usize| candidates.contains(&at).then(|| file.column(at, rows).ok()).flatten();
    let mut columns = Vec::from_iter((0..names.len()).map(open));
    let mut profile = Profile::new(names);
    while profile.rows < rows && columns.iter().any(Option::is_some) {
        let mut is_filled = false;
        for (at, column) in columns.iter_mut().enumerate() {
            match column.as_mut().and_then(|column| column.next().ok()?) {
                Some(cell) => is_filled |= profile.add_cell(at, &cell.text()),
                None => *column = None,
            }
        }
        profile.rows += u64::from(is_filled);
    }
    profile
}
