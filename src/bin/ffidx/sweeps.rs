//! What `accumulate`, `along` and `first` share: their options, their inputs and their output.

use std::path::{Path, PathBuf};

use clap::builder::TypedValueParser;
use ffidx::human::Size;
use ffidx::{Answer, Datum, Index, Measure, ReadOptions, Sweeper, Swept, ValueKind, Values};

use crate::answers::{AnswerFile, AnswerTarget, FileFormat, Verbatim};
use crate::arguments::{
    IndexArgs, Threads, choice_parser, folder_of, input_file, is_stdin, output_path,
    with_progress_bar,
};
use crate::failure::{CliResult, Failure};
use crate::ids::with_id_kind;
use crate::marks::MarkReader;
use crate::terminal::{notice, progress_callback, with_flags};
use crate::unknown::UnknownIds;

/// Answers that are taken and written at a time.
const CHUNK_LEN: usize = 1 << 18;

#[derive(clap::Args)]
pub struct ValuesArgs {
    /// A number for each state: a list or an array in the order of the ids, a raster, or rows with
    /// a column of ids; - for stdin [default: 1 each]
    #[arg(long, value_name = "FILE")]
    values: Option<PathBuf>,
    /// The column of those values, by name or by number from 1; or an array of an .npz
    #[arg(long, alias = "array", value_name = "NAME", requires = "values")]
    column: Option<String>,
    /// The column of their ids, where its name does not tell
    #[arg(long, value_name = "NAME", requires = "values")]
    id_column: Option<String>,
    /// On a raster, take as values each cell's area in square metres, or its step's length in metres
    #[arg(long, value_name = "MEASURE", value_parser = choice_parser(Measure::ALL), conflicts_with = "values")]
    cell: Option<Measure>,
}

#[derive(clap::Args)]
pub struct SweepArgs {
    #[command(flatten)]
    index: IndexArgs,
    /// A .npy array in the order of the ids, a .csv or .parquet of rows with the id and the answer,
    /// or for a raster a .tif
    #[arg(short, long, value_name = "OUT", value_parser = output_path().try_map(with_format))]
    output: (PathBuf, FileFormat),
    #[command(flatten)]
    verbatim: Verbatim,
    /// The most memory to take, such as 512M; a larger sweep goes through scratch files
    /// [default: what is free]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// Where those go [default: beside OUT]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    threads: Threads,
}

fn with_format(path: PathBuf) -> Result<(PathBuf, FileFormat), &'static str> {
    let format = FileFormat::by_extension(&path);
    Ok((path, format.ok_or("its ending tells its form; end it in .npy, .csv, .parquet or .tif")?))
}

type Marks<'a> = &'a mut dyn Iterator<Item = u64>;

impl SweepArgs {
    /// Has `sweep` answer from the `values` and the ids in the file `marks`, and writes that out.
    /// Rows have it under the heading `column`.
    pub fn run(
        self,
        column: &str,
        values: Option<&ValuesArgs>,
        marks: Option<&Path>,
        sweep: impl for<'a> FnOnce(
            &Sweeper<'a>,
            Option<&Values<'_>>,
            Marks<'_>,
        ) -> ffidx::Result<Swept<'a>>,
    ) -> CliResult {
        let measure = values.and_then(|args| args.cell);
        let values = values.and_then(|args| Some((args.values.as_deref()?, args)));
        let files = [values.map(|(path, _)| path), marks];
        if files.iter().all(|path| path.is_some_and(is_stdin)) {
            return Err(Failure::Usage("the values and the states cannot both be stdin".into()));
        }
        let index = self.index.open()?;
        let inputs = files.into_iter().flatten().map(input_file);
        let inputs = Vec::from_iter(inputs.chain([self.index.index.as_path()]));
        let path = &self.output.0;
        let format = self.output.1;
        let target =
            AnswerTarget { path, format, inputs: &inputs, column, verbatim: self.verbatim };
        target.check(&index)?;
        let scratch = self.scratch.as_deref().unwrap_or(folder_of(path));
        let values = match measure {
            Some(measure) => Some(index.cell_values(measure)?),
            None => values
                .map(|(path, args)| self.read_values(path, args, &index, scratch))
                .transpose()?,
        };
        let mut marks =
            marks.map(|path| MarkReader::open(path, &index, self.unknown)).transpose()?;

        let sweeper = index.sweeper().threads(self.threads.count).scratch(scratch);
        let sweeper = self.memory.iter().fold(sweeper, |sweeper, size| sweeper.memory(size.0));
        let sweeper = sweeper.progress(progress_callback());
        let swept = sweep(&sweeper, values.as_ref(), &mut marks.iter_mut().flatten());
        let mut warnings = Vec::from_iter(marks.map(MarkReader::finish).transpose()?.flatten());
        let swept = swept?;
        warnings
            .extend(values.iter().flat_map(Values::warning).chain(swept.warning()).map(with_flags));
        drop((values, sweeper));
        let file = target.create(&index, swept.kind())?;
        match swept.kind() {
            ValueKind::Integer => write(swept, file, Datum::Integer),
            ValueKind::Float => write(swept, file, Datum::Float),
            _ => write(swept, file, Datum::Id),
        }?;
        warnings.iter().for_each(|warning| notice(format_args!("warning: {warning}")));
        Ok(())
    }

    fn read_values(
        &self,
        path: &Path,
        args: &ValuesArgs,
        index: &Index,
        scratch: &Path,
    ) -> CliResult<Values<'static>> {
        let mut options = with_id_kind(
            ReadOptions::new().scratch(scratch),
            index.info().has_names,
            index.info().is_raster,
        );
        options = self.memory.iter().fold(options, |options, size| options.memory(size.0));
        options = args.id_column.iter().fold(options, |options, name| options.id_column(name));
        let values = with_progress_bar(options, path, |options| {
            options.values(path, args.column.as_deref())
        })?;
        Ok(values.skip_unknown(self.unknown.is_allowed()))
    }
}

fn write<T: Answer>(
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
