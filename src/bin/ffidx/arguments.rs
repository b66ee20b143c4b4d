//! Arguments that several commands share.

use std::fmt::Display;
use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use ffidx::{
    Access, Directions, Form, IdKind, Index, Missing, OpenOptions, RawType, ReadOptions, Steps,
    Table,
};

use crate::failure::CliResult;
use crate::terminal::{notice, progress, with_flags};

/// A parser for one of the library's enums, which lists the choices in the help.
pub fn choice_parser<T>(choices: &[T]) -> impl TypedValueParser<Value = T> + use<T>
where
    T: Clone + Display + FromStr<Err = ffidx::Error> + Send + Sync + 'static,
{
    PossibleValuesParser::new(choices.iter().map(T::to_string)).try_map(|name| name.parse::<T>())
}

#[derive(clap::Args)]
pub struct IndexArgs {
    /// The index file
    pub index: PathBuf,
    /// Skip the checksums: a little faster, but a damaged file may give wrong answers
    #[arg(long, help_heading = "Reading the index")]
    no_check: bool,
    /// How the file comes into memory
    #[arg(long, default_value_t, value_parser = choice_parser(Access::ALL), help_heading = "Reading the index")]
    access: Access,
}

impl IndexArgs {
    pub fn open(&self) -> CliResult<Index> {
        Ok(OpenOptions::new()
            .names(true)
            .checked(!self.no_check)
            .access(self.access)
            .open(&self.index)?)
    }
}

#[derive(clap::Args)]
pub struct Threads {
    /// Threads to use [default: one per core]
    #[arg(long = "threads", value_name = "T", default_value_t = 0, hide_default_value = true)]
    pub count: usize,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the table")]
pub struct TableArgs {
    /// The id of a list's first entry [default: 1 if it holds N and no 0, or its language counts from 1]
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u64).range(0..=1))]
    base: Option<u64>,
    /// The columns of id and successor, by name or by number from 1
    #[arg(long, value_name = "ID,NEXT", value_parser = column_pair)]
    columns: Option<(String, String)>,
    /// What a state with no successor is: a root that maps to itself, or no state [default: root]
    #[arg(long, value_name = "root|absent")]
    missing: Option<Missing>,
    /// Read bare binary numbers of this type, such as u8, u32le, i64be or f64le
    #[arg(long, value_name = "TYPE")]
    raw: Option<RawType>,
    /// The array to take from an .npz
    #[arg(long, value_name = "NAME")]
    array: Option<String>,
    /// Read the table as a list of successors, as one a line with blanks for none, as rows of id and
    /// successor, or as cycle notation
    #[arg(long, value_name = "list|column|rows|cycles")]
    form: Option<Form>,
    /// What the ids of rows are [default: names if most are no numbers]
    #[arg(long, value_name = "numbers|names")]
    ids: Option<IdKind>,
    /// Read a grid as flow directions in this scheme [default: auto for a GeoTIFF or an ASCII grid]
    #[arg(long, value_name = "SCHEME", value_parser = choice_parser(Directions::ALL))]
    directions: Option<Directions>,
    /// Fail at a warning about the table
    #[arg(long)]
    strict: bool,
}

fn column_pair(text: &str) -> Result<(String, String), &'static str> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [id, next] => Ok((id.into(), next.into())),
        _ => Err("give two columns, as in node,parent or 1,7"),
    }
}

impl TableArgs {
    pub fn apply_to(&self, options: ReadOptions) -> ReadOptions {
        let mut options = options.strict(self.strict);
        options = self.base.into_iter().fold(options, ReadOptions::base);
        options = self.missing.into_iter().fold(options, ReadOptions::missing);
        options = self.raw.into_iter().fold(options, ReadOptions::raw);
        options = self.form.into_iter().fold(options, ReadOptions::form);
        options = self.ids.into_iter().fold(options, ReadOptions::ids);
        options = self.directions.into_iter().fold(options, ReadOptions::directions);
        options = self.array.iter().fold(options, |options, name| options.array(name));
        self.columns.iter().fold(options, |options, (id, next)| options.columns(id, next))
    }

    /// Reads a file, or stdin for `-`, and tells the user how it was understood.
    pub fn read(&self, options: ReadOptions, path: &Path) -> CliResult<Table<'static>> {
        let reading =
            with_progress_bar(self.apply_to(options), path, |options| match is_stdin(path) {
                true => options.read(io::stdin(), "stdin"),
                false => options.open(path),
            })?;
        notice(with_flags(&reading.description));
        for warning in &reading.warnings {
            notice(format_args!("warning: {}", with_flags(warning)));
        }
        Ok(reading.table)
    }
}

/// Has `read` read the file `path`, and shows how far it has come.
pub fn with_progress_bar<T>(
    options: ReadOptions,
    path: &Path,
    read: impl FnOnce(ReadOptions) -> T,
) -> T {
    let bytes = path.metadata().ok().filter(|found| found.is_file()).map(|found| found.len());
    let bar = progress("reading", bytes);
    let watched = bar.clone();
    let read = read(options.progress(move |done| {
        watched.set_position(done);
        ControlFlow::Continue(())
    }));
    bar.finish_and_clear();
    read
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// A parser for `-o`. As `-` means stdin elsewhere, nobody who gives it wants a file of that name.
pub fn output_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match path.as_os_str() == "-" {
        true => Err("this output cannot go to stdout; name a file"),
        false => Ok(path),
    })
}

/// The file behind an input, which no output may replace.
pub fn input_file(input: &Path) -> &Path {
    if is_stdin(input) { Path::new("/dev/stdin") } else { input }
}

/// A count such as `1000000`, `1e9` or `2^26`.
pub fn count(text: &str) -> Result<u64, &'static str> {
    text.parse::<Steps>()
        .ok()
        .and_then(|count| count.to_u64())
        .ok_or("write a count as 1000, 1e9 or 2^26")
}

/// The folder that `output` goes into.
pub fn folder_of(output: &Path) -> &Path {
    output.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
}
