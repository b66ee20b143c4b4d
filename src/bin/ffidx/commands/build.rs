//! `ffidx build` reads a table and writes its index.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use ffidx::human::Size;
use ffidx::remote::{as_url, without_secrets};
use ffidx::{AtomicFile, BuildOptions, Decomposition, Layout, ReadOptions, Table, Values};

use crate::arguments::{
    TableArgs, Threads, choice_parser, folder_of, input_file, is_stdin, max_values, output_path,
    read_all_with_progress_bar, read_options, read_with_progress_bar,
};
use crate::failure::{CliResult, Failure};
use crate::ids::with_id_kind;
use crate::remote::{download_inputs, redirect_output};
use crate::signals::clean_up_on_signal;
use crate::terminal::{notice, progress_callback, warn, with_flags};

/// Build an index file from a table of successors
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx build map.npy\n  ffidx build tree.csv --columns node,parent -o tree.ffidx\n  ffidx build part-*.parquet -o tree.ffidx"
)]
pub struct Args {
    /// The table: a .npy or .npz array, a list of numbers, rows of id and successor (CSV, JSON or
    /// Parquet), or a raster of flow directions. It may be compressed. Use - for stdin. A table in
    /// parts may be given as several files, or as their folder. Each may be a URL
    #[arg(required = true)]
    table: Vec<PathBuf>,
    /// The index to write, which replaces any old one: a file, or a URL in an object store
    /// [default: TABLE with the extension .ffidx]
    #[arg(short, long, value_name = "INDEX", value_parser = output_path())]
    output: Option<PathBuf>,
    /// The method that cuts the table into the paths that the index stores. All give the same
    /// answers, and only heavy can build from disk
    #[arg(long, default_value_t, value_parser = choice_parser(Decomposition::ALL))]
    decomposition: Decomposition,
    /// The trade between speed and size: fast gives the largest file, and compact the smallest
    #[arg(long, default_value_t, value_parser = choice_parser(Layout::ALL))]
    layout: Layout,
    /// The size of each number in the index [default: 4 for up to 2^32 states, otherwise 8]
    #[arg(long, value_name = "BYTES", value_parser = word_size())]
    word: Option<u8>,
    /// Also store the data that makes `preimages` and `upstream` fast
    #[arg(long)]
    upstream: bool,
    /// Fail if the table has a cycle of more than one state, and name the states on it
    #[arg(long)]
    forest: bool,
    /// Store a value for each state, for `sum`. The values come from the column NAME of TABLE, or
    /// from FILE. May be repeated
    #[arg(long, value_name = "NAME[=FILE]")]
    store: Vec<String>,
    /// Leave a large index in the page cache, so that the first queries are fast
    #[arg(long)]
    keep_cached: bool,
    /// The most memory to use, such as 512M or 2G. A table that needs more is built with scratch
    /// files [default: the free memory]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// The folder for scratch files [default: the folder of the index]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: TableArgs,
}

/// A parser for `--word`.
fn word_size() -> impl TypedValueParser<Value = u8> {
    PossibleValuesParser::new(["4", "8"]).try_map(|bytes| bytes.parse::<u8>())
}

/// One `--store NAME` or `--store NAME=FILE`.
struct Store<'a> {
    name: &'a str,
    /// The file of values, or `None` for the table's own column.
    file: Option<PathBuf>,
}

impl<'a> Store<'a> {
    fn parse(argument: &'a str) -> Self {
        match argument.split_once('=') {
            Some((name, file)) => Self { name, file: Some(file.into()) },
            None => Self { name: argument, file: None },
        }
    }
}

pub fn run(mut args: Args) -> CliResult {
    let mut output = args.output()?;
    redirect_output(&mut output, None, args.scratch.as_deref())?;
    let mut stores = Vec::from_iter(args.store.iter().map(|argument| Store::parse(argument)));
    let scratch = args.scratch.as_deref().unwrap_or(folder_of(&output));
    let files = stores.iter_mut().filter_map(|store| store.file.as_mut());
    download_inputs(args.table.iter_mut().chain(files), Some(scratch))?;
    args.check_paths(&stores, &output)?;

    let reading = read_options(args.memory, Some(scratch));
    let mut reading_table = reading.clone().threads(args.threads.count);
    if let Some(Size(bytes)) = args.memory {
        reading_table = reading_table.max_states(BuildOptions::new().memory(bytes).max_states());
    }
    let table = args.reading.read_all(reading_table, &args.tables())?;
    let reading_values = with_id_kind(reading, table.has_names(), table.raster().is_some())
        .max_values(max_values(table.states(), table.raster()))
        .values_for(table.raster());
    let mut stored = Vec::new();
    for store in &stores {
        let values = args.read_stored(store, reading_values.clone())?;
        if let Some(warning) = values.warning() {
            warn(with_flags(warning));
        }
        stored.push(values);
    }

    let mut options = BuildOptions::new()
        .decomposition(args.decomposition)
        .layout(args.layout)
        .upstream(args.upstream)
        .forest(args.forest)
        .threads(args.threads.count)
        .keep_cached(args.keep_cached);
    for (store, values) in stores.iter().zip(&stored) {
        options = options.store(store.name, values);
    }
    if let Some(bytes) = args.word {
        options = options.word_bytes(bytes);
    }
    if let Some(Size(bytes)) = args.memory {
        options = options.memory(bytes);
    }
    if let Some(folder) = &args.scratch {
        options = options.scratch(folder);
    }
    build_with_progress_bar(options, &table, &output)?;
    if io::stderr().is_terminal()
        && let Ok(written) = output.metadata()
    {
        notice(format_args!("wrote {} ({})", output.display(), Size(written.len())));
    }
    Ok(())
}

impl Args {
    fn tables(&self) -> Vec<&Path> {
        self.table.iter().map(PathBuf::as_path).collect()
    }

    /// The path of the index, which by default is named after the table.
    fn output(&self) -> CliResult<PathBuf> {
        let table = match (&self.output, &self.table[..]) {
            (Some(output), _) => return Ok(output.clone()),
            (None, [table]) if is_stdin(table) => "a table on stdin",
            (None, [table]) if let Some(url) = as_url(table) => {
                &format!("the URL {}", without_secrets(url))
            }
            (None, [table]) if table.file_name().is_some() => {
                return Ok(table.with_extension("ffidx"));
            }
            (None, [_]) => "this folder",
            (None, _) => "a table in several files",
        };
        Err(Failure::Usage(format!("the index cannot be named after {table}; give -o INDEX")))
    }

    /// Checks the inputs and the output, so that a bad path is reported before a long read.
    fn check_paths(&self, stores: &[Store<'_>], output: &Path) -> CliResult {
        // The table comes first, since a mistyped folder would otherwise be blamed on the output.
        for table in &self.table {
            if !is_stdin(table) {
                table.metadata().map_err(|error| {
                    Failure::Error(format!("cannot open {}: {error}", table.display()))
                })?;
            } else if self.table.len() > 1 {
                let problem = "stdin cannot be one of several parts; save it to a file";
                return Err(Failure::Usage(problem.into()));
            }
        }
        let parts = ffidx::read::list_parts(&self.table)?;
        clean_up_on_signal(None);
        let folders = self.table.iter().filter(|table| table.is_dir());
        let tables = folders.chain(&parts).map(PathBuf::as_path);
        let files = stores.iter().filter_map(|store| store.file.as_deref()).chain(tables);
        let inputs = Vec::from_iter(files.map(input_file));
        drop(AtomicFile::create(output, &inputs)?);

        // Only a regular file can be read twice.
        if let Some(Store { name, .. }) = stores.iter().find(|store| store.file.is_none())
            && parts.iter().any(|part| is_stdin(part) || !part.is_file())
        {
            return Err(Failure::Usage(format!(
                "--store {name} has to read the table a second time, which a pipe does not allow; \
                 save the table to a file, or give --store {name}=FILE"
            )));
        }
        let stdin = input_file(Path::new("-"));
        if inputs.iter().filter(|&&path| path == stdin).count() > 1 {
            return Err(Failure::Usage(
                "only one input can be stdin; give files for the others".into(),
            ));
        }
        Ok(())
    }

    /// Reads the values of one `--store`.
    fn read_stored(
        &self,
        Store { name, file }: &Store<'_>,
        mut options: ReadOptions,
    ) -> CliResult<Values<'static>> {
        // All stored values together share half of the limit.
        if let Some(Size(bytes)) = self.memory {
            options = options.memory(bytes / (2 * self.store.len() as u64));
        }
        let file = file.as_deref();
        let tables = self.tables();
        let is_table = |path: &Path| tables == [path] && (path.is_file() || path.is_dir());
        if let Some(path) = file.filter(|path| !is_table(path)) {
            let read = |options: ReadOptions| options.values_called(path, name);
            return read_with_progress_bar(options, path, &read);
        }
        let read = |options: ReadOptions| match file {
            Some(path) => options.values_called(path, name),
            None => options.values_all(&tables, Some(name)),
        };
        let values = read_all_with_progress_bar(self.reading.apply_to(options), &tables, &read)?;
        // The table's own file also has rows for the states that `--missing absent` leaves out.
        Ok(values.skip_unknown(true))
    }
}

/// Builds the index, and shows the library's notices and its progress.
pub fn build_with_progress_bar(
    options: BuildOptions<'_>,
    table: &Table<'_>,
    output: &Path,
) -> CliResult {
    // All notices come before the first progress report, so none is printed over the bar.
    let options = options.notices(|message| notice(with_flags(message)));
    Ok(options.progress(progress_callback()).build(table, output)?)
}
