//! `ffidx query --states`, which streams.

use std::ffi::OsStr;
use std::path::Path;

use ffidx::Numbers;
use ffidx::{Index, Steps};

use super::query::{Args, Mixed};
use crate::arguments::{file_behind, is_stdin};
use crate::failure::{Failure, Outcome};
use crate::outputs::create_array;
use crate::terminal::{Out, progress, write_line};

const STRETCH: usize = 1 << 17;

enum StepsFrom<'a> {
    Argument(Steps),
    File(Box<Numbers>, &'a Path),
}

impl<'a> StepsFrom<'a> {
    fn open(steps: &'a OsStr, states: &Path) -> Outcome<Self> {
        let path = Path::new(steps);
        match steps.to_string_lossy().parse() {
            Ok(m) => Ok(Self::Argument(m)),
            Err(_) if is_stdin(path) && is_stdin(states) => {
                Err(Failure::Usage("--states and --steps cannot both be stdin".into()))
            }
            Err(_) if is_stdin(path) || path.exists() => {
                Ok(Self::File(Box::new(Numbers::open(path, None)?), path))
            }
            Err(error) => Err(Failure::Error(format!(
                "--steps: there is no file {}, and {error}",
                path.display()
            ))),
        }
    }
}

pub fn run(args: &Args, index: &Index, states: &Path, steps: &OsStr, out: &mut Out) -> Outcome {
    let mut steps_from = StepsFrom::open(steps, states)?;
    let mut numbers = Numbers::open(states, args.raw)?;
    let inputs = [args.index.index.as_path(), file_behind(states), file_behind(Path::new(steps))];
    let greatest = index.id_of(index.info().states - 1)?;
    let create = |path| create_array(path, &inputs, greatest, numbers.shape());
    let mut file = args.output.as_deref().map(create).transpose()?;
    let total = numbers
        .shape()
        .map(|shape| shape.iter().fold(1u64, |count, &axis| count.saturating_mul(axis)));
    let bar = file.is_some().then(|| progress("answering", total));

    let (batch, mut mixed) =
        (index.batch().threads(args.threads.count), Mixed::new(index, args.threads.count));
    let (mut values, mut xs, mut answers, mut queries) =
        (vec![0; STRETCH], Vec::new(), Vec::new(), Vec::new());
    loop {
        let count = numbers.fill(&mut values)?;
        xs.clear();
        for (k, &x) in values[..count].iter().enumerate() {
            xs.push(
                u64::try_from(x)
                    .or_else(|_| index.parse_id(&x.to_string()))
                    .map_err(|error| Failure::from(error).at(numbers.place(k)))?,
            );
        }
        // A batch's error does not say which query it is about.
        let blame = |error: ffidx::Error, fails: &dyn Fn(usize) -> Option<ffidx::Error>| {
            let culprit =
                (0..count).find_map(|k| Some(Failure::from(fails(k)?).at(numbers.place(k))));
            culprit.unwrap_or(error.into())
        };
        let answers = match &mut steps_from {
            StepsFrom::Argument(m) => {
                answers.resize(count, 0);
                batch
                    .iterate_by(&xs, m, &mut answers)
                    .map_err(|error| blame(error, &|k| index.iterate_by(xs[k], m).err()))?;
                &answers[..]
            }
            StepsFrom::File(ms, path) => {
                // At the end of the states, asking for one more shows whether steps are left over.
                if fill_all(ms, &mut values[..count.max(1)])? != count {
                    let (states, steps, than) = (
                        states.display(),
                        path.display(),
                        if count == 0 { "more" } else { "fewer" },
                    );
                    return Err(Failure::Error(format!(
                        "{steps} has {than} values than {states}; give one M for each state, or one number"
                    )));
                }
                queries.clear();
                queries.extend(xs.iter().zip(&values).map(|(&x, &m)| (x, Steps::from(m))));
                mixed.iterate(&queries).map_err(|error| {
                    blame(error, &|k| index.iterate_by(xs[k], &queries[k].1).err())
                })?
            }
        };
        match &mut file {
            Some(file) => file.push(answers)?,
            None => answers.iter().try_for_each(|&id| write_line(out, id))?,
        }
        bar.as_ref().inspect(|bar| bar.inc(count as u64));
        if count == 0 {
            return Ok(file.map_or(Ok(()), ffidx::ArrayFile::commit)?);
        }
    }
}

/// Fills all of `values` unless the numbers end first, and returns how many it got.
fn fill_all(numbers: &mut Numbers, values: &mut [i128]) -> Outcome<usize> {
    let mut filled = 0;
    while filled < values.len() {
        match numbers.fill(&mut values[filled..])? {
            0 => break,
            more => filled += more,
        }
    }
    Ok(filled)
}
