//! `ffidx cycles`

use std::cmp::Reverse;
use std::io::Write;

use ffidx::internal::{Grouped, Share, Size, available_memory};
use ffidx::{Cycle, Index};

use crate::arguments::{IndexArgs, count};
use crate::failure::{Failure, Outcome};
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
    let cycles = largest(&index, args.top.unwrap_or(if args.json { u64::MAX } else { 20 }))?;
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

/// The first `top` cycles, in memory for twice that many.
fn largest(index: &Index, top: u64) -> Outcome<Vec<Cycle>> {
    let room = top.saturating_mul(2).max(1024).min(index.info().cycles);
    let bytes = room.saturating_mul(size_of::<Cycle>() as u64);
    let mut kept = Vec::new();
    if available_memory().is_some_and(|free| free < bytes)
        || kept.try_reserve_exact(room as usize).is_err()
    {
        return Err(Failure::Error(format!(
            "sorting that many cycles needs {} of memory; ask for fewer with --top",
            Size(bytes)
        )));
    }
    let top = top.min(room) as usize;
    let rank = |cycle: &Cycle| (Reverse(cycle.basin), cycle.cycle);
    for cycle in index.cycles() {
        if kept.len() as u64 == room {
            kept.select_nth_unstable_by_key(top, rank);
            kept.truncate(top);
        }
        kept.push(cycle?);
    }
    kept.sort_unstable_by_key(rank);
    kept.truncate(top);
    Ok(kept)
}
