//! The `ffidx` command line: one file for each command, and no algorithm.

mod answers;
mod arguments;
mod commands;
mod failure;
mod ids;
mod lines;
mod marks;
mod outputs;
mod records;
mod signals;
mod sweeps;
mod terminal;
mod unknown;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use commands::{
    accumulate, along, build, cycles, demo, distance, draw, fate, first, generate, info, locate,
    meet, orbit, power, preimages, query, sum, upstream, verify,
};
use failure::CliResult;
use terminal::Output;

/// Answers f^m(x), for any m, from an index of the lookup table f.
#[derive(Parser)]
#[command(
    name = "ffidx",
    version,
    after_help = "Example:\n  ffidx gen random 1000000 -o map.npy\n  ffidx build map.npy\n  ffidx query map.ffidx 42 1e18"
)]
enum Command {
    Build(build::Args),
    Query(query::Args),
    Orbit(orbit::Args),
    Fate(fate::Args),
    Cycles(cycles::Args),
    Distance(distance::Args),
    Meet(meet::Args),
    Preimages(preimages::Args),
    Upstream(upstream::Args),
    Sum(sum::Args),
    Locate(locate::Args),
    Accumulate(accumulate::Args),
    Along(along::Args),
    First(first::Args),
    Power(power::Args),
    Draw(draw::Args),
    Info(info::Args),
    Verify(verify::Args),
    Gen(generate::Args),
    Demo(demo::Args),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  ffidx completions bash > ~/.local/share/bash-completion/completions/ffidx"
    )]
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
}

fn run(command: Command, out: &mut Output) -> CliResult {
    match command {
        Command::Build(args) => build::run(args),
        Command::Query(args) => query::run(args, out),
        Command::Orbit(args) => orbit::run(args, out),
        Command::Fate(args) => fate::run(args, out),
        Command::Cycles(args) => cycles::run(args, out),
        Command::Distance(args) => distance::run(args, out),
        Command::Meet(args) => meet::run(args, out),
        Command::Preimages(args) => preimages::run(args, out),
        Command::Upstream(args) => upstream::run(args, out),
        Command::Sum(args) => sum::run(args, out),
        Command::Locate(args) => locate::run(args, out),
        Command::Accumulate(args) => accumulate::run(args),
        Command::Along(args) => along::run(args),
        Command::First(args) => first::run(args),
        Command::Power(args) => power::run(args),
        Command::Draw(args) => draw::run(args),
        Command::Info(args) => info::run(args, out),
        Command::Verify(args) => verify::run(args, out),
        Command::Gen(args) => generate::run(args),
        Command::Demo(_) => demo::run(out),
        Command::Completions { shell } => {
            // The generator panics on a failed write, so it gets memory to write to.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "ffidx", &mut script);
            Ok(out.write_all(&script)?)
        }
    }
}

fn main() -> ExitCode {
    let command = Command::parse();
    let mut out = terminal::stdout();
    // The first process of a container gets no signal that it does not catch.
    if std::process::id() == 1 {
        signals::clean_up_on_signal(None);
    }
    let outcome = run(command, &mut out);
    // A failure may be no more than input that the same signal cut short.
    signals::exit_if_signalled();
    // Answers given before a failure still count.
    let flushed = out.flush();
    match outcome.and_then(|()| Ok(flushed?)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
