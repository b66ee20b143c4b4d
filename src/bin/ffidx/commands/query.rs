//! `ffidx query`, for one question and for lines on stdin.

use std::ffi::OsString;
use std::path::PathBuf;

use ffidx::parse_integer;
use ffidx::{Batch, Index, RawType, Steps};

use crate::arguments::{IndexArgs, State, Threads, output_path};
use crate::failure::Outcome;
use crate::lines::answer_lines;
use crate::terminal::{Out, write_line};

/// Print f^M(X): for one question, for "X M" lines on stdin, or for a file of states
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx query map.ffidx 42 1e18\n  printf '42 10\\n7 2^256\\n' | ffidx query map.ffidx\n  \
    ffidx query map.ffidx --states xs.npy --steps 1000 -o out.npy"
)]
pub struct Args {
    #[command(flatten)]
    pub index: IndexArgs,
    /// The state to start from
    // Clap excuses a flag from requiring --states once that conflicts, so each is listed.
    #[arg(requires = "m", allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["states", "steps", "output", "raw"])]
    x: Option<State>,
    /// The steps to take, such as 12, 1e30 or 2^256; a negative M steps back along a cycle
    #[arg(allow_hyphen_values = true)]
    m: Option<Steps>,
    /// A file of states, in any form that a list may have; - for stdin
    #[arg(long, value_name = "XS", requires = "steps")]
    pub states: Option<PathBuf>,
    /// For --states: one M for all, or a file with an M for each
    #[arg(long, value_name = "M|MS", requires = "states", allow_hyphen_values = true)]
    pub steps: Option<OsString>,
    /// For --states: the .npy file to write, in the shape of XS [default: lines on stdout]
    #[arg(short, long, value_name = "OUT.npy", value_parser = output_path(), requires = "states")]
    pub output: Option<PathBuf>,
    /// For --states: XS holds bare binary numbers of this type, such as u32le
    #[arg(long, value_name = "TYPE", requires = "states")]
    pub raw: Option<RawType>,
    #[command(flatten)]
    pub threads: Threads,
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    if let Some((states, steps)) = args.states.as_ref().zip(args.steps.as_ref()) {
        return super::query_file::run(&args, &index, states, steps, out);
    }
    if let Some((x, m)) = args.x.zip(args.m) {
        return Ok(write_line(out, index.iterate_by(x.id(&index)?, &m)?)?);
    }
    let parse = |[x, m]: [&[u8]; 2]| {
        let x = State::parse_id(x, &index)?;
        Ok((
            x,
            parse_integer(m)
                .map_or_else(|| String::from_utf8_lossy(m).parse(), |m| Ok(m.into()))?,
        ))
    };
    let mut mixed = Mixed::new(&index, args.threads.count);
    answer_lines("X M", out, parse, |queries, out| {
        Ok(mixed.iterate(queries)?.iter().try_for_each(|&id| write_line(out, id))?)
    })
}

/// Answers queries of which each has its own M, of any size or sign.
pub struct Mixed<'a> {
    index: &'a Index,
    batch: Batch<'a>,
    xs: Vec<u64>,
    ms: Vec<u64>,
    answers: Vec<u64>,
}

impl<'a> Mixed<'a> {
    pub fn new(index: &'a Index, threads: usize) -> Self {
        Self {
            index,
            batch: index.batch().threads(threads),
            xs: Vec::new(),
            ms: Vec::new(),
            answers: Vec::new(),
        }
    }

    pub fn iterate(&mut self, queries: &[(u64, Steps)]) -> ffidx::Result<&[u64]> {
        self.xs.clear();
        self.xs.extend(queries.iter().map(|query| query.0));
        self.ms.clear();
        self.ms.extend(queries.iter().map(|query| query.1.to_u64().unwrap_or(0)));
        self.answers.resize(queries.len(), 0);
        self.batch.iterate_each(&self.xs, &self.ms, &mut self.answers)?;
        // The batch has brought these states' positions into the cache.
        for ((x, m), answer) in queries.iter().zip(&mut self.answers) {
            if m.to_u64().is_none() {
                *answer = self.index.iterate_by(*x, m)?;
            }
        }
        Ok(&self.answers)
    }
}
