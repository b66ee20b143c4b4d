//! Answers questions that come on stdin, one on each line.
//!
//! All lines that have arrived are answered as one batch before the command waits for more. That
//! is fast for a long pipe, and still serves a program that waits for each answer.

use std::io::{self, IsTerminal, Write};
use std::ops::Range;

use ffidx::{Asking, Batch, Index, Questions, Steps, parse_integer};

use crate::blank::{BlankArgs, BlankLines};
use crate::failure::{CliResult, Failure};
use crate::ids::parse_id;
use crate::terminal::{Output, notice};
use crate::unknown::{UnknownIds, are_known, retain_flagged};

/// The fields of one line.
pub type Fields<'a, 'text> = &'a [&'text [u8]];

/// Parses the fields of a line into the state X and the rest of the question.
type ParseFn<'a, Y> = &'a dyn Fn(Fields<'_, '_>) -> CliResult<(u64, Y)>;
/// Answers a batch of questions, given as their states X and the rest, into the third slice.
type AskFn<'a, Y, A> = &'a mut dyn FnMut(&[u64], &[Y], &mut [A]) -> ffidx::Result<()>;
/// Prints the line of an answer, or the line for none.
type PrintFn<'a, A> = &'a dyn Fn(Option<&A>, &mut Output) -> CliResult;

/// What a question holds besides its state X: nothing, a number of steps, or more states.
pub trait Operands {
    /// The ids among the operands, which `--unknown none` has to check.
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

/// How a command reads its questions from stdin.
pub struct StdinQuestions<'a> {
    pub asking: Asking,
    pub index: &'a Index,
    pub batch: Batch<'a>,
    pub unknown: UnknownIds,
    pub blank: BlankArgs,
}

impl StdinQuestions<'_> {
    /// Prints an answer for each line, up to the end of stdin or the first bad line. `parse` gets
    /// exactly as many fields as `asking` calls for, and at least one.
    pub fn answer<Y: Operands, A: Clone + Default>(
        &self,
        out: &mut Output,
        parse: ParseFn<'_, Y>,
        ask: AskFn<'_, Y, A>,
        print: PrintFn<'_, A>,
    ) -> CliResult {
        let mut reader = LineReader::new(self);
        let mut pending = PendingQuestions::new();
        let mut answers = Vec::new();
        loop {
            let has_more = reader.read_batch(&mut |line, fields| {
                let question = match fields {
                    Some(fields) => self.unknown.none_if_unknown(parse(fields))?,
                    None => None,
                };
                pending.push(question, line);
                Ok(())
            });
            if self.unknown.is_allowed() {
                pending.remove_unknown(self.batch)?;
            }
            // The lines before a bad one are still answered.
            let failure = pending.answer_until_failure(&mut answers, ask);
            pending.print_in_order(&answers, print, out)?;
            out.flush()?;
            if let Some(failure) = failure {
                return Err(failure);
            }
            if !has_more? {
                return Ok(());
            }
            pending.clear();
        }
    }

    /// The form of a line, as messages show it.
    fn line_pattern(&self) -> &str {
        match self.asking {
            Asking::State => "X",
            Asking::StateAndSteps => "X M",
            Asking::Pair => "X Y",
            _ => "X Y Z ...",
        }
    }

    /// Checks the number of fields, and drops the empty one that marks empty cells at the end.
    /// Returns `None` if such a cell stands for a needed value and `--unknown none` allows that.
    #[inline]
    fn check_fields<'f, 't>(&self, fields: Fields<'f, 't>) -> CliResult<Option<Fields<'f, 't>>> {
        let (values, has_empty_cell) = match fields {
            [values @ .., []] => (values, true),
            _ => (fields, false),
        };
        let needed = match self.asking {
            Asking::State => 1,
            Asking::StateAndSteps | Asking::Pair => 2,
            _ => values.len().max(1),
        };
        if values.len() == needed {
            Ok(Some(values))
        } else if values.len() < needed && has_empty_cell && self.unknown.is_allowed() {
            Ok(None)
        } else {
            Err(self.wrong_field_count(values.len()))
        }
    }

    #[cold]
    fn wrong_field_count(&self, found: usize) -> Failure {
        let pattern = self.line_pattern();
        let noun = if found == 1 { "value" } else { "values" };
        let advice = if self.index.info().has_names { "; put a tab between them" } else { "" };
        Failure::Error(format!("expected \"{pattern}\", but found {found} {noun}{advice}"))
    }
}

/// Cuts stdin into batches of lines, and applies `--blank`.
struct LineReader<'a> {
    settings: &'a StdinQuestions<'a>,
    input: Questions,
    blanks: BlankLines,
    /// Stdin is a regular file. It never blocks, so it can fill the large batches that a cold index
    /// needs.
    is_file: bool,
    /// Reading goes on until a batch is this large, in the unit of `cost_in_queries`. It is 0 for a
    /// pipe, and for the first batch of a file, which shows whether the index is cold.
    min_batch_cost: usize,
    has_started: bool,
}

impl<'a> LineReader<'a> {
    fn new(settings: &'a StdinQuestions<'a>) -> Self {
        let is_interactive = io::stdin().is_terminal();
        if is_interactive {
            let pattern = settings.line_pattern();
            notice(format_args!("type \"{pattern}\" on each line, and press Ctrl-D to finish"));
        }
        Self {
            settings,
            input: Questions::new(io::stdin(), "stdin").keep_blanks(),
            blanks: BlankLines::new(settings.blank, is_interactive),
            is_file: std::fs::metadata("/dev/stdin").is_ok_and(|metadata| metadata.is_file()),
            min_batch_cost: 0,
            has_started: false,
        }
    }

    /// Calls `visit` with the number and the fields of each line of the next batch. A line whose
    /// answer is none already has `None` for its fields. Returns `false` at the end of stdin.
    fn read_batch(
        &mut self,
        visit: &mut dyn FnMut(u64, Option<Fields<'_, '_>>) -> CliResult,
    ) -> CliResult<bool> {
        let settings = self.settings;
        if self.is_file && self.has_started {
            self.min_batch_cost = self.min_batch_cost.max(settings.batch.best_len());
        }
        self.has_started = true;
        let mut cost = 0;
        loop {
            let on_line = |line, fields: &[&[u8]]| {
                cost += if self.is_file { cost_in_queries(fields) } else { 1 };
                // A row of empty cells, such as `""`, is a null if `--unknown none` allows those.
                let is_null_row = matches!(fields, [[]]);
                if fields.is_empty() || is_null_row && !settings.unknown.is_allowed() {
                    let is_answered = self.blanks.on_blank(|| place_of(line));
                    return if is_answered { visit(line, None) } else { Ok(()) };
                }
                self.blanks.on_question();
                let checked = settings.check_fields(fields);
                let visited = checked.and_then(|fields| visit(line, fields));
                visited.map_err(|failure| failure.at(place_of(line)))
            };
            let has_more = if settings.index.info().has_names {
                let is_name = |text: &str| settings.index.parse_id(text).is_ok();
                self.input.next_batch_of_names(settings.asking, &is_name, on_line)?
            } else {
                self.input.next_batch(on_line)?
            };
            if !has_more || cost >= self.min_batch_cost {
                return Ok(has_more);
            }
        }
    }
}

/// Estimates the memory that a question takes in a batch, as a number of plain queries. An M
/// beyond 64 bits has an allocation of its own, and each state after the second counts as one more.
#[inline]
fn cost_in_queries(fields: Fields<'_, '_>) -> usize {
    let Some(last) = fields.last() else { return 1 };
    let fits_64_bits = parse_integer(last).is_some_and(|value| value.unsigned_abs() >> 64 == 0);
    let last_cost = if fits_64_bits { 1 } else { 3 + last.len() / 128 };
    last_cost + fields.len().saturating_sub(2)
}

fn place_of(line: u64) -> String {
    format!("stdin, line {line}")
}

/// The questions of one batch, in the parallel slices that the library takes.
struct PendingQuestions<Y> {
    xs: Vec<u64>,
    ys: Vec<Y>,
    /// The line number of each question.
    lines: Vec<u64>,
    /// The numbers of the lines that are not asked because their answer is none, in order.
    none_lines: Vec<u64>,
}

impl<Y: Operands> PendingQuestions<Y> {
    fn new() -> Self {
        Self { xs: Vec::new(), ys: Vec::new(), lines: Vec::new(), none_lines: Vec::new() }
    }

    #[inline]
    fn push(&mut self, question: Option<(u64, Y)>, line: u64) {
        let Some((x, y)) = question else { return self.none_lines.push(line) };
        self.xs.push(x);
        self.ys.push(y);
        self.lines.push(line);
    }

    /// Moves the questions with an id that is not a state to `none_lines`.
    fn remove_unknown(&mut self, batch: Batch<'_>) -> CliResult {
        let other_ids = Vec::from_iter(self.ys.iter().flat_map(Operands::ids).copied());
        let mut others_known = are_known(batch, &other_ids)?.into_iter();
        let mut keep = are_known(batch, &self.xs)?;
        for ((keep, y), &line) in keep.iter_mut().zip(&self.ys).zip(&self.lines) {
            for is_known in others_known.by_ref().take(y.ids().len()) {
                *keep &= is_known;
            }
            if !*keep {
                self.none_lines.push(line);
            }
        }
        self.none_lines.sort_unstable();
        retain_flagged(&mut self.xs, &keep);
        retain_flagged(&mut self.ys, &keep);
        retain_flagged(&mut self.lines, &keep);
        Ok(())
    }

    /// Fills `answers` for the questions before the first one that fails, and returns its failure.
    fn answer_until_failure<A: Clone + Default>(
        &self,
        answers: &mut Vec<A>,
        ask: AskFn<'_, Y, A>,
    ) -> Option<Failure> {
        answers.resize(self.xs.len(), A::default());
        let (failed, error) = first_failure(self.xs.len(), &mut |part| {
            ask(&self.xs[part.clone()], &self.ys[part.clone()], &mut answers[part])
        })?;
        answers.truncate(failed);
        Some(Failure::from(error).at(place_of(self.lines[failed])))
    }

    /// Prints `answers` and the nones in the order of their lines, up to a question that failed.
    fn print_in_order<A>(
        &self,
        answers: &[A],
        print: PrintFn<'_, A>,
        out: &mut Output,
    ) -> CliResult {
        let mut none_lines = self.none_lines.iter().peekable();
        for at in 0..=answers.len() {
            let line = self.lines.get(at).copied().unwrap_or(u64::MAX);
            while none_lines.next_if(|&&none_line| none_line < line).is_some() {
                print(None, out)?;
            }
            if let Some(answer) = answers.get(at) {
                print(Some(answer), out)?;
            }
        }
        Ok(())
    }

    fn clear(&mut self) {
        self.xs.clear();
        self.ys.clear();
        self.lines.clear();
        self.none_lines.clear();
    }
}

/// Asks the queries `0..count`. If that fails, it returns the number and the error of the first
/// query that fails, and by then all queries before it have been answered.
///
/// A batch's error may name a bad query that is not the first, and it names none if the index is
/// damaged. So the range is asked again up to the named query, or is bisected.
pub fn first_failure(
    count: usize,
    ask: &mut dyn FnMut(Range<usize>) -> ffidx::Result<()>,
) -> Option<(usize, ffidx::Error)> {
    let mut error = ask(0..count).err()?;
    let mut suspects = 0..count;
    while suspects.len() > 1 {
        let named = error.entry().map(|entry| suspects.start + entry as usize);
        let split = named.unwrap_or(suspects.start.midpoint(suspects.end));
        match ask(suspects.start..split) {
            Ok(()) if named.is_some() => return Some((split, error)),
            Ok(()) => suspects.start = split,
            Err(earlier) => {
                error = earlier;
                suspects.end = split;
            }
        }
    }
    Some((suspects.start, error))
}

/// Parses an "X" line.
#[inline]
pub fn parse_state(fields: Fields<'_, '_>, index: &Index) -> CliResult<(u64, ())> {
    Ok((parse_id(fields[0], index)?, ()))
}

/// Parses an "X Y" line.
#[inline]
pub fn parse_pair(fields: Fields<'_, '_>, index: &Index) -> CliResult<(u64, u64)> {
    Ok((parse_id(fields[0], index)?, parse_id(fields[1], index)?))
}

/// Parses an "X M" line.
#[inline]
pub fn parse_state_and_steps(fields: Fields<'_, '_>, index: &Index) -> CliResult<(u64, Steps)> {
    let x = parse_id(fields[0], index)?;
    let m = match parse_integer(fields[1]) {
        Some(m) => Steps::from(m),
        None if Questions::is_null(fields[1]) => {
            return Err(Failure::Unknown(
                "the number of steps is missing; give --unknown none to answer none for it".into(),
            ));
        }
        None => String::from_utf8_lossy(fields[1]).parse()?,
    };
    Ok((x, m))
}
