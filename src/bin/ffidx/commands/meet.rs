//! `ffidx meet`

use std::io::Write;

use ffidx::{Asking, Index, Meeting, Questions};

use crate::arguments::{IndexArgs, Threads};
use crate::failure::{CliResult, Failure};
use crate::ids::{PairArgs, StateArg, parse_id};
use crate::lines::{StdinQuestions, parse_pair};
use crate::records::{Field, Json, Record};
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print where the ways of two or more states join: a common ancestor, a confluence, a collision
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx meet map.ffidx 42 7\n  ffidx meet map.ffidx 42 7 19 3\n  printf '42 7\\n1 2\\n' | ffidx meet map.ffidx --json"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    #[command(flatten)]
    pair: PairArgs,
    /// More states; then only the first state on X's way that all reach is printed
    #[arg(value_name = "Z", allow_negative_numbers = true)]
    more: Vec<StateArg>,
    /// Print only that state, and on stdin take any number of states a line
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    json: Json,
    #[command(flatten)]
    unknown: UnknownIds,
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

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let batch = index.batch().threads(args.threads.count);
    let lines = |asking| StdinQuestions { asking, index: &index, batch, unknown: args.unknown };
    let print_state = |state: Option<&Option<u64>>, out: &mut Output| {
        Record([Field::id("state", state.copied().flatten(), "")])
            .write_line(&index, args.json, out)
    };
    match args.pair.ids(&index) {
        None if args.all => {
            let ask = |_: &_, lists: &_, states: &mut _| batch.meet_lists(lists, states);
            lines(Asking::States).answer_any(
                out,
                |fields| parse_list(fields, &index),
                ask,
                print_state,
            )
        }
        None => {
            let ask = |xs: &_, ys: &_, answers: &mut _| batch.meet(xs, ys, answers);
            lines(Asking::Pair).answer(out, parse_pair(&index), ask, |meeting, out| {
                record(meeting.copied().flatten()).write_line(&index, args.json, out)
            })
        }
        Some(pair) if args.all || !args.more.is_empty() => {
            let more = args.more.iter().map(|state| state.known_id(&index));
            let ids = pair.and_then(|pair| pair.into_iter().map(Ok).chain(more).collect());
            let ids: Option<Vec<u64>> = args.unknown.none_if_unknown(ids)?;
            print_state(ids.map(|ids| index.meet_all(&ids)).transpose()?.as_ref(), out)
        }
        Some(pair) => {
            match args.unknown.none_if_unknown(pair)?.map_or(Ok(None), |[x, y]| index.meet(x, y))? {
                None if !args.json.wanted => Ok(writeln!(out, "none")?),
                meeting => record(meeting).write_explained(&index, args.json, out),
            }
        }
    }
}

/// Reads a line of one state or more.
fn parse_list(fields: &[&[u8]], index: &Index) -> CliResult<(u64, Vec<u64>)> {
    if fields.len() >= Questions::MOST_FIELDS {
        let problem =
            format!("a line takes fewer than {} states; meet them in parts", fields.len());
        return Err(Failure::Error(problem));
    }
    let ids: Vec<u64> =
        fields.iter().map(|it| parse_id(it, index)).collect::<ffidx::Result<_>>()?;
    Ok((ids[0], ids))
}
