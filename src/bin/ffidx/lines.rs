//! Questions on stdin, one a line. Whatever has arrived is answered before waiting for more.

use std::io::{self, IsTerminal, Write};

use ffidx::Index;
use ffidx::Questions;

use crate::arguments::State;
use crate::failure::{Failure, Outcome};
use crate::terminal::{Out, notice};

/// Has `parse` read each line of `N` fields, and `answer` write the answers to a run of them.
/// `answer` must write nothing if it fails. `shape` shows the user a line, as in "X M".
pub fn answer_lines<const N: usize, Q>(
    shape: &str,
    out: &mut Out,
    mut parse: impl FnMut([&[u8]; N]) -> Outcome<Q>,
    mut answer: impl FnMut(&[Q], &mut Out) -> Outcome,
) -> Outcome {
    if io::stdin().is_terminal() {
        notice(format_args!("type one \"{shape}\" a line; Ctrl-D ends"));
    }
    let place = |line: u64| format!("stdin, line {line}");
    let mut input = Questions::new(io::stdin(), "stdin");
    let (mut questions, mut lines) = (Vec::new(), Vec::new());
    loop {
        let more = input.next_batch(|line, fields| {
            let wrong_count = |_| {
                Failure::Error(format!("expected \"{shape}\", but found {} value(s)", fields.len()))
            };
            let question = fields.try_into().map_err(wrong_count).and_then(&mut parse);
            questions.push(question.map_err(|failure| failure.at(place(line)))?);
            lines.push(line);
            Ok::<_, Failure>(())
        });
        match answer(&questions, out) {
            // One by one, so that all before the bad line are answered and it can be named.
            Err(Failure::Error(_)) => {
                for (question, &line) in questions.chunks(1).zip(&lines) {
                    answer(question, out).map_err(|failure| failure.at(place(line)))?;
                }
            }
            other => other?,
        }
        out.flush()?;
        if !more? {
            return Ok(());
        }
        questions.clear();
        lines.clear();
    }
}

/// For "X Y" lines: has `ask` answer each, and `print` write the answers.
pub fn answer_pairs<A>(
    index: &Index,
    out: &mut Out,
    ask: impl Fn(u64, u64) -> ffidx::Result<A>,
    print: impl Fn(A, &mut Out) -> Outcome,
) -> Outcome {
    let parse = |[x, y]: [&[u8]; 2]| Ok((State::parse_id(x, index)?, State::parse_id(y, index)?));
    answer_lines("X Y", out, parse, |pairs, out| {
        let answers = pairs.iter().map(|&(x, y)| ask(x, y)).collect::<ffidx::Result<Vec<_>>>()?;
        answers.into_iter().try_for_each(|answer| print(answer, out))
    })
}
