//! `ffidx cycles`

use std::io::Write;

use ffidx::Cycle;
use ffidx::human::{Grouped, Share};

use crate::arguments::{IndexArgs, count};
use crate::failure::Outcome;
use crate::terminal::{Out, Record};

/// List the cycles, largest basin first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx cycles map.ffidx --top 5")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// List only the first K [default: 20, or all with --json]
    #[arg(long, value_name = "K", value_parser = count)]
    top: Option<u64>,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    let cycles = index.largest_cycles(args.top.unwrap_or(if args.json { u64::MAX } else { 20 }))?;
    if args.json {
        out.write_all(b"[")?;
        for (at, cycle) in cycles.iter().enumerate() {
            out.write_all(if at == 0 { b"" } else { b",\n " })?;
            let fields = [
                ("cycle", cycle.cycle),
                ("length", cycle.length),
                ("basin", cycle.basin),
                ("max_depth", cycle.max_depth),
            ];
            Record(fields.map(|(key, value)| (key, Some(value), ""))).write(true, out)?;
        }
        return Ok(writeln!(out, "]")?);
    }

    let info = index.info();
    let row = |cycle: &Cycle| {
        let [length, basin, depth] =
            [cycle.length, cycle.basin, cycle.max_depth].map(|count| Grouped(count).to_string());
        [cycle.cycle.to_string(), length, basin, Share(cycle.basin, info.states).to_string(), depth]
    };
    let titles = ["cycle", "length", "basin", "share", "max depth"].map(String::from);
    let rows: Vec<_> = [titles].into_iter().chain(cycles.iter().map(row)).collect();
    let widths: [usize; 5] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    for row in &rows {
        let cells: Vec<_> =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:>width$}")).collect();
        writeln!(out, "{}", cells.join("  "))?;
    }
    let more = info.cycles - cycles.len() as u64;
    if more > 0 {
        let states =
            cycles.iter().fold(info.states, |rest, cycle| rest.saturating_sub(cycle.basin));
        writeln!(
            out,
            "and {} more, with {} of the states; --json lists all",
            Grouped(more),
            Share(states, info.states)
        )?;
    }
    Ok(())
}
