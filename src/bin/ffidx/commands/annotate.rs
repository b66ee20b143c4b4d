//! `ffidx annotate` writes the user's rows with new columns.

use std::io;
use std::path::PathBuf;

use ffidx::annotate::{Addition, AnnotateOptions, FileAnnotation};
use ffidx::human::Size;
use ffidx::{BuildOptions, Decomposition, Layout, ReadOptions};

use crate::arguments::{TableArgs, Threads, choice_parser, folder_of, is_stdin};
use crate::failure::{CliResult, Failure};
use crate::remote::{download_inputs, open_options, redirect_output};
use crate::signals::clean_up_on_signal;
use crate::terminal::{Output, notice, progress_callback, warn, with_flags};
use crate::unknown::UnknownIds;

const AFTER_HELP: &str = "\
WHAT is one of these, for the state of each row:
  root, depth           the end of its path, and the number of steps to it
  cycle, period, basin  the least state of its cycle, the cycle's length, and how many end there
  upstream              how many states reach it, itself included
  step:M                the state M steps later, so step:1 is its parent
  level:K               the state on its path that has depth K, if there is one
  path                  the states from itself to its root, as a list or a JSON array
  total:COLUMN          the sum of COLUMN over the rows of all states that reach it
  along:COLUMN          the sum of COLUMN over the states on its path, before the root

Example:
  ffidx annotate staff.parquet --add root,depth,payroll=total:salary -o out.parquet
  ffidx annotate sales.csv --index categories.ffidx --on category --add level:1 -o out.csv";

/// Copy rows of CSV or Parquet, and add columns such as the root, the depth or a total
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The rows: CSV or other delimited text, which may be compressed, or Parquet. Give one file,
    /// several, or their folder. Use - for stdin. Without --index, they are also the table
    #[arg(required = true)]
    rows: Vec<PathBuf>,
    /// The columns to add. NAME=WHAT chooses the name of one
    #[arg(long, required = true, value_name = "WHAT,…", value_delimiter = ',')]
    add: Vec<Addition>,
    /// The file to write, whose name ends in .parquet, .csv or .tsv [default: text on stdout]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// An index that has the rows' ids as states. The ids may then repeat
    #[arg(long, conflicts_with_all = ["TableArgs", "forest", "decomposition", "layout"])]
    index: Option<PathBuf>,
    /// With --index, the column of ids, by name or by number from 1 [default: the one with a name
    /// such as id]
    #[arg(long, value_name = "COLUMN", requires = "index")]
    on: Option<String>,
    #[command(flatten)]
    unknown: UnknownIds,
    /// In text, write new cells and those from Parquet exactly as they are. By default, one that a
    /// spreadsheet would run as a formula gets a ' in front
    #[arg(long)]
    verbatim: bool,
    /// The most memory to use, such as 512M or 2G. Work that needs more uses scratch files
    /// [default: the free memory]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// The folder for scratch files [default: the folder of OUT, or else the temporary folder]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    /// Fail if the table has a cycle of more than one state, and name the states on it
    #[arg(long)]
    forest: bool,
    /// As for build, for the temporary index. All give the same answers
    #[arg(long, default_value_t, value_parser = choice_parser(Decomposition::ALL))]
    decomposition: Decomposition,
    /// As for build, for the temporary index. A smaller one needs less scratch space
    #[arg(long, default_value_t, value_parser = choice_parser(Layout::ALL))]
    layout: Layout,
    #[command(flatten)]
    reading: TableArgs,
}

pub fn run(mut args: Args, out: &mut Output) -> CliResult {
    let open = |path| open_options().checked(true).open(path);
    let index = args.index.as_ref().map(open).transpose()?;
    if let Some(output) = &mut args.output {
        redirect_output(output, args.index.as_deref(), args.scratch.as_deref())?;
    }
    let output = args.output.as_deref().filter(|path| !is_stdin(path));
    download_inputs(&mut args.rows, args.scratch.as_deref().or(output.map(folder_of)))?;
    let mut options = AnnotateOptions::new(args.add)
        .skip_unknown(args.unknown.is_allowed())
        .threads(args.threads.count);
    if let Some(Size(bytes)) = args.memory {
        options = options.memory(bytes);
    }
    if let Some(folder) = args.scratch.as_deref().or(output.map(folder_of)) {
        options = options.scratch(folder);
    }
    // A progress bar would be drawn over rows that go to the terminal.
    if output.is_some() {
        options = options.progress(progress_callback());
    }
    let build = BuildOptions::new()
        .forest(args.forest)
        .decomposition(args.decomposition)
        .layout(args.layout);
    let mut annotation = FileAnnotation::new(&args.rows, options)
        .table(args.reading.apply_to(ReadOptions::new()), build)
        .verbatim(args.verbatim)
        .notices(|message| notice(with_flags(message)))
        .warnings(|message| warn(with_flags(message)));
    if let Some(index) = &index {
        annotation = annotation.index(index);
    }
    if let Some(column) = &args.on {
        annotation = annotation.on(column);
    }
    clean_up_on_signal(None);
    let Some(path) = output else {
        return annotation.write_text(out).map_err(|error| match error.io_error() {
            Some((_, reason)) if reason.kind() == io::ErrorKind::BrokenPipe => {
                Failure::Stdout(reason.kind().into())
            }
            _ => error.into(),
        });
    };
    Ok(annotation.write(path)?)
}
