//! What `accumulate`, `along` and `first` share: their options, their inputs and their output.

use std::path::{Path, PathBuf};

use clap::builder::TypedValueParser;
use ffidx::human::Size;
use ffidx::{
    Answer, ArrayFile, AtomicFile, Index, ReadOptions, RowsFile, Sweeper, Swept, ValueKind, Values,
};

use crate::arguments::{
    IndexArgs, Threads, file_behind, folder_of, is_stdin, output_path, with_bar,
};
use crate::failure::{Failure, Outcome};
use crate::marks::MarkReader;
use crate::signals::clean_up_when_stopped;
use crate::terminal::{notice, progress_watcher, spelled};
use crate::unknown::Unknown;

/// Answers that are taken and written at a time.
const STRETCH: usize = 1 << 18;

#[derive(clap::Args)]
pub struct ValuesArgs {
    /// A number for each state: a list or an array in the order of the ids, or rows with a column
    /// of ids; - for stdin [default: 1 each]
    #[arg(long, value_name = "FILE")]
    values: Option<PathBuf>,
    /// The column of those values, by name or by number from 1; or an array of an .npz
    #[arg(long, alias = "array", value_name = "NAME", requires = "values")]
    column: Option<String>,
    /// The column of their ids, where its name does not tell
    #[arg(long, value_name = "NAME", requires = "values")]
    id_column: Option<String>,
}

#[derive(clap::Args)]
pub struct SweepArgs {
    #[command(flatten)]
    index: IndexArgs,
    /// A .npy array in the order of the ids, or a .csv of rows with the id and the answer
    #[arg(short, long, value_name = "OUT", value_parser = output_path().try_map(Output::by_extension))]
    output: Output,
    /// The most memory to take, such as 512M; a larger sweep goes through scratch files
    /// [default: what is free]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// Where those go [default: beside OUT]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    #[command(flatten)]
    unknown: Unknown,
    #[command(flatten)]
    threads: Threads,
}

#[derive(Clone)]
struct Output {
    path: PathBuf,
    form: OutputForm,
}

#[derive(Clone, Copy)]
enum OutputForm {
    Array,
    Rows,
}

impl Output {
    fn by_extension(path: PathBuf) -> Result<Self, &'static str> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("npy") => Ok(Self { path, form: OutputForm::Array }),
            Some("csv") => Ok(Self { path, form: OutputForm::Rows }),
            _ => Err("its ending tells its form; end it in .npy or .csv"),
        }
    }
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
    ) -> Outcome {
        let values = values.and_then(|args| Some((args.values.as_deref()?, args)));
        let files = [values.map(|(path, _)| path), marks];
        if files.iter().all(|path| path.is_some_and(is_stdin)) {
            return Err(Failure::Usage("the values and the states cannot both be stdin".into()));
        }
        let index = self.index.open()?;
        let inputs = files.into_iter().flatten().map(file_behind);
        let inputs = Vec::from_iter(inputs.chain([self.index.index.as_path()]));
        clean_up_when_stopped(None);
        // Finds a bad output before the long work, not after it.
        drop(AtomicFile::create(&self.output.path, &inputs)?);
        let scratch = self.scratch.as_deref().unwrap_or(folder_of(&self.output.path));
        let values =
            values.map(|(path, args)| self.read_values(path, args, scratch)).transpose()?;
        let mut marks =
            marks.map(|path| MarkReader::open(path, &index, self.unknown)).transpose()?;

        let sweeper = index.sweeper().threads(self.threads.count).scratch(scratch);
        let sweeper = self.memory.iter().fold(sweeper, |sweeper, size| sweeper.memory(size.0));
        let sweeper = sweeper.progress(progress_watcher());
        let swept = sweep(&sweeper, values.as_ref(), &mut marks.iter_mut().flatten());
        let mut warnings = Vec::from_iter(marks.map(MarkReader::finish).transpose()?.flatten());
        let swept = swept?;
        warnings.extend(swept.warning().map(spelled));
        drop((values, sweeper));
        self.output.write(swept, &index, &inputs, column)?;
        warnings.iter().for_each(|warning| notice(format_args!("warning: {warning}")));
        Ok(())
    }

    fn read_values(
        &self,
        path: &Path,
        args: &ValuesArgs,
        scratch: &Path,
    ) -> Outcome<Values<'static>> {
        let mut options = ReadOptions::new().scratch(scratch);
        options = self.memory.iter().fold(options, |options, size| options.memory(size.0));
        options = args.id_column.iter().fold(options, |options, name| options.id_column(name));
        let values =
            with_bar(options, path, |options| options.values(path, args.column.as_deref()))?;
        Ok(values.skip_unknown(self.unknown.is_allowed()))
    }
}

impl Output {
    fn write(&self, swept: Swept<'_>, index: &Index, inputs: &[&Path], column: &str) -> Outcome {
        let (states, kind) = (index.info().states, swept.kind());
        if let OutputForm::Rows = self.form {
            let mut file = RowsFile::with_column(&self.path, inputs, column)?;
            match kind {
                ValueKind::Integer => write_rows(swept, index, |id, it| file.push_integer(id, it)),
                ValueKind::Float => write_rows(swept, index, |id, it| file.push_float(id, it)),
                _ => write_rows(swept, index, |id, it| file.push_id(id, it)),
            }?;
            return Ok(file.commit()?);
        }
        let (last_id, shape) = (index.id_of(states - 1)?, Some(&[states][..]));
        let mut file = match kind {
            ValueKind::Integer => ArrayFile::of_integers(&self.path, inputs, shape),
            ValueKind::Float => ArrayFile::of_floats(&self.path, inputs, shape),
            _ => ArrayFile::create(&self.path, inputs, last_id.saturating_add(1), shape),
        }?;
        match kind {
            ValueKind::Integer => each_stretch(swept, |answers, _| file.push_integers(answers)),
            ValueKind::Float => each_stretch(swept, |answers, _| file.push_floats(answers)),
            _ => each_stretch(swept, |ids: &[u64], none| {
                file.push_optional(ids.iter().zip(none).map(|(&id, none)| (!none).then_some(id)))
            }),
        }?;
        Ok(file.commit()?)
    }
}

/// Shows `write` the answers in stretches, and which of them are none.
fn each_stretch<T: Answer>(
    mut swept: Swept<'_>,
    mut write: impl FnMut(&[T], &[bool]) -> ffidx::Result<()>,
) -> ffidx::Result<()> {
    let (mut answers, mut none) = (vec![T::default(); STRETCH], vec![false; STRETCH]);
    while let count @ 1.. = swept.fill(&mut answers, &mut none)? {
        write(&answers[..count], &none[..count])?;
    }
    Ok(())
}

fn write_rows<T: Answer>(
    swept: Swept<'_>,
    index: &Index,
    mut push: impl FnMut(u64, Option<T>) -> ffidx::Result<()>,
) -> ffidx::Result<()> {
    let mut states = 0..;
    each_stretch(swept, |answers, none| {
        let mut rows = answers.iter().zip(none).zip(&mut states);
        rows.try_for_each(|((&it, none), state)| push(index.id_of(state)?, (!none).then_some(it)))
    })
}
