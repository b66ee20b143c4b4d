//! Cuts stdin into batches of lines, and has them parsed on several threads.

use std::io::{self, IsTerminal};

use ffidx::{Batch, Questions};

use super::parse::{LineFormat, PartParser};
use super::pending::{PendingQuestions, place_of};
use crate::blank::BlankLines;
use crate::failure::CliResult;
use crate::terminal::notice;

/// If a pipe brings this many lines at once, its writer is not waiting for each answer.
const MIN_LINES_OF_BUSY_PIPE: usize = 512;

pub struct LineReader<'a> {
    format: &'a LineFormat<'a>,
    batch: Batch<'a>,
    input: Questions,
    blanks: BlankLines,
    /// One parser for each thread.
    parsers: Vec<PartParser<'a>>,
    /// Stdin is a regular file. It never blocks, so it can fill the large batches that a cold index
    /// needs.
    is_file: bool,
    /// Reading goes on until a batch is this large, in the unit of `PendingQuestions::cost`. It is
    /// 0 for a pipe, and for the first batch of a file, which shows whether the index is cold.
    min_batch_cost: usize,
    has_enlarged_pipe: bool,
}

impl<'a> LineReader<'a> {
    pub fn new(format: &'a LineFormat<'a>, batch: Batch<'a>, input: Questions) -> Self {
        let is_interactive = io::stdin().is_terminal();
        if is_interactive {
            let pattern = format.pattern();
            notice(format_args!("type \"{pattern}\" on each line, and press Ctrl-D to finish"));
        }
        Self {
            format,
            batch,
            input: input.keep_blanks(),
            blanks: BlankLines::new(format.blank, is_interactive),
            parsers: (0..batch.thread_count()).map(|_| PartParser::new(format)).collect(),
            is_file: std::fs::metadata("/dev/stdin").is_ok_and(|metadata| metadata.is_file()),
            min_batch_cost: 0,
            has_enlarged_pipe: false,
        }
    }

    /// Makes later batches as large as the library's last call has shown to be best. They never
    /// shrink, since that size depends on the free memory, which the batches themselves reduce.
    pub fn note_best_len(&mut self) {
        if self.is_file {
            self.min_batch_cost = self.min_batch_cost.max(self.batch.best_len());
        }
    }

    /// Adds the questions of the next batch to `pending`, which also takes the failure of a bad
    /// line. Returns `false` at the end of stdin, and fails if stdin cannot be read.
    pub fn read_batch(&mut self, pending: &mut PendingQuestions<'a>) -> CliResult<bool> {
        loop {
            let has_more = self.read_once(pending)?;
            if !self.is_file && !self.has_enlarged_pipe && pending.len() >= MIN_LINES_OF_BUSY_PIPE {
                enlarge_pipe();
                self.has_enlarged_pipe = true;
            }
            if !has_more || pending.has_failed() || pending.cost() >= self.min_batch_cost {
                return Ok(has_more);
            }
        }
    }

    /// Parses the lines that one read brings.
    fn read_once(&mut self, pending: &mut PendingQuestions<'a>) -> CliResult<bool> {
        let Self { format, batch, input, blanks, parsers, .. } = self;
        let has_more = input.next_parts(parsers.len(), &mut |parts| {
            // The first parser adds to `pending` itself, which saves copying its questions.
            std::mem::swap(pending, &mut parsers[0].questions);
            let mut jobs = Vec::from_iter(parsers.iter_mut().zip(parts));
            batch.for_each_part(&mut jobs, &|(parser, lines)| parser.parse(lines));
            std::mem::swap(pending, &mut jobs[0].0.questions);
            for (number, (parser, _)) in jobs.into_iter().enumerate() {
                if number > 0 {
                    if pending.has_failed() {
                        break;
                    }
                    pending.append(&mut parser.questions);
                }
                if !format.blank.gives_none() {
                    warn_of_blank_lines(parser, blanks);
                }
            }
        });
        Ok(has_more?)
    }
}

/// Tells `blanks` what it would have learnt from the lines of one part, had it seen them in order.
fn warn_of_blank_lines(parser: &PartParser<'_>, blanks: &mut BlankLines) {
    if parser.last_question.is_some() {
        blanks.on_question();
    }
    if let Some(line) = parser.first_blank {
        blanks.on_blank(|| place_of(line));
        if parser.last_question > Some(line) {
            blanks.on_question();
        }
    }
}

/// Asks for a pipe of 1 MiB on stdin. The usual 64 KiB hold too few lines to share among threads.
#[cfg(target_os = "linux")]
#[expect(unsafe_code)]
fn enlarge_pipe() {
    const BYTES: libc::c_int = 1 << 20;
    // SAFETY: these calls take no pointer, and fail without any effect if stdin is not a pipe.
    unsafe {
        if libc::fcntl(libc::STDIN_FILENO, libc::F_GETPIPE_SZ) < BYTES {
            libc::fcntl(libc::STDIN_FILENO, libc::F_SETPIPE_SZ, BYTES);
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn enlarge_pipe() {}
