//! The arguments that several commands share, and helpers for the paths among them.

use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use ffidx::human::Size;
use ffidx::read::Numbering;
use ffidx::{Access, Form, IdKind, Index, Missing, RawType, ReadOptions, Steps, Table};

pub use crate::choices::choice_parser;
use crate::directions::DirectionsParser;
use crate::failure::CliResult;
use crate::remote::open_options;
use crate::terminal::{notice, progress, warn, with_flags};

#[derive(clap::Args)]
pub struct IndexArgs {
    /// The index: a file or a URL
    pub index: PathBuf,
    /// Do not verify checksums. This is a little faster, but a damaged file may give wrong answers
    #[arg(long, help_heading = "Reading the index")]
    no_check: bool,
    /// How to bring the index file into memory
    #[arg(long, default_value_t, value_parser = choice_parser(Access::ALL), help_heading = "Reading the index")]
    access: Access,
}

impl IndexArgs {
    pub fn open(&self) -> CliResult<Index> {
        Ok(open_options().checked(!self.no_check).access(self.access).open(&self.index)?)
    }
}

#[derive(clap::Args)]
pub struct Threads {
    /// The number of threads to use [default: one per core]
    #[arg(long = "threads", value_name = "T", default_value_t = 0, hide_default_value = true)]
    pub count: usize,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the table")]
pub struct TableArgs {
    /// Whether the states of a list are numbered from 0 or from 1 [default: 1 if a list of N
    /// entries holds N and no 0, or is written in a language that counts from 1; otherwise 0]
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u64).range(0..=1))]
    base: Option<u64>,
    /// The columns that hold the id and the successor, by name or by number from 1
    #[arg(long, value_name = "ID,NEXT", value_parser = column_pair)]
    columns: Option<(String, String)>,
    /// What to do with a state that has no successor: make it a root, which maps to itself, or
    /// leave it out [default: root]
    #[arg(long, value_name = "root|absent")]
    missing: Option<Missing>,
    /// Read the table as binary numbers without a header, of a type such as u8, u32le, i64be or
    /// f64le
    #[arg(long, value_name = "TYPE")]
    raw: Option<RawType>,
    /// The array to read from a .npz file
    #[arg(long, value_name = "NAME")]
    array: Option<String>,
    /// How the table is laid out: a list of successors, a column in which a blank line means no
    /// successor, rows of id and successor, or cycle notation [default: detected]
    #[arg(long, value_name = "list|column|rows|cycles")]
    form: Option<Form>,
    /// Whether the ids in rows are numbers or names [default: detected]
    #[arg(long, value_name = "numbers|names")]
    ids: Option<IdKind>,
    /// Read a grid as flow directions in this scheme, or with eight codes for E,SE,S,SW,W,NW,N,NE,
    /// as in 2,3,4,5,6,7,0,1 [default: auto for a GeoTIFF, an ASCII grid or a VRT]
    #[arg(long, value_name = "SCHEME", value_parser = DirectionsParser, allow_hyphen_values = true)]
    directions: Option<Numbering>,
    /// Treat a warning about the table as an error
    #[arg(long)]
    strict: bool,
}

pub fn column_pair(text: &str) -> Result<(String, String), &'static str> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [id, next] => Ok((id.into(), next.into())),
        _ => Err("give two columns, as in node,parent or 1,7"),
    }
}

impl TableArgs {
    /// Returns `options` with the flags that the user gave.
    pub fn apply_to(&self, options: ReadOptions) -> ReadOptions {
        let mut options = options.strict(self.strict);
        if let Some(base) = self.base {
            options = options.base(base);
        }
        if let Some(missing) = self.missing {
            options = options.missing(missing);
        }
        if let Some(raw) = self.raw {
            options = options.raw(raw);
        }
        if let Some(form) = self.form {
            options = options.form(form);
        }
        if let Some(ids) = self.ids {
            options = options.ids(ids);
        }
        if let Some(directions) = self.directions {
            options = options.numbering(directions);
        }
        if let Some(name) = &self.array {
            options = options.array(name);
        }
        if let Some((id, next)) = &self.columns {
            options = options.columns(id, next);
        }
        options
    }

    /// Reads a table from a file or a folder, or from stdin for `-`, and tells the user how it was
    /// understood.
    pub fn read(&self, options: ReadOptions, path: &Path) -> CliResult<Table<'static>> {
        self.read_all(options, &[path])
    }

    /// As [`read`](Self::read), for a table in any number of files or folders.
    pub fn read_all(&self, options: ReadOptions, paths: &[&Path]) -> CliResult<Table<'static>> {
        let read = |options: ReadOptions| match paths {
            [path] if is_stdin(path) => options.read(io::stdin(), "stdin"),
            _ => options.open_all(paths),
        };
        let reading = read_all_with_progress_bar(self.apply_to(options), paths, &read)?;
        notice(with_flags(&reading.description));
        for warning in &reading.warnings {
            warn(with_flags(warning));
        }
        Ok(reading.table)
    }
}

/// The options for reading an input within `--memory`, with its overflow in the folder `scratch`.
pub fn read_options(memory: Option<Size>, scratch: Option<&Path>) -> ReadOptions {
    let mut options = ReadOptions::new();
    if let Some(Size(bytes)) = memory {
        options = options.memory(bytes);
    }
    if let Some(folder) = scratch {
        options = options.scratch(folder);
    }
    options
}

/// Calls `read`, which reads `path`, with options that show a progress bar.
pub fn read_with_progress_bar<T>(
    options: ReadOptions,
    path: &Path,
    read: &dyn Fn(ReadOptions) -> ffidx::Result<T>,
) -> CliResult<T> {
    read_all_with_progress_bar(options, &[path], read)
}

/// As [`read_with_progress_bar`], for an input in any number of files or folders.
pub fn read_all_with_progress_bar<T>(
    options: ReadOptions,
    paths: &[&Path],
    read: &dyn Fn(ReadOptions) -> ffidx::Result<T>,
) -> CliResult<T> {
    let size_of = |file: &PathBuf| {
        file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len())
    };
    let bar = progress("reading", ffidx::read::list_parts(paths)?.iter().map(size_of).sum());
    let shown_bar = bar.clone();
    let result = read(options.progress(move |bytes_read| {
        shown_bar.set_position(bytes_read);
        ControlFlow::Continue(())
    }));
    bar.finish_and_clear();
    Ok(result?)
}

/// How many values a list may have for these states: one for each, or one for each cell of a
/// raster.
pub fn max_values(states: u64, raster: Option<&ffidx::Raster>) -> u64 {
    raster.map_or(states, |raster| raster.height * raster.width)
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// A parser for `-o`. It rejects `-`, since whoever gives that wants stdout and not a file of that
/// name.
pub fn output_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        if path.as_os_str() == "-" {
            return Err("this output cannot go to stdout; give the name of a file");
        }
        Ok(path)
    })
}

/// The file that an input argument refers to, which no output may replace.
pub fn input_file(input: &Path) -> &Path {
    if is_stdin(input) { Path::new("/dev/stdin") } else { input }
}

/// Parses a count such as `1000000`, `1e9` or `2^26`.
pub fn count(text: &str) -> Result<u64, &'static str> {
    text.parse::<Steps>()
        .ok()
        .and_then(|count| count.to_u64())
        .ok_or("give a whole number from 0 to 2^64-1, written like 1000, 1e9 or 2^26")
}

/// The folder that holds the file `output`.
pub fn folder_of(output: &Path) -> &Path {
    output.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
}
