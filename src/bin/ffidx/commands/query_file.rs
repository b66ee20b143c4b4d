//! `ffidx query --states`, which streams.

use std::ffi::OsStr;
use std::path::Path;

use ffidx::{ArrayFile, Batch, Datum, Index, Numbers, RawType, Steps};

use crate::answers::FileFormat;
use crate::arguments::{input_file, is_stdin};
use crate::failure::{CliResult, Failure};
use crate::ids::{StateList, datum_of, kind_of_ids, write_id};
use crate::lines::first_failure;
use crate::outputs::create_array;
use crate::signals::clean_up_on_signal;
use crate::terminal::{Output, notice, progress};
use crate::unknown::{UnknownIds, are_known, retain};

pub struct Files<'a> {
    pub index: &'a Path,
    pub states: &'a Path,
    pub raw: Option<RawType>,
    /// One M, or a file.
    pub steps: &'a OsStr,
    pub output: Option<&'a Path>,
}

enum StepsSource {
    Argument(Steps),
    /// With the steps of the batch at hand.
    File(Box<Numbers>, Vec<Steps>),
}

impl StepsSource {
    fn open(Files { states, steps, .. }: &Files<'_>) -> CliResult<Self> {
        let path = Path::new(steps);
        match steps.to_string_lossy().parse() {
            Ok(m) => Ok(Self::Argument(m)),
            Err(_) if is_stdin(path) && is_stdin(states) => {
                Err(Failure::Usage("--states and --steps cannot both be stdin".into()))
            }
            Err(_) if is_stdin(path) || path.exists() => {
                Ok(Self::File(Box::new(Numbers::open(path, None)?), Vec::new()))
            }
            Err(error) => Err(Failure::Error(format!(
                "--steps: there is no file {}, and {error}",
                path.display()
            ))),
        }
    }

    /// Reads the steps for `count` states, by way of `values`. After the last state, `count` is 0.
    fn read(&mut self, count: usize, values: &mut [i128], files: &Files<'_>) -> CliResult {
        let Self::File(numbers, ms) = self else { return Ok(()) };
        // At the end, asking for one more shows whether steps are left over.
        let filled = numbers.fill(&mut values[..count.max(1)])?;
        ms.clear();
        ms.extend(values[..filled].iter().map(|&m| Steps::from(m)));
        if ms.len() == count {
            return Ok(());
        }
        let states = files.states.display();
        let steps = files.steps.display();
        let than = if count == 0 { "more" } else { "fewer" };
        Err(Failure::Error(format!(
            "{steps} has {than} values than {states}; give one M for each state, or one number"
        )))
    }
}

pub fn run(
    files: &Files<'_>,
    index: &Index,
    batch: Batch<'_>,
    unknown: UnknownIds,
    out: &mut Output,
) -> CliResult {
    let mut steps = StepsSource::open(files)?;
    let mut states = StateList::open(files.states, files.raw, index)?;
    let inputs = [files.index, input_file(files.states), input_file(Path::new(files.steps))];
    let is_plain = !unknown.is_allowed() && !index.info().has_names;
    let shape = states.numbers.shape();
    let create = |path| match is_plain {
        true => create_array(path, &inputs, index.id_of(index.info().states - 1)?, shape),
        false => {
            clean_up_on_signal(None);
            Ok(ArrayFile::of_kind(path, &inputs, kind_of_ids(index, true)?, shape)?)
        }
    };
    if let Some(path) = files
        .output
        .filter(|it| FileFormat::by_extension(it).is_some_and(|format| format != FileFormat::Array))
    {
        notice(format_args!(
            "warning: {} will be a .npy array despite its ending; without -o, the answers are lines",
            path.display()
        ));
    }
    let mut file = files.output.map(create).transpose()?;
    let total = shape.map(|axes| axes.iter().fold(1u64, |n, &axis| n.saturating_mul(axis)));
    let bar = file.is_some().then(|| progress("answering", total));

    let mut values = Vec::new();
    let mut xs = Vec::new();
    let mut answers = Vec::new();
    // Which of the values at hand are asked.
    let mut known = Vec::new();
    loop {
        // It never shrinks, since the buffers themselves count against the free memory.
        values.resize(batch.best_len().max(values.len()), 0);
        let count = states.fill(&mut values)?;
        xs.clear();
        known.clear();
        for (k, &x) in values[..count].iter().enumerate() {
            let id = unknown.none_if_unknown(states.id(k, x))?;
            xs.push(id.unwrap_or(0));
            known.push(id.is_some());
        }
        steps.read(count, &mut values, files)?;
        if count == 0 {
            return Ok(file.map_or(Ok(()), ArrayFile::commit)?);
        }
        if unknown.is_allowed() {
            known
                .iter_mut()
                .zip(are_known(batch, &xs)?)
                .for_each(|(known, is_state)| *known &= is_state);
            retain(&mut xs, &known);
            if let StepsSource::File(_, ms) = &mut steps {
                retain(ms, &known);
            }
        }
        answers.resize(xs.len(), 0);
        let failure = first_failure(xs.len(), |part| {
            let xs = &xs[part.clone()];
            let answers = &mut answers[part.clone()];
            match &steps {
                StepsSource::Argument(m) => batch.iterate_by(xs, m, answers),
                StepsSource::File(_, ms) => batch.iterate_each_by(xs, &ms[part], answers),
            }
        });
        if let Some((bad, error)) = failure {
            let k = (0..count).filter(|&k| known[k]).nth(bad).unwrap_or(0);
            return Err(Failure::from(error).at(states.numbers.place(k)));
        }
        let mut given = answers.iter().copied();
        let mut all = known.iter().map(|&is_known| if is_known { given.next() } else { None });
        match &mut file {
            Some(file) if is_plain => file.push(&answers)?,
            Some(file) => all.try_for_each(|id| {
                file.push_datum(id.map_or(Ok(Datum::None), |id| datum_of(index, id))?)
            })?,
            None => all.try_for_each(|id| write_id(out, index, id))?,
        }
        bar.as_ref().inspect(|bar| bar.inc(count as u64));
    }
}
