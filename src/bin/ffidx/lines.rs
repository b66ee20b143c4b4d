//! Questions on stdin, one a line. Whatever has arrived is answered before waiting for more.

use std::io::{self, IsTerminal, Write};

use ffidx::{Asking, Batch, Index, Questions, Steps, parse_integer};

use crate::failure::{CliResult, Failure};
use crate::ids::parse_id;
use crate::terminal::{Output, notice};
use crate::unknown::{UnknownIds, are_known, retain};

/// What goes with the first state of a question.
pub trait Operands {
    /// The other states in it.
    fn ids(&self) -> &[u64] {
        &[]
    }
}

impl Operands for () {}

impl Operands for Steps {}

impl Operands for u64 {
    fn ids(&self) -> &[u64] {
        std::slice::from_ref(self)
    }
}

impl Operands for Vec<u64> {
    fn ids(&self) -> &[u64] {
        self
    }
}

/// The questions of a batch, as the two slices that the library takes.
struct PendingQuestions<Y> {
    xs: Vec<u64>,
    ys: Vec<Y>,
    lines: Vec<u64>,
    /// The lines that have no answer, for an id in them that is unknown.
    excused: Vec<u64>,
}

pub struct StdinQuestions<'a> {
    pub asking: Asking,
    pub index: &'a Index,
    pub batch: Batch<'a>,
    pub unknown: UnknownIds,
}

impl StdinQuestions<'_> {
    /// Shows the user a line.
    fn shape(&self) -> &str {
        match self.asking {
            Asking::State => "X",
            Asking::StateAndSteps => "X M",
            Asking::Pair => "X Y",
            _ => "X Y Z ...",
        }
    }

    /// Has `parse` read each line of `N` fields into a state and what goes with it, `ask` answer a
    /// run of them, and `print` write each answer, or its absence.
    pub fn answer<const N: usize, Y: Operands, A: Clone + Default>(
        &self,
        out: &mut Output,
        parse: impl Fn([&[u8]; N]) -> CliResult<(u64, Y)>,
        ask: impl FnMut(&[u64], &[Y], &mut [A]) -> ffidx::Result<()>,
        print: impl Fn(Option<&A>, &mut Output) -> CliResult,
    ) -> CliResult {
        let parse_any = |fields: &[&[u8]]| {
            let shape = self.shape();
            let found = fields.len();
            let advice = if self.index.info().has_names { "; put a tab between them" } else { "" };
            let wrong_count = |_| {
                Failure::Error(format!("expected \"{shape}\", but found {found} value(s){advice}"))
            };
            fields.try_into().map_err(wrong_count).and_then(&parse)
        };
        self.answer_any(out, parse_any, ask, print)
    }

    /// As `answer`, for lines of any number of fields.
    pub fn answer_any<Y: Operands, A: Clone + Default>(
        &self,
        out: &mut Output,
        parse: impl Fn(&[&[u8]]) -> CliResult<(u64, Y)>,
        mut ask: impl FnMut(&[u64], &[Y], &mut [A]) -> ffidx::Result<()>,
        print: impl Fn(Option<&A>, &mut Output) -> CliResult,
    ) -> CliResult {
        if io::stdin().is_terminal() {
            notice(format_args!("type one \"{}\" a line; Ctrl-D ends", self.shape()));
        }
        let mut input = Questions::new(io::stdin(), "stdin");
        let mut asked = PendingQuestions { xs: vec![], ys: vec![], lines: vec![], excused: vec![] };
        // A file never makes us wait, so it can fill the large batches that a cold index needs.
        let is_file = std::fs::metadata("/dev/stdin").is_ok_and(|found| found.is_file());
        let mut wanted = 0;
        let mut load = 0;
        let mut answers = Vec::new();
        loop {
            let take = |line, fields: &[&[u8]]| {
                let last = fields.last().filter(|_| is_file);
                load +=
                    last.map_or(1, |last| memory_in_queries(last) + fields.len().saturating_sub(2));
                let question = self.unknown.none_if_unknown(parse(fields));
                match question.map_err(|failure| on_line(failure, line))? {
                    Some(question) => asked.push(question, line),
                    None => asked.excused.push(line),
                }
                Ok::<_, Failure>(())
            };
            let more = match self.index.info().has_names {
                true => input.next_batch_of_names(
                    self.asking,
                    &|it| self.index.parse_id(it).is_ok(),
                    take,
                ),
                false => input.next_batch(take),
            };
            if matches!(more, Ok(true)) && load < wanted {
                continue;
            }
            if self.unknown.is_allowed() {
                asked.excuse_unknown(self.batch)?;
            }
            let failure = asked.answer_up_to_a_failure(&mut answers, &mut ask);
            let mut excused = asked.excused.iter().peekable();
            for at in 0..=answers.len() {
                let is_before = |&line: &&u64| asked.lines.get(at).is_none_or(|next| line < next);
                while excused.next_if(is_before).is_some() {
                    print(None, out)?;
                }
                answers.get(at).map_or(Ok(()), |answer| print(Some(answer), out))?;
            }
            out.flush()?;
            if !failure.map_or(more, Err)? {
                return Ok(());
            }
            asked.clear();
            (wanted, load) = (if is_file { wanted.max(self.batch.best_len()) } else { 0 }, 0);
        }
    }
}

/// As how many plain queries one counts that ends in `field`. A huge M keeps its digits apart.
#[inline]
fn memory_in_queries(field: &[u8]) -> usize {
    let is_word = parse_integer(field).is_some_and(|value| value.unsigned_abs() >> 64 == 0);
    if is_word { 1 } else { 3 + field.len() / 128 }
}

impl<Y: Operands> PendingQuestions<Y> {
    fn push(&mut self, (x, y): (u64, Y), line: u64) {
        self.xs.push(x);
        self.ys.push(y);
        self.lines.push(line);
    }

    fn excuse_unknown(&mut self, batch: Batch<'_>) -> CliResult {
        let others = Vec::from_iter(self.ys.iter().flat_map(Operands::ids).copied());
        let mut others = are_known(batch, &others)?;
        let is_sound = |(x_is_known, y): (bool, &Y)| {
            others.by_ref().take(y.ids().len()).fold(x_is_known, |all, is_known| all & is_known)
        };
        let sound = Vec::from_iter(are_known(batch, &self.xs)?.zip(&self.ys).map(is_sound));
        self.excused.extend(self.lines.iter().zip(&sound).filter(|it| !it.1).map(|it| it.0));
        self.excused.sort_unstable();
        retain(&mut self.xs, &sound);
        retain(&mut self.ys, &sound);
        retain(&mut self.lines, &sound);
        Ok(())
    }

    /// Leaves in `answers` those of all lines before the first that fails.
    fn answer_up_to_a_failure<A: Clone + Default>(
        &self,
        answers: &mut Vec<A>,
        mut ask: impl FnMut(&[u64], &[Y], &mut [A]) -> ffidx::Result<()>,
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
        self.excused.clear();
    }
}

/// Asks the queries `0..count`. If that fails, it finds the first query that fails, and by then has
/// asked all before it. A batch names a bad query but not always the first, and for damage none.
pub fn first_failure(
    count: usize,
    mut ask: impl FnMut(std::ops::Range<usize>) -> ffidx::Result<()>,
) -> Option<(usize, ffidx::Error)> {
    let mut error = ask(0..count).err()?;
    let mut suspects = 0..count;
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
pub fn parse_pair(index: &Index) -> impl Fn([&[u8]; 2]) -> CliResult<(u64, u64)> {
    |[x, y]| Ok((parse_id(x, index)?, parse_id(y, index)?))
}

/// Reads an "X" line.
pub fn state_of(index: &Index) -> impl Fn([&[u8]; 1]) -> CliResult<(u64, ())> {
    |[x]| Ok((parse_id(x, index)?, ()))
}

/// Reads an "X M" line.
pub fn parse_state_and_steps(index: &Index) -> impl Fn([&[u8]; 2]) -> CliResult<(u64, Steps)> {
    |[x, m]| {
        let x = parse_id(x, index)?;
        let large = || String::from_utf8_lossy(m).parse();
        Ok((x, parse_integer(m).map_or_else(large, |m| Ok(Steps::from(m)))?))
    }
}
