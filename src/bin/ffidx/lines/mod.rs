//! Answers questions that come on stdin, one on each line.
//!
//! All lines that have arrived are answered as one batch before the command waits for more. That
//! is fast for a long pipe, and still serves a program that waits for each answer.
//!
//! A batch goes through four steps, and each of them uses all threads: `parse` turns its lines into
//! questions, `pending` looks up their names, the library answers them, and `print` formats the
//! answers. The first bad line cuts the batch short, so the lines before it are still answered.

mod parse;
mod pending;
mod stdin;

use std::io::{self, Write};

use ffidx::{Asking, Batch, Index, Questions};
use parse::{LineFormat, ParseFn};
pub use pending::Asked;
use pending::PendingQuestions;
use stdin::LineReader;

use crate::blank::BlankArgs;
use crate::failure::{CliResult, first_failure};
use crate::print::{Page, Printer};
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Answers some questions into a slice, which has a place for each.
type AskFn<'a, A> = &'a mut dyn FnMut(Asked<'_>, &mut [A]) -> ffidx::Result<()>;

/// How a command reads its questions from stdin.
pub struct StdinQuestions<'a> {
    pub asking: Asking,
    pub index: &'a Index,
    pub batch: Batch<'a>,
    pub unknown: UnknownIds,
    pub blank: BlankArgs,
}

impl StdinQuestions<'_> {
    /// Prints an answer for each line, up to the end of stdin or the first bad line. `print` writes
    /// the line of an answer, or the line for none.
    pub fn answer<A: Clone + Default + Sync>(
        &self,
        out: &mut Output,
        ask: AskFn<'_, A>,
        print: impl Fn(Option<&A>, &mut Page<'_>) + Sync,
    ) -> CliResult {
        self.run(Questions::new(io::stdin(), "stdin"), out, None, ask, print)
    }

    /// Like [`answer`](Self::answer), for lines whose fields are no ids but stand for one state X
    /// together. `parse` finds it, and gets exactly as many fields as `asking` calls for. `input`
    /// must read stdin.
    pub fn answer_parsed<A: Clone + Default + Sync>(
        &self,
        input: Questions,
        out: &mut Output,
        parse: ParseFn<'_>,
        ask: AskFn<'_, A>,
        print: impl Fn(Option<&A>, &mut Page<'_>) + Sync,
    ) -> CliResult {
        self.run(input, out, Some(parse), ask, print)
    }

    fn run<A: Clone + Default + Sync>(
        &self,
        input: Questions,
        out: &mut Output,
        custom: Option<ParseFn<'_>>,
        ask: AskFn<'_, A>,
        print: impl Fn(Option<&A>, &mut Page<'_>) + Sync,
    ) -> CliResult {
        let &Self { asking, index, batch, unknown, blank } = self;
        let format = LineFormat::new(asking, custom, index, unknown, blank)?;
        let mut reader = LineReader::new(&format, batch, input);
        let mut printer = Printer::new(index, batch);
        let mut pending = PendingQuestions::new(&format.shape);
        let mut answers = Vec::new();
        loop {
            let has_more = reader.read_batch(&mut pending);
            pending.find_states(index, batch, unknown)?;
            reader.note_best_len();
            answers.resize(pending.len(), A::default());
            if !pending.are_all_none() {
                let failure = first_failure(pending.len(), &mut |part| {
                    ask(pending.asked(part.clone()), &mut answers[part])
                });
                if let Some((failed, error)) = failure {
                    pending.fail_at(failed, error.into());
                }
                reader.note_best_len();
            }
            printer.print(pending.len(), out, &|part, page| {
                for k in part {
                    print((!pending.is_none(k)).then(|| &answers[k]), page);
                }
            })?;
            out.flush()?;
            pending.finish()?;
            if !has_more? {
                return Ok(());
            }
        }
    }
}
