//! Tsaban's experiment: the descents of 100 random maps for each N from 2² to 2²⁰.
//!
//! `cargo run --release --example descents [CHART.svg]` prints a table and draws a chart.

mod chart;

use chart::Line;
use ffidx::generate;
use ffidx::{BuildOptions, Decomposition, Index, Layout};

const MAPS: u64 = 100;
const SIZES: std::ops::RangeInclusive<u32> = 2..=20;

/// The mean descents over all maps and states, and the most of any state.
fn measure(method: Decomposition, log2: u32) -> ffidx::Result<[f64; 2]> {
    let options = BuildOptions::new().decomposition(method).layout(Layout::Compact);
    (0..MAPS).try_fold([0.0, 0.0], |[mean, worst], map| {
        let index = Index::from_bytes(
            options.to_bytes(&generate::random(1 << log2, MAPS * u64::from(log2) + map))?,
        )?;
        Ok([
            mean + index.info().mean_descents / MAPS as f64,
            f64::max(worst, index.info().max_descents as f64),
        ])
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).unwrap_or("descents.svg".into());
    let names: Vec<_> = Decomposition::ALL.iter().map(Decomposition::to_string).collect();
    let lines = || {
        names
            .iter()
            .map(|name| Line { name: name.clone(), points: Vec::new(), is_reference: false })
            .collect::<Vec<_>>()
    };
    let mut means = lines();
    let mut worsts = lines();

    println!(
        "| log₂ N | (log₂ N)/5 | {} |\n{}|",
        names.join(" | "),
        "|--:".repeat(2 + names.len())
    );
    for log2 in SIZES {
        let mut row = format!("| {log2} | {:.1} |", f64::from(log2) / 5.0);
        for (at, &method) in Decomposition::ALL.iter().enumerate() {
            let [mean, worst] = measure(method, log2)?;
            row += &format!(" {mean:.2}, {worst} |");
            means[at].points.push((log2, mean));
            worsts[at].points.push((log2, worst));
        }
        println!("{row}");
    }

    let reference = |name: &str, divisor: f64| Line {
        name: name.into(),
        points: SIZES.map(|log2| (log2, f64::from(log2) / divisor)).collect(),
        is_reference: true,
    };
    means.push(reference("(log₂ N)/5", 5.0));
    worsts.push(reference("log₂ N", 1.0));
    std::fs::write(&path, chart::svg(&[("Mean descents", means), ("Worst descents", worsts)]))?;
    eprintln!("wrote {path}");
    Ok(())
}
