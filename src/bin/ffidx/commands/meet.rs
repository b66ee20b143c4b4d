//! `ffidx meet`

use std::io::Write;

use ffidx::Meeting;

use crate::arguments::{IndexArgs, Pair};
use crate::failure::Outcome;
use crate::lines::answer_pairs;
use crate::terminal::{Out, Record};

/// Print where the ways of X and Y join: a common ancestor, a confluence, a collision
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx meet map.ffidx 42 7\n  printf '42 7\\n1 2\\n' | ffidx meet map.ffidx --json"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    #[command(flatten)]
    pair: Pair,
    /// Print a JSON object for each pair, with null where there is no value
    #[arg(long)]
    json: bool,
}

fn record(meeting: Option<Meeting>) -> Record<4> {
    Record([
        ("state", meeting.map(|at| at.state), "the first state on X's way that Y also reaches"),
        ("steps_x", meeting.map(|at| at.steps_x), "steps from X to it"),
        ("steps_y", meeting.map(|at| at.steps_y), "steps from Y to it"),
        ("together_at", meeting.and_then(|at| at.together_at), "the least t with f^t(X) = f^t(Y)"),
    ])
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    let Some([x, y]) = args.pair.ids(&index)? else {
        let print = |meeting, out: &mut Out| Ok(record(meeting).write_line(args.json, out)?);
        return answer_pairs(&index, out, |x, y| index.meet(x, y), print);
    };
    match index.meet(x, y)? {
        None if !args.json => Ok(writeln!(out, "none")?),
        meeting => Ok(record(meeting).write_alone(args.json, out)?),
    }
}
