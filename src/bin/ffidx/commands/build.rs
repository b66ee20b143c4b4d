//! `ffidx build`

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use ffidx::AtomicFile;
use ffidx::human::Size;
use ffidx::{BuildOptions, Decomposition, Layout, ReadOptions, Table, Values};

use crate::arguments::{
    TableArgs, Threads, choice_parser, folder_of, input_file, is_stdin, output_path,
    with_progress_bar,
};
use crate::failure::{CliResult, Failure};
use crate::ids::with_id_kind;
use crate::signals::clean_up_on_signal;
use crate::terminal::{notice, progress_callback, with_flags};

/// Write a lookup table into an index file
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx build map.npy\n  ffidx build tree.csv --columns node,parent -o tree.ffidx"
)]
pub struct Args {
    /// .npy, .npz, a list of numbers, rows of id and successor, Parquet, or a raster of flow
    /// directions; may be compressed; - for stdin
    table: PathBuf,
    /// The index, replaced if it exists [default: TABLE with the extension .ffidx]
    #[arg(short, long, value_name = "INDEX", value_parser = output_path())]
    output: Option<PathBuf>,
    /// How the table is cut into orbits
    #[arg(long, default_value_t, value_parser = choice_parser(Decomposition::ALL))]
    decomposition: Decomposition,
    /// Trades the file's size for speed
    #[arg(long, default_value_t, value_parser = choice_parser(Layout::ALL))]
    layout: Layout,
    /// Bytes in a word [default: 4 up to 2^32 states]
    #[arg(long, value_name = "BYTES", value_parser = PossibleValuesParser::new(["4", "8"]).try_map(|bytes| bytes.parse::<u8>()))]
    word: Option<u8>,
    /// Add what makes `preimages` and `upstream` fast
    #[arg(long)]
    upstream: bool,
    /// Keep values for `sum`: the column NAME of TABLE, or those in FILE; may be repeated
    #[arg(long, value_name = "NAME[=FILE]")]
    store: Vec<String>,
    /// Leave a large index in the page cache, to query it at once
    #[arg(long)]
    keep_cached: bool,
    /// The most memory to take, such as 512M or 2G; a table that needs more is built from disk
    /// [default: what is free]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// Where a build from disk keeps its files [default: beside the index]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: TableArgs,
}

pub fn run(args: Args) -> CliResult {
    let output = match args.output.clone() {
        Some(output) => output,
        None if is_stdin(&args.table) => {
            return Err(Failure::Usage("a table on stdin has no name; give -o INDEX".into()));
        }
        None => args.table.with_extension("ffidx"),
    };
    if !is_stdin(&args.table) {
        // Said first, since a wrong folder would otherwise be blamed on the output.
        let missing =
            |error| Failure::Error(format!("cannot open {}: {error}", args.table.display()));
        if args.table.metadata().map_err(missing)?.is_dir() {
            return Err(missing(io::ErrorKind::IsADirectory.into()));
        }
    }
    clean_up_on_signal(None);
    // Finds a bad output before a long read, not after it.
    let inputs = args.store.iter().filter_map(|it| split_store(it).1).chain([args.table.as_path()]);
    let inputs = Vec::from_iter(inputs.map(input_file));
    drop(AtomicFile::create(&output, &inputs)?);
    args.check_inputs(&inputs)?;
    let reading = ReadOptions::new().scratch(args.scratch.as_deref().unwrap_or(folder_of(&output)));
    let reading = args.memory.iter().fold(reading, |options, size| options.memory(size.0));
    let table = args.reading.read(reading.clone(), &args.table)?;
    let stored = args.store.iter().map(|it| {
        args.read_stored(
            it,
            with_id_kind(reading.clone(), table.has_names(), table.raster().is_some()),
        )
    });
    let stored = stored.collect::<CliResult<Vec<_>>>()?;
    for warning in stored.iter().filter_map(|(_, values)| values.warning()) {
        notice(format_args!("warning: {}", with_flags(warning)));
    }
    let mut options = BuildOptions::new()
        .decomposition(args.decomposition)
        .layout(args.layout)
        .upstream(args.upstream)
        .threads(args.threads.count)
        .keep_cached(args.keep_cached);
    options = stored.iter().fold(options, |options, (name, values)| options.store(name, values));
    options = args.word.into_iter().fold(options, BuildOptions::word_bytes);
    options = args.memory.into_iter().fold(options, |options, size| options.memory(size.0));
    options = args.scratch.iter().fold(options, BuildOptions::scratch);
    build_with_progress_bar(options, &table, &output)?;
    if let Some(written) = output.metadata().ok().filter(|_| io::stderr().is_terminal()) {
        notice(format_args!("wrote {} ({})", output.display(), Size(written.len())));
    }
    Ok(())
}

/// The name and the file of a `--store`.
fn split_store(store: &str) -> (&str, Option<&Path>) {
    store.split_once('=').map_or((store, None), |(name, file)| (name, Some(Path::new(file))))
}

impl Args {
    /// What is no regular file can be read only once.
    fn check_inputs(&self, inputs: &[&Path]) -> CliResult {
        let column = self.store.iter().find(|it| split_store(it).1.is_none());
        if let Some(name) = column.filter(|_| is_stdin(&self.table) || !self.table.is_file()) {
            return Err(Failure::Usage(format!(
                "--store {name} reads the table a second time, so save it to a file, \
                 or give --store {name}=FILE"
            )));
        }
        match inputs.iter().filter(|&&path| path == input_file(Path::new("-"))).count() {
            2.. => Err(Failure::Usage("only one input can be stdin".into())),
            _ => Ok(()),
        }
    }

    fn read_stored<'a>(
        &self,
        store: &'a str,
        options: ReadOptions,
    ) -> CliResult<(&'a str, Values<'static>)> {
        // Together they hold no more than the table may.
        let share = self.memory.map(|size| size.0 / (2 * self.store.len() as u64));
        let options = share.into_iter().fold(options, ReadOptions::memory);
        Ok(match split_store(store) {
            (name, Some(path)) if path != self.table || !path.is_file() => {
                (name, with_progress_bar(options, path, |it| it.values_called(path, name))?)
            }
            (name, path) => {
                let read = |options: ReadOptions| match path {
                    Some(_) => options.values_called(&self.table, name),
                    None => options.values(&self.table, Some(name)),
                };
                // The rows of absent states.
                (
                    name,
                    with_progress_bar(self.reading.apply_to(options), &self.table, read)?
                        .skip_unknown(true),
                )
            }
        })
    }
}

pub fn build_with_progress_bar(
    options: BuildOptions<'_>,
    table: &Table<'_>,
    output: &Path,
) -> CliResult {
    // Notices come before the first progress, and so before the bar is drawn.
    let options = options.notices(|message| notice(with_flags(message)));
    Ok(options.progress(progress_callback()).build(table, output)?)
}
