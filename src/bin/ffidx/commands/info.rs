//! `ffidx info` prints figures about a table and its index file, as text or as JSON.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::Write;

use ffidx::human::{Grouped, Printable, Share, Size};
use ffidx::{Figure, Index, Raster};
use num_bigint::BigUint;
use serde_json::Value;

use crate::arguments::IndexArgs;
use crate::failure::CliResult;
use crate::ids::display_id;
use crate::print::escape_control_characters;
use crate::records::Json;
use crate::terminal::Output;

/// Print figures about the table, such as its cycles and depth, and about the index file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx info map.ffidx --json")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    #[command(flatten)]
    json: Json,
}

/// The figures that the index's header does not hold, which take a pass over the cycles.
pub struct CycleStats {
    longest_cycle: u64,
    /// The least common multiple of the cycles' lengths, in decimal. It can exceed 64 bits.
    period: String,
}

impl CycleStats {
    pub fn of(index: &Index) -> ffidx::Result<Self> {
        let mut lengths = BTreeSet::new();
        for cycle in index.cycles() {
            lengths.insert(cycle?.length);
        }
        Ok(Self {
            longest_cycle: lengths.last().copied().unwrap_or(0),
            period: lengths.into_iter().fold(BigUint::from(1u8), least_common_multiple).to_string(),
        })
    }
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let stats = CycleStats::of(&index)?;
    if args.json.wanted {
        Ok(writeln!(out, "{}", json_text(&index, &stats, args.json.quotes_ids())?)?)
    } else {
        write_text(&index, &stats, out)
    }
}

/// Uses Euclid's algorithm, in which all steps but the first fit in 64 bits.
fn least_common_multiple(multiple: BigUint, length: u64) -> BigUint {
    let mut divisor = length;
    let mut rest = (&multiple % length).iter_u64_digits().next().unwrap_or(0);
    while rest > 0 {
        let remainder = divisor % rest;
        divisor = rest;
        rest = remainder;
    }
    multiple * (length / divisor)
}

/// All figures as a JSON object.
pub fn json_text(index: &Index, stats: &CycleStats, quotes_ids: bool) -> ffidx::Result<String> {
    let mut figures = index.describe()?;
    // The order is a string, because it can be too large for most JSON readers.
    let order = index.info().is_permutation().then(|| Figure::Text(stats.period.clone()));
    // Both go before the long list of sections, which is the last figure.
    figures.insert(figures.len() - 1, ("longest_cycle", Figure::Count(stats.longest_cycle)));
    figures.insert(figures.len() - 1, ("order", order.unwrap_or(Figure::None)));
    let text = format!("{:#}", json_value(Figure::Record(figures), quotes_ids));
    Ok(escape_control_characters(&text))
}

fn json_value(figure: Figure, quotes_ids: bool) -> Value {
    match figure {
        Figure::Flag(flag) => flag.into(),
        Figure::Id(id) if quotes_ids => id.to_string().into(),
        Figure::Id(number) | Figure::Count(number) => number.into(),
        Figure::Fraction(mean) => mean.into(),
        Figure::Text(text) => text.into(),
        Figure::List(items) => items.into_iter().map(|item| json_value(item, quotes_ids)).collect(),
        Figure::Record(fields) => {
            fields.into_iter().map(|(key, value)| (key, json_value(value, quotes_ids))).collect()
        }
        _ => Value::Null,
    }
}

fn write_text(index: &Index, stats: &CycleStats, out: &mut Output) -> CliResult {
    // The names of sections and of stored values come from the file, and may hold anything.
    let mut line = |label: &str, text: String| writeln!(out, "{label:12} {}", Printable(&text));
    let info = index.info();
    let with_share = |count| format!("{} ({})", Grouped(count), Share(count, info.states));
    let spread = |greatest, mean: f64| format!("greatest {}, mean {mean:.2}", Grouped(greatest));
    let first = display_id(index, index.id_of(0)?)?;
    let last = display_id(index, index.id_of(info.states - 1)?)?;
    let raster = index.raster()?;
    let stored = index.stored()?;

    let kind = match info.name_type {
        Some(name_type) if name_type.is_uuid() => "UUIDs from",
        Some(_) => "names from",
        None => "ids",
    };
    let gaps = if info.sparse_ids { " and gaps" } else { "" };
    line("states", format!("{}, with {kind} {first} to {last}{gaps}", Grouped(info.states)))?;
    // The line above already tells numbers from names, but not which names are UUIDs.
    if let Some(name_type) = info.name_type.filter(|name_type| name_type.is_uuid()) {
        line("name type", name_type.to_string())?;
    }
    line("leaves", with_share(info.leaves))?;
    let longest = Grouped(stats.longest_cycle);
    line("cycles", format!("{}, the longest of length {longest}", Grouped(info.cycles)))?;
    line("on cycles", with_share(info.cyclic_states))?;
    line("depth", spread(info.max_depth, info.mean_depth))?;
    let period = match stats.period.len() {
        ..=60 => stats.period.clone(),
        digits => format!("{}... ({digits} digits; --json has them all)", &stats.period[..20]),
    };
    let answer = if info.is_permutation() { "yes, of" } else { "no; on its cycles it has" };
    line("permutation", format!("{answer} order {period}"))?;

    let decomposition = name_of_choice(info.decomposition);
    line("orbits", format!("{}, by {decomposition} decomposition", Grouped(info.orbits)))?;
    line("descents", spread(info.max_descents, info.mean_descents))?;
    let bytes_per_state = info.file_bytes as f64 / info.states as f64;
    line("file", format!("{}, {bytes_per_state:.1} bytes a state", Size(info.file_bytes)))?;
    let (major, minor) = info.version;
    let layout = name_of_choice(info.layout);
    line("format", format!("{major}.{minor}, {layout} layout, {}-byte words", info.word_bytes))?;
    let sections = Vec::from_iter(info.sections.iter().map(|section| section.name.as_str()));
    line("sections", sections.join(" "))?;
    line("fingerprint", format!("{:016x}", info.fingerprint))?;
    if let Some(raster) = raster {
        line("raster", describe_raster(&raster))?;
    }
    for values in stored {
        let bytes = values.bytes_per_state;
        line("stored", format!("{:?}: {}s, {bytes} bytes a state", values.name, values.kind))?;
    }
    Ok(())
}

/// Names a decomposition or a layout. `None` is one that a newer version of ffidx wrote.
fn name_of_choice(choice: Option<impl Display>) -> String {
    choice.map_or("a newer".into(), |known| known.to_string())
}

fn describe_raster(raster: &Raster) -> String {
    let place = match raster.transform {
        Some([x, cell_width, _, y, _, cell_height]) => {
            let rounded = |value: f64| (value * 1e7).round() / 1e7;
            format!(
                "the first corner at ({}, {}), cells of {} x {}",
                rounded(x),
                rounded(y),
                rounded(cell_width.abs()),
                rounded(cell_height.abs())
            )
        }
        None => "no georeference".into(),
    };
    format!("{} rows of {}, {place}", Grouped(raster.height), Grouped(raster.width))
}
