//! `ffidx query` finds the state that X reaches after M steps. This file handles one question and
//! lines on stdin, and `query_file` handles `--states`.

use std::path::PathBuf;

use ffidx::{Asking, RawType, Steps};

use super::query_file::{self, Files};
use crate::arguments::{IndexArgs, Threads, output_path};
use crate::blank::BlankArgs;
use crate::failure::CliResult;
use crate::ids::{StateArg, write_id};
use crate::lines::StdinQuestions;
use crate::remote::{download_inputs, redirect_output};
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print the state that X reaches after M steps
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx query map.ffidx 42 1e18\n  printf '42 10\\n7 2^256\\n' | ffidx query map.ffidx\n  \
    ffidx query map.ffidx --states xs.npy --steps 1000 -o out.npy"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state to start from. Without X and M, lines of "X M" are read from stdin
    // Clap drops a flag's need for --states when --states conflicts with X, so X has to list each
    // of those flags.
    #[arg(requires = "m", allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["states", "steps", "output", "raw"])]
    x: Option<StateArg>,
    /// The number of steps, such as 12, 1e30 or 2^256. A negative M steps back along a cycle
    #[arg(allow_hyphen_values = true)]
    m: Option<Steps>,
    /// A file that lists the states to start from, such as text or a .npy array. Use - for stdin
    #[arg(long, value_name = "XS", requires = "steps")]
    states: Option<PathBuf>,
    /// With --states: one number of steps for all states, or a file with one for each state
    #[arg(long, value_name = "M|MS", requires = "states", allow_hyphen_values = true)]
    steps: Option<PathBuf>,
    /// With --states: write the answers to this .npy file, in the shape of XS [default: print them]
    #[arg(short, long, value_name = "OUT.npy", value_parser = output_path(), requires = "states")]
    output: Option<PathBuf>,
    /// With --states: read XS as binary numbers without a header, of a type such as u32le
    #[arg(long, value_name = "TYPE", requires = "states")]
    raw: Option<RawType>,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    blank: BlankArgs,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(mut args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    if let Some(output) = &mut args.output {
        redirect_output(output, Some(index.path()), None)?;
    }
    download_inputs(args.states.iter_mut().chain(&mut args.steps), None)?;
    let batch = index.batch().threads(args.threads.count);
    let Args { unknown, blank, raw, .. } = args;
    if let (Some(states), Some(steps)) = (&args.states, &args.steps) {
        let output = args.output.as_deref();
        let files =
            Files { index: &args.index.index, states, raw, steps: steps.as_os_str(), output };
        return query_file::run(&files, &index, batch, unknown, blank, out);
    }
    if let (Some(x), Some(m)) = (args.x, args.m) {
        let reached = x.id(&index).and_then(|x| Ok(index.iterate_by(x, &m)?));
        return write_id(out, &index, unknown.none_if_unknown(reached)?);
    }
    StdinQuestions { asking: Asking::StateAndSteps, index: &index, batch, unknown, blank }.answer(
        out,
        &mut |asked, reached| match asked.wide_steps {
            Some(ms) => batch.iterate_each_by(asked.xs, ms, reached),
            None => batch.iterate_each(asked.xs, asked.ys, reached),
        },
        |id, page| page.push_id_line(id.copied()),
    )
}
