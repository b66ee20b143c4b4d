//! `ffidx meet`

use std::io::Write;

use ffidx::Meeting;

use crate::arguments::{IndexArgs, Pair, Threads};
use crate::failure::Outcome;
use crate::lines::{answer_lines, pair_of};
use crate::records::{Field, Json, Record};
use crate::terminal::Out;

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
    #[command(flatten)]
    json: Json,
    #[command(flatten)]
    threads: Threads,
}

fn record(meeting: Option<Meeting>) -> Record<4> {
    Record([
        Field::id(
            "state",
            meeting.map(|at| at.state),
            "the first state on X's way that Y also reaches",
        ),
        Field::count("steps_x", meeting.map(|at| at.steps_x), "steps from X to it"),
        Field::count("steps_y", meeting.map(|at| at.steps_y), "steps from Y to it"),
        Field::count(
            "together_at",
            meeting.and_then(|at| at.together_at),
            "the least t with f^t(X) = f^t(Y)",
        ),
    ])
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    let Some([x, y]) = args.pair.ids(&index)? else {
        let batch = index.batch().threads(args.threads.count);
        let ask = |xs: &_, ys: &_, answers: &mut _| batch.meet(xs, ys, answers);
        let print = |&meeting: &_, out: &mut Out| record(meeting).write_line(args.json, out);
        return answer_lines("X Y", batch, out, pair_of(&index), ask, print);
    };
    match index.meet(x, y)? {
        None if !args.json.wanted => Ok(writeln!(out, "none")?),
        meeting => Ok(record(meeting).write_alone(args.json, out)?),
    }
}
