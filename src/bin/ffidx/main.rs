//! The `ffidx` command line. It parses arguments and prints results, and leaves all work on the
//! index to the library's public API. Each command has a file in `commands`.

mod answers;
mod arguments;
mod blank;
mod choices;
mod commands;
mod digits;
mod directions;
mod failure;
mod ids;
mod lines;
mod marks;
mod memory;
mod names;
mod outputs;
mod print;
mod printed_names;
mod records;
mod remote;
#[cfg(feature = "serve")]
mod serve;
mod signals;
mod state_list;
mod sweeps;
mod terminal;
mod unknown;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use commands::{
    accumulate, along, annotate, build, cycles, demo, distance, draw, fate, first, generate, info,
    locate, meet, orbit, power, preimages, query, sum, upstream, verify,
};
use failure::CliResult;
use ffidx::human::Printable;
use terminal::Output;

/// Index a table that gives each state one successor f(x), such as a state machine or a hierarchy,
/// and find where any state is after any number of steps
#[derive(Parser)]
#[command(
    name = "ffidx",
    version,
    after_help = "Example:\n  ffidx gen random 1000000 -o map.npy\n  ffidx build map.npy\n  ffidx query map.ffidx 42 1e18"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: remote::RemoteArgs,
}

#[derive(Subcommand)]
enum Command {
    Build(build::Args),
    Annotate(annotate::Args),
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
    #[cfg(feature = "serve")]
    Serve(serve::Args),
    Gen(generate::Args),
    Demo(demo::Args),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  ffidx completions bash > ~/.local/share/bash-completion/completions/ffidx"
    )]
    Completions {
        /// The shell to write the script for
        shell: clap_complete::Shell,
    },
}

fn run(command: Command, out: &mut Output) -> CliResult {
    match command {
        Command::Build(args) => build::run(args),
        Command::Annotate(args) => annotate::run(args, out),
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
        #[cfg(feature = "serve")]
        Command::Serve(args) => serve::run(args, out),
        Command::Gen(args) => generate::run(args),
        Command::Demo(_) => demo::run(out),
        Command::Completions { shell } => {
            // The generator panics if a write fails, so it writes to memory and not to stdout.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "ffidx", &mut script);
            Ok(out.write_all(&script)?)
        }
    }
}

/// Parses the arguments, or prints the help or an error and exits.
fn parse_arguments() -> Arguments {
    let error = match Arguments::try_parse() {
        Ok(arguments) => return arguments,
        Err(error) => error,
    };
    // Clap repeats a bad argument as it is, control characters and secrets included. Parsing the printable
    // form of the arguments gives the same error with text that is safe for a terminal.
    let arguments = Vec::from_iter(std::env::args_os());
    let printable = Vec::from_iter(arguments.iter().map(printable_argument));
    if printable == arguments {
        error.exit();
    }
    match Arguments::try_parse_from(printable) {
        Err(error) => error.exit(),
        Ok(_) => {
            error.to_string().lines().for_each(terminal::notice);
            std::process::exit(error.exit_code())
        }
    }
}

/// Escapes the control characters in an argument, and removes the secrets from a URL. An argument
/// without either is returned unchanged, even if it is not UTF-8.
fn printable_argument(argument: &OsString) -> OsString {
    let text = argument.to_string_lossy();
    let printable = Printable(&ffidx::remote::without_secrets(&text)).to_string();
    if printable == text { argument.clone() } else { printable.into() }
}

/// Whether the command has handlers of its own, to finish its work before it stops.
fn handles_signals(command: &Command) -> bool {
    match command {
        #[cfg(feature = "serve")]
        Command::Serve(_) => true,
        _ => false,
    }
}

fn main() -> ExitCode {
    let Arguments { command, remote: remote_args } = parse_arguments();
    let mut out = terminal::stdout();
    // The first process of a container ignores every signal that it has no handler for.
    if std::process::id() == 1 && !handles_signals(&command) {
        signals::clean_up_on_signal(None);
    }
    let result = remote::finish(remote_args.install().and_then(|()| run(command, &mut out)));
    // A signal is reported before a failure, because it may have caused the failure by stopping the
    // program that feeds stdin.
    signals::exit_if_signalled();
    // The answers that came before a failure are still printed.
    let flushed = out.flush();
    match result.and_then(|()| Ok(flushed?)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
