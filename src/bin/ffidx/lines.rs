//! Questions on stdin, one a line. Whatever has arrived is answered before waiting for more.

use std::io::{self, IsTerminal, Write};

use ffidx::{Batch, Index, Questions, parse_integer};

use crate::arguments::State;
use crate::failure::{Failure, Outcome};
use crate::terminal::{Out, notice};

/// The questions of a batch, as the two slices that the library takes.
struct Asked<Y> {
    xs: Vec<u64>,
    ys: Vec<Y>,
    lines: Vec<u64>,
}

/// Has `parse` read each line of `N` fields into a state and what goes with it, `ask` answer a run
/// of them, and `print` write each answer. `shape` shows the user a line, as in "X M".
pub fn answer_lines<const N: usize, Y, A: Clone + Default>(
    shape: &str,
    batch: Batch<'_>,
    out: &mut Out,
    mut parse: impl FnMut([&[u8]; N]) -> Outcome<(u64, Y)>,
    ask: impl Fn(&[u64], &[Y], &mut [A]) -> ffidx::Result<()>,
    print: impl Fn(&A, &mut Out) -> io::Result<()>,
) -> Outcome {
    if io::stdin().is_terminal() {
        notice(format_args!("type one \"{shape}\" a line; Ctrl-D ends"));
    }
    let mut input = Questions::new(io::stdin(), "stdin");
    let (mut asked, mut answers) = (Asked { xs: vec![], ys: vec![], lines: vec![] }, Vec::new());
    // A file never makes us wait, so it can fill the large batches that a cold index needs.
    let is_file = std::fs::metadata("/dev/stdin").is_ok_and(|found| found.is_file());
    let (mut wanted, mut load) = (0, 0);
    loop {
        let more = input.next_batch(|line, fields| {
            let wrong_count = |_| {
                Failure::Error(format!("expected \"{shape}\", but found {} value(s)", fields.len()))
            };
            let question = fields.try_into().map_err(wrong_count).and_then(&mut parse);
            let (x, y) = question.map_err(|failure| on_line(failure, line))?;
            load += if is_file { memory_in_queries(fields[N - 1]) } else { 1 };
            asked.xs.push(x);
            asked.ys.push(y);
            asked.lines.push(line);
            Ok::<_, Failure>(())
        });
        if matches!(more, Ok(true)) && load < wanted {
            continue;
        }
        let failure = asked.answer_up_to_a_failure(&mut answers, &ask);
        answers.iter().try_for_each(|answer| print(answer, out))?;
        out.flush()?;
        if !failure.map_or(more, Err)? {
            return Ok(());
        }
        asked.clear();
        (wanted, load) = (if is_file { wanted.max(batch.best_len()) } else { 0 }, 0);
    }
}

/// As how many plain queries one counts that ends in `field`. A huge M keeps its digits apart.
#[inline]
fn memory_in_queries(field: &[u8]) -> usize {
    let is_word = parse_integer(field).is_some_and(|value| value.unsigned_abs() >> 64 == 0);
    if is_word { 1 } else { 3 + field.len() / 128 }
}

impl<Y> Asked<Y> {
    /// Leaves in `answers` those of all lines before the first that fails.
    fn answer_up_to_a_failure<A: Clone + Default>(
        &self,
        answers: &mut Vec<A>,
        ask: impl Fn(&[u64], &[Y], &mut [A]) -> ffidx::Result<()>,
    ) -> Option<Failure> {
        answers.resize(self.xs.len(), A::default());
        let (bad, error) = first_failure(self.xs.len(), |part| {
            ask(&self.xs[part.clone()], &self.ys[part.clone()], &mut answers[part])
        })?;
        answers.truncate(bad);
        Some(on_line(error.into(), self.lines[bad]))
    }

    fn clear(&mut self) {
        self.xs.clear();
        self.ys.clear();
        self.lines.clear();
    }
}

/// Asks the queries `0..count`. If that fails, it finds the first query that fails, and by then has
/// asked all before it. A batch names a bad query but not always the first, and for damage none.
pub fn first_failure(
    count: usize,
    mut ask: impl FnMut(std::ops::Range<usize>) -> ffidx::Result<()>,
) -> Option<(usize, ffidx::Error)> {
    let (mut error, mut suspects) = (ask(0..count).err()?, 0..count);
    while suspects.len() > 1 {
        let named = error.entry().map(|entry| suspects.start + entry as usize);
        let split = named.unwrap_or(suspects.start.midpoint(suspects.end));
        match ask(suspects.start..split) {
            Ok(()) if named.is_some() => return Some((split, error)),
            Ok(()) => suspects.start = split,
            Err(earlier) => (error, suspects.end) = (earlier, split),
        }
    }
    Some((suspects.start, error))
}

fn on_line(failure: Failure, line: u64) -> Failure {
    failure.at(format_args!("stdin, line {line}"))
}

/// Reads an "X Y" line.
pub fn pair_of(index: &Index) -> impl Fn([&[u8]; 2]) -> Outcome<(u64, u64)> {
    |[x, y]| Ok((State::parse_id(x, index)?, State::parse_id(y, index)?))
}
