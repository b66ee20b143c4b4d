//! `ffidx meet` finds where the paths of two or more states join.

use std::io::Write;

use ffidx::{Asking, Meeting};

use crate::arguments::{IndexArgs, Threads};
use crate::blank::BlankArgs;
use crate::failure::CliResult;
use crate::ids::{PairArgs, StateArg};
use crate::lines::StdinQuestions;
use crate::records::{Field, Json, push_record_line, write_explained, write_record_line};
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print where the paths of two or more states join, such as their lowest common ancestor
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx meet map.ffidx 42 7\n  ffidx meet map.ffidx 42 7 19 3\n  printf '42 7\\n1 2\\n' | ffidx meet map.ffidx --json"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    #[command(flatten)]
    pair: PairArgs,
    /// More states. With these, only the first state on X's path that all of them reach is printed
    #[arg(value_name = "Z", allow_negative_numbers = true)]
    more: Vec<StateArg>,
    /// Print only the state where the paths join, and accept any number of states on a line of
    /// stdin
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    json: Json,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    blank: BlankArgs,
    #[command(flatten)]
    threads: Threads,
}

/// The fields of an answer about two states. If they never meet, the fields are all none.
fn fields_of(meeting: Option<Meeting>) -> [Field; 4] {
    [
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
    ]
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let batch = index.batch().threads(args.threads.count);
    let Args { unknown, blank, json, .. } = args;
    let stdin = |asking| StdinQuestions { asking, index: &index, batch, unknown, blank };
    let state_field = |state: Option<u64>| [Field::id("state", state, "")];
    let print_state =
        |state, out: &mut Output| write_record_line(&state_field(state), &index, json, out);
    match args.pair.ids(&index) {
        None if args.all => stdin(Asking::States).answer(
            out,
            &mut |asked, states| batch.meet_each(asked.xs, asked.offsets, states),
            |state, page| push_record_line(&state_field(state.copied().flatten()), json, page),
        ),
        None => stdin(Asking::Pair).answer(
            out,
            &mut |asked, meetings| batch.meet(asked.xs, asked.ys, meetings),
            |meeting, page| push_record_line(&fields_of(meeting.copied().flatten()), json, page),
        ),
        Some(pair) if args.all || !args.more.is_empty() => {
            let more = args.more.iter().map(|state| state.known_id(&index));
            let ids: CliResult<Vec<u64>> =
                pair.and_then(|pair| pair.into_iter().map(Ok).chain(more).collect());
            match unknown.none_if_unknown(ids)? {
                Some(ids) => print_state(index.meet_all(&ids)?, out),
                None => print_state(None, out),
            }
        }
        Some(pair) => {
            let meeting = match unknown.none_if_unknown(pair)? {
                Some([x, y]) => index.meet(x, y)?,
                None => None,
            };
            if meeting.is_none() && !json.wanted {
                return Ok(writeln!(out, "none")?);
            }
            write_explained(&fields_of(meeting), &index, json, out)
        }
    }
}
