//! `ffidx query`, for one question and for lines on stdin.

use std::ffi::OsString;
use std::path::PathBuf;

use ffidx::{Asking, RawType, Steps};

use super::query_file::{self, Files};
use crate::arguments::{IndexArgs, Threads, output_path};
use crate::failure::CliResult;
use crate::ids::{StateArg, write_id};
use crate::lines::{StdinQuestions, parse_state_and_steps};
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print f^M(X): for one question, for "X M" lines on stdin, or for a file of states
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx query map.ffidx 42 1e18\n  printf '42 10\\n7 2^256\\n' | ffidx query map.ffidx\n  \
    ffidx query map.ffidx --states xs.npy --steps 1000 -o out.npy"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state to start from
    // Clap excuses a flag from requiring --states once that conflicts, so each is listed.
    #[arg(requires = "m", allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["states", "steps", "output", "raw"])]
    x: Option<StateArg>,
    /// The steps to take, such as 12, 1e30 or 2^256; a negative M steps back along a cycle
    #[arg(allow_hyphen_values = true)]
    m: Option<Steps>,
    /// A file of states, in any form that a list may have; - for stdin
    #[arg(long, value_name = "XS", requires = "steps")]
    states: Option<PathBuf>,
    /// For --states: one M for all, or a file with an M for each
    #[arg(long, value_name = "M|MS", requires = "states", allow_hyphen_values = true)]
    steps: Option<OsString>,
    /// For --states: the .npy file to write, in the shape of XS [default: lines on stdout]
    #[arg(short, long, value_name = "OUT.npy", value_parser = output_path(), requires = "states")]
    output: Option<PathBuf>,
    /// For --states: XS holds bare binary numbers of this type, such as u32le
    #[arg(long, value_name = "TYPE", requires = "states")]
    raw: Option<RawType>,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let batch = index.batch().threads(args.threads.count);
    if let Some((states, steps)) = args.states.as_deref().zip(args.steps.as_deref()) {
        let raw = args.raw;
        let output = args.output.as_deref();
        let files = Files { index: &args.index.index, states, raw, steps, output };
        return query_file::run(&files, &index, batch, args.unknown, out);
    }
    if let Some((x, m)) = args.x.zip(args.m) {
        let reached = x.id(&index).and_then(|x| Ok(index.iterate_by(x, &m)?));
        return write_id(out, &index, args.unknown.none_if_unknown(reached)?);
    }
    let ask = |xs: &_, ms: &_, answers: &mut _| batch.iterate_each_by(xs, ms, answers);
    let lines = StdinQuestions {
        asking: Asking::StateAndSteps,
        index: &index,
        batch,
        unknown: args.unknown,
    };
    lines.answer(out, parse_state_and_steps(&index), ask, |id, out| {
        write_id(out, &index, id.copied())
    })
}
