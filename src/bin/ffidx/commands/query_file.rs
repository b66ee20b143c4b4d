//! `ffidx query --states` answers a file of states a chunk at a time, in bounded memory.

use std::ffi::OsStr;
use std::io::{self, IsTerminal};
use std::path::Path;

use ffidx::{ArrayFile, Batch, Datum, Index, Numbers, RawType, Steps};

use crate::answers::FileFormat;
use crate::arguments::{input_file, is_stdin};
use crate::blank::{BlankArgs, BlankLines};
use crate::failure::{CliResult, Failure, first_failure};
use crate::ids::{for_each_datum, kind_of_ids};
use crate::outputs::create_array;
use crate::print::Printer;
use crate::signals::clean_up_on_signal;
use crate::state_list::StateList;
use crate::terminal::{Output, progress, warn};
use crate::unknown::{UnknownIds, are_known, retain_flagged};

/// A longer chunk is for an index on disk. Its buffer of values is freed while it is answered, since
/// more memory for the batch means fewer passes over the file.
const MAX_KEPT_VALUES: usize = 1 << 19;

/// The arguments that name the inputs and the output.
pub struct Files<'a> {
    pub index: &'a Path,
    pub states: &'a Path,
    /// The type of the numbers in `states`, if it is a raw array.
    pub raw: Option<RawType>,
    /// One number of steps, or the path of a file of them.
    pub steps: &'a OsStr,
    pub output: Option<&'a Path>,
}

/// Where the numbers of steps come from.
enum StepsSource {
    /// One number for all states.
    Argument(Steps),
    /// A file with a number for each state. `chunk` holds those of the current chunk of states.
    File { numbers: Box<Numbers>, chunk: StepsChunk },
}

/// Numbers of steps. They are nearly always words, which take a quarter of the memory in a batch.
enum StepsChunk {
    Words(Vec<u64>),
    Any(Vec<Steps>),
}

impl StepsChunk {
    fn of(values: &[i128]) -> Self {
        if values.iter().all(|&m| u64::try_from(m).is_ok()) {
            Self::Words(values.iter().map(|&m| m as u64).collect())
        } else {
            Self::Any(values.iter().map(|&m| Steps::from(m)).collect())
        }
    }
}

impl StepsSource {
    /// Takes `--steps` as a number if it is one, and otherwise as a path.
    fn open(Files { states, steps, .. }: &Files<'_>) -> CliResult<Self> {
        let path = Path::new(steps);
        match steps.to_string_lossy().parse() {
            Ok(m) => Ok(Self::Argument(m)),
            Err(_) if is_stdin(path) && is_stdin(states) => Err(Failure::Usage(
                "--states and --steps cannot both be stdin; give a file for one".into(),
            )),
            Err(_) if is_stdin(path) || path.exists() => {
                let numbers = Box::new(Numbers::open(path, None)?);
                Ok(Self::File { numbers, chunk: StepsChunk::of(&[]) })
            }
            Err(error) => Err(Failure::Error(format!(
                "--steps: there is no file {}, and {error}",
                path.display()
            ))),
        }
    }

    /// Reads the steps for the next `count` states, with `buffer` as scratch space. A `count` of 0
    /// means that the states have ended, and checks that the steps have too.
    fn read(&mut self, count: usize, buffer: &mut [i128], files: &Files<'_>) -> CliResult {
        let Self::File { numbers, chunk } = self else { return Ok(()) };
        let filled = numbers.fill(&mut buffer[..count.max(1)])?;
        *chunk = StepsChunk::of(&buffer[..filled]);
        if filled == count {
            return Ok(());
        }
        let states = files.states.display();
        let steps = files.steps.display();
        let comparison = if count == 0 { "more" } else { "fewer" };
        Err(Failure::Error(format!(
            "{steps} has {comparison} values than {states}; give one number of steps for each \
             state, or a single number for all"
        )))
    }
}

/// Starts the output array. `is_plain` says that it holds only numbers, and no names or nones.
fn create_output(
    path: &Path,
    files: &Files<'_>,
    index: &Index,
    shape: Option<&[u64]>,
    is_plain: bool,
) -> CliResult<ArrayFile> {
    if FileFormat::by_extension(path).is_some_and(|format| format != FileFormat::Array) {
        warn(format_args!(
            "{} will be a .npy array despite its extension; leave out -o to get lines of text",
            path.display()
        ));
    }
    let inputs = [files.index, input_file(files.states), input_file(Path::new(files.steps))];
    if is_plain {
        return create_array(path, &inputs, index.id_of(index.info().states - 1)?, shape);
    }
    clean_up_on_signal(None);
    Ok(ArrayFile::of_kind(path, &inputs, kind_of_ids(index, true)?, shape)?)
}

pub fn run(
    files: &Files<'_>,
    index: &Index,
    batch: Batch<'_>,
    unknown: UnknownIds,
    blank: BlankArgs,
    out: &mut Output,
) -> CliResult {
    let mut steps = StepsSource::open(files)?;
    let mut states = StateList::open(files.states, files.raw, index, batch, unknown)?;
    let mut blanks = BlankLines::new(blank, is_stdin(files.states) && io::stdin().is_terminal());
    let may_give_none = unknown.is_allowed() || blank.gives_none();
    let is_plain = !may_give_none && !index.info().has_names;
    let shape = states.numbers.shape();
    let create = |path| create_output(path, files, index, shape, is_plain);
    let mut file = files.output.map(create).transpose()?;
    let total = shape.map(|axes| axes.iter().fold(1u64, |n, &axis| n.saturating_mul(axis)));
    let bar = file.is_some().then(|| progress("answering", total));

    let mut printer = Printer::new(index, batch);
    let mut chunk_len = 0;
    let mut values = Vec::new();
    let mut xs = Vec::new();
    let mut answers = Vec::new();
    // For each state of the chunk, whether it is asked. The answer of the others is none.
    let mut is_asked = Vec::new();
    // The indexes in `is_asked` of the blank lines that are answered with none.
    let mut blank_entries = Vec::new();
    loop {
        // The chunk never shrinks. `best_len` depends on the free memory, which these buffers
        // themselves reduce.
        chunk_len = batch.best_len().max(chunk_len);
        values.resize(chunk_len, 0);
        let count = states.fill(&mut values)?;
        xs.clear();
        is_asked.clear();
        blank_entries.clear();
        // At the end of the file, the one round of this loop finds the last blank lines.
        for k in 0..count.max(1) {
            while let Some(place) = states.numbers.take_blank_line(k) {
                if blanks.on_blank(|| place) {
                    blank_entries.push(xs.len());
                    xs.push(0);
                    is_asked.push(false);
                }
            }
            let Some(&value) = values[..count].get(k) else { break };
            blanks.on_question();
            let id = states.id(k, value)?;
            xs.push(id.unwrap_or(0));
            is_asked.push(id.is_some());
        }
        values.resize(values.len().max(xs.len()), 0);
        steps.read(xs.len(), &mut values, files)?;
        if xs.is_empty() {
            break;
        }
        if chunk_len > MAX_KEPT_VALUES {
            values = Vec::new();
        }
        if unknown.is_allowed() {
            for (is_asked, is_state) in is_asked.iter_mut().zip(are_known(batch, &xs)?) {
                *is_asked &= is_state;
            }
        }
        if may_give_none {
            retain_flagged(&mut xs, &is_asked);
            if let StepsSource::File { chunk, .. } = &mut steps {
                match chunk {
                    StepsChunk::Words(ms) => retain_flagged(ms, &is_asked),
                    StepsChunk::Any(ms) => retain_flagged(ms, &is_asked),
                }
            }
        }
        answers.resize(xs.len(), 0);
        let failure = first_failure(xs.len(), &mut |part| {
            let xs = &xs[part.clone()];
            let answers = &mut answers[part.clone()];
            match &steps {
                StepsSource::Argument(m) => batch.iterate_by(xs, m, answers),
                StepsSource::File { chunk, .. } => match chunk {
                    StepsChunk::Words(ms) => batch.iterate_each(xs, &ms[part], answers),
                    StepsChunk::Any(ms) => batch.iterate_each_by(xs, &ms[part], answers),
                },
            }
        });
        if let Some((failed, error)) = failure {
            let entry = (0..is_asked.len()).filter(|&at| is_asked[at]).nth(failed).unwrap_or(0);
            let k = entry - blank_entries.partition_point(|&blank| blank < entry);
            return Err(Failure::from(error).at(states.numbers.place(k)));
        }
        let mut given = answers.iter().copied();
        let with_nones = is_asked.iter().map(|&asked| if asked { given.next() } else { None });
        match &mut file {
            Some(file) if is_plain => file.push(&answers)?,
            Some(file) => {
                let data = Vec::from_iter(with_nones.map(|id| id.map_or(Datum::None, Datum::Id)));
                for_each_datum(index, &data, |datum| file.push_datum(datum))?;
            }
            None if !may_give_none => printer.print_ids(&answers, out)?,
            None => {
                let ids = Vec::from_iter(with_nones);
                printer.print(ids.len(), out, &|part, page| {
                    ids[part].iter().for_each(|&id| page.push_id_line(id));
                })?;
            }
        }
        if let Some(bar) = &bar {
            bar.inc(count as u64);
        }
    }
    if let Some(file) = file {
        file.commit()?;
    }
    Ok(())
}
