//! Repeats the experiment in Tsaban's paper: how many descents does a query need on a random map?
//!
//! An index cuts a table into paths called orbits. A descent is a move from the end of one orbit
//! into another, and each costs a query a few more memory reads. This program builds 100 random
//! maps for each N from 2² to 2²⁰ with each decomposition, prints a Markdown table, and draws a
//! chart.
//!
//! Run it with `cargo run --release --example descents [CHART.svg]`.

mod chart;

use chart::Line;
use ffidx::generate;
use ffidx::{BuildOptions, Decomposition, Index, Layout};

/// The number of random maps of each size.
const MAPS: u64 = 100;
/// The sizes, as log₂ of the number of states.
const SIZES: std::ops::RangeInclusive<u32> = 2..=20;

/// The descents from a state to its cycle, over all states of all maps of one size.
struct Descents {
    mean: f64,
    worst: u64,
}

/// Builds an index of each random map of 2^`log2` states, and reads its statistics.
fn measure(method: Decomposition, log2: u32) -> ffidx::Result<Descents> {
    // No queries are made, so the smallest layout is enough.
    let options = BuildOptions::new().decomposition(method).layout(Layout::Compact);
    let mut descents = Descents { mean: 0.0, worst: 0 };
    for map in 0..MAPS {
        let seed = MAPS * u64::from(log2) + map;
        let table = generate::random(1 << log2, seed);
        let index = Index::from_bytes(options.to_bytes(&table)?)?;
        descents.mean += index.info().mean_descents / MAPS as f64;
        descents.worst = descents.worst.max(index.info().max_descents);
    }
    Ok(descents)
}

/// A line without points for each decomposition.
fn empty_lines() -> Vec<Line> {
    Decomposition::ALL
        .iter()
        .map(|method| Line { name: method.to_string(), points: Vec::new(), is_reference: false })
        .collect()
}

/// The line (log₂ N) / `divisor`, to compare the measurements with.
fn reference_line(name: &str, divisor: f64) -> Line {
    let points = SIZES.map(|log2| (log2, f64::from(log2) / divisor)).collect();
    Line { name: name.into(), points, is_reference: true }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).unwrap_or("descents.svg".into());
    let mut mean_lines = empty_lines();
    let mut worst_lines = empty_lines();

    // The table has a column for each decomposition. Each cell holds the mean and the worst.
    let names: Vec<_> = Decomposition::ALL.iter().map(Decomposition::to_string).collect();
    println!("| log₂ N | (log₂ N)/5 | {} |", names.join(" | "));
    println!("{}|", "|--:".repeat(2 + names.len()));
    for log2 in SIZES {
        let mut row = format!("| {log2} | {:.1} |", f64::from(log2) / 5.0);
        for (column, &method) in Decomposition::ALL.iter().enumerate() {
            let Descents { mean, worst } = measure(method, log2)?;
            row += &format!(" {mean:.2}, {worst} |");
            mean_lines[column].points.push((log2, mean));
            worst_lines[column].points.push((log2, worst as f64));
        }
        println!("{row}");
    }

    mean_lines.push(reference_line("(log₂ N)/5", 5.0));
    worst_lines.push(reference_line("log₂ N", 1.0));
    let panels = [("Mean descents", mean_lines), ("Worst descents", worst_lines)];
    std::fs::write(&path, chart::svg(&panels))?;
    eprintln!("wrote {path}");
    Ok(())
}
