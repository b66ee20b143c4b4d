//! The options, inputs and output that `accumulate`, `along` and `first` share. Each of them runs
//! a sweep, which computes an answer for every state.

use std::path::{Path, PathBuf};

use clap::builder::TypedValueParser;
use ffidx::human::{Grouped, Size};
use ffidx::{Answer, Datum, Index, Measure, Sweeper, Swept, ValueKind, Values};

use crate::answers::{AnswerFile, AnswerTarget, FileFormat, Verbatim};
use crate::arguments::{
    IndexArgs, Threads, choice_parser, folder_of, input_file, is_stdin, max_values, output_path,
    read_options, read_with_progress_bar,
};
use crate::failure::{CliResult, Failure};
use crate::ids::with_id_kind;
use crate::marks::MarkReader;
use crate::memory::check_sweep_memory;
use crate::remote::{download_inputs, redirect_output};
use crate::terminal::{progress_callback, warn, with_flags};
use crate::unknown::UnknownIds;

/// The number of answers that are fetched and written at a time.
const CHUNK_LEN: usize = 1 << 18;

#[derive(clap::Args)]
pub struct ValuesArgs {
    /// A file with a number for each state: a list or an array in the order of the ids, a raster,
    /// or rows with a column of ids. Use - for stdin [default: every value is 1]
    #[arg(long, value_name = "FILE")]
    values: Option<PathBuf>,
    /// The column that holds the values, by name or by number from 1, or the array of a .npz file
    #[arg(long, alias = "array", value_name = "NAME", requires = "values")]
    column: Option<String>,
    /// The column that holds the ids, if it cannot be recognised by its name
    #[arg(long, value_name = "NAME", requires = "values")]
    id_column: Option<String>,
    /// Use the values that `build --store NAME` has kept in the index
    #[arg(long, value_name = "NAME", conflicts_with_all = ["values", "cell"])]
    stored: Option<String>,
    /// On a raster, use as values the area of each cell in square metres, or the length of its
    /// step in metres
    #[arg(long, value_name = "MEASURE", value_parser = choice_parser(Measure::ALL), conflicts_with = "values")]
    cell: Option<Measure>,
}

#[derive(clap::Args)]
pub struct SweepArgs {
    #[command(flatten)]
    index: IndexArgs,
    /// The file to write: .npy for an array in the order of the ids, .csv or .parquet for rows of
    /// id and answer, or .tif for a raster
    #[arg(short, long, value_name = "OUT", value_parser = output_path().try_map(OutputArg::new))]
    output: OutputArg,
    #[command(flatten)]
    verbatim: Verbatim,
    /// The most memory to use, such as 512M or 2G. Work that needs more uses scratch files
    /// [default: the free memory]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// The folder for scratch files [default: the folder of OUT]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    threads: Threads,
}

/// The output file, with the format that its extension stands for.
#[derive(Clone)]
struct OutputArg {
    path: PathBuf,
    format: FileFormat,
}

impl OutputArg {
    fn new(path: PathBuf) -> Result<Self, &'static str> {
        let format = FileFormat::by_extension(&path)
            .ok_or("the file's name chooses its format; end it in .npy, .csv, .parquet or .tif")?;
        Ok(Self { path, format })
    }
}

/// Runs the sweep of one command, given the values and the ids of the marked states.
type SweepFn<'f> = &'f dyn for<'a> Fn(
    &Sweeper<'a>,
    Option<&Values<'_>>,
    &mut dyn Iterator<Item = u64>,
) -> ffidx::Result<Swept<'a>>;

impl SweepArgs {
    /// Reads the values and the marked states, calls `sweep`, and writes its answers. In rows, the
    /// answers' column is called `column`.
    pub fn run(
        mut self,
        column: &str,
        mut values_args: Option<ValuesArgs>,
        mut marks_path: Option<PathBuf>,
        sweep: SweepFn<'_>,
    ) -> CliResult {
        redirect_output(&mut self.output.path, Some(&self.index.index), self.scratch.as_deref())?;
        let scratch = self.scratch.as_deref().unwrap_or(folder_of(&self.output.path));
        let values_file = values_args.as_mut().and_then(|args| args.values.as_mut());
        download_inputs(values_file.into_iter().chain(&mut marks_path), Some(scratch))?;
        let values_args = values_args.as_ref();
        let marks_path = marks_path.as_deref();
        let values_path = values_args.and_then(|args| args.values.as_deref());
        if values_path.is_some_and(is_stdin) && marks_path.is_some_and(is_stdin) {
            return Err(Failure::Usage(
                "the values and the states cannot both be stdin; give a file for one".into(),
            ));
        }
        let index = self.index.open()?;
        let files = [values_path, marks_path].into_iter().flatten().map(input_file);
        let inputs = Vec::from_iter(files.chain([self.index.index.as_path()]));
        let target = AnswerTarget {
            path: &self.output.path,
            format: self.output.format,
            inputs: &inputs,
            column,
            verbatim: self.verbatim,
        };
        target.check(&index)?;
        index.download()?;
        let values = match values_args {
            Some(args) => self.load_values(args, &index, scratch)?,
            None => None,
        };
        // The tiles of a VRT are known only once it has been read.
        if let Some(values) = &values {
            drop(ffidx::AtomicFile::create(target.path, values.paths())?);
        }
        let mut marks =
            marks_path.map(|path| MarkReader::open(path, &index, self.unknown)).transpose()?;

        let mut sweeper = index.sweeper().threads(self.threads.count).scratch(scratch);
        if let Some(Size(bytes)) = self.memory {
            sweeper = sweeper.memory(bytes);
        }
        sweeper = sweeper.progress(progress_callback());
        let swept = sweep(&sweeper, values.as_ref(), &mut marks.iter_mut().flatten());

        // A failure of the marks comes first, since the sweep then saw only some of them.
        let mut warnings = Vec::new();
        if let Some(marks) = marks {
            warnings.extend(marks.finish()?);
        }
        let swept = swept?;
        warnings.extend(values.as_ref().and_then(Values::warning).map(with_flags));
        warnings.extend(swept.warning().map(with_flags));
        if let (Some(path), Some(values)) = (values_path, &values) {
            warnings.extend(skipped_rows_warning(path, values));
        }
        // This frees the values' memory, and clears the progress bar.
        drop(values);
        drop(sweeper);

        let file = target.create(&index, swept.kind())?;
        match swept.kind() {
            ValueKind::Integer => write_answers(swept, file, Datum::Integer)?,
            ValueKind::Float => write_answers(swept, file, Datum::Float)?,
            _ => write_answers(swept, file, Datum::Id)?,
        }
        warnings.iter().for_each(warn);
        Ok(())
    }

    /// Returns the values of `--cell`, `--stored` or `--values`, or `None` if every value is 1.
    fn load_values<'i>(
        &self,
        args: &ValuesArgs,
        index: &'i Index,
        scratch: &Path,
    ) -> CliResult<Option<Values<'i>>> {
        if let Some(measure) = args.cell {
            return Ok(Some(index.cell_values(measure)?));
        }
        if let Some(name) = &args.stored {
            return Ok(Some(index.stored_values(name)?));
        }
        let Some(path) = &args.values else { return Ok(None) };
        // A file takes precedence, so that no command changes its meaning.
        let is_stored = |name: &&str| index.stored_values(name).is_ok();
        if let Some(name) = path.to_str().filter(is_stored)
            && !is_stdin(path)
            && !path.exists()
        {
            return Ok(Some(index.stored_values(name)?));
        }
        if let Some(memory) = self.memory {
            check_sweep_memory(index, memory)?;
        }
        let info = index.info();
        let mut options =
            with_id_kind(read_options(self.memory, Some(scratch)), info.has_names, info.is_raster);
        let raster = index.raster()?;
        options = options
            .max_values(max_values(info.states, raster.as_ref()))
            .values_for(raster.as_ref());
        if let Some(name) = &args.id_column {
            options = options.id_column(name);
        }
        let read = |options: ffidx::ReadOptions| options.values(path, args.column.as_deref());
        let values = read_with_progress_bar(options, path, &read)?;
        Ok(Some(values.skip_unknown(self.unknown.is_allowed())))
    }
}

/// Says how many rows of values `--unknown none` has skipped, if any.
fn skipped_rows_warning(path: &Path, values: &Values<'_>) -> Option<String> {
    let name = if is_stdin(path) { Path::new("stdin") } else { path }.display();
    match values.skipped() {
        0 => None,
        1 => Some(format!("{name}: skipped 1 row, because its id is not a state")),
        rows => Some(format!(
            "{name}: skipped {} rows, because their ids are not states",
            Grouped(rows)
        )),
    }
}

/// Copies all answers of a sweep to `file`, converted by `datum`, and commits it.
fn write_answers<T: Answer>(
    mut swept: Swept<'_>,
    mut file: AnswerFile<'_>,
    datum: impl Fn(T) -> Datum<'static>,
) -> ffidx::Result<()> {
    let mut answers = vec![T::default(); CHUNK_LEN];
    let mut none = vec![false; CHUNK_LEN];
    while let count @ 1.. = swept.fill(&mut answers, &mut none)? {
        for (&answer, &is_none) in answers[..count].iter().zip(&none) {
            file.push(if is_none { Datum::None } else { datum(answer) })?;
        }
    }
    file.commit()
}
