//! `ffidx info`

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::Write;

use ffidx::human::{Grouped, Share, Size};
use ffidx::{Figure, Index, Raster};
use num_bigint::BigUint;
use serde_json::Value;

use crate::arguments::IndexArgs;
use crate::failure::CliResult;
use crate::ids::display_id;
use crate::records::{Json, escape_control_characters};
use crate::terminal::Output;

/// Show the shape of the map, and of its file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx info map.ffidx --json")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    #[command(flatten)]
    json: Json,
}

/// What the header does not hold.
struct CycleStats {
    longest_cycle: u64,
    /// The least common multiple of the cycles' lengths.
    period: String,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let mut lengths = BTreeSet::new();
    for cycle in index.cycles() {
        lengths.insert(cycle?.length);
    }
    let extra = CycleStats {
        longest_cycle: lengths.last().copied().unwrap_or(0),
        period: lengths.into_iter().fold(BigUint::from(1u8), least_common_multiple).to_string(),
    };
    if args.json.wanted {
        write_json(&index, extra, args.json, out)
    } else {
        write_text(&index, &extra, out)
    }
}

fn least_common_multiple(multiple: BigUint, length: u64) -> BigUint {
    let mut divisor = length;
    let mut rest = (&multiple % length).iter_u64_digits().next().unwrap_or(0);
    while rest > 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    multiple * (length / divisor)
}

fn write_json(index: &Index, extra: CycleStats, json: Json, out: &mut Output) -> CliResult {
    let mut figures = index.describe()?;
    // Text, since it outgrows the numbers of most JSON readers.
    let order = index.info().is_permutation().then_some(Figure::Text(extra.period));
    figures.insert(figures.len() - 1, ("longest_cycle", Figure::Count(extra.longest_cycle)));
    figures.insert(figures.len() - 1, ("order", order.unwrap_or(Figure::None)));
    let text = format!("{:#}", json_value(Figure::Record(figures), json));
    Ok(writeln!(out, "{}", escape_control_characters(&text))?)
}

fn json_value(figure: Figure, json: Json) -> Value {
    match figure {
        Figure::Flag(flag) => flag.into(),
        Figure::Id(id) if json.quotes_ids() => id.to_string().into(),
        Figure::Id(number) | Figure::Count(number) => number.into(),
        Figure::Fraction(mean) => mean.into(),
        Figure::Text(text) => text.into(),
        Figure::List(items) => items.into_iter().map(|item| json_value(item, json)).collect(),
        Figure::Record(fields) => {
            fields.into_iter().map(|(key, value)| (key, json_value(value, json))).collect()
        }
        _ => Value::Null,
    }
}

fn write_text(index: &Index, extra: &CycleStats, out: &mut Output) -> CliResult {
    fn named(choice: Option<impl Display>) -> String {
        choice.map_or("a newer".into(), |known| known.to_string())
    }
    let info = index.info();
    let of_states = |count| format!("{} ({})", Grouped(count), Share(count, info.states));
    let period = match extra.period.len() {
        ..=60 => extra.period.clone(),
        digits => format!("{}... ({digits} digits; --json has them all)", &extra.period[..20]),
    };
    let gaps = if info.sparse_ids { " and gaps" } else { "" };
    let kind = if info.has_names { "names from" } else { "ids" };
    let sections: Vec<_> = info.sections.iter().map(|section| section.name.as_str()).collect();
    let lines = [
        (
            "states",
            format!(
                "{}, with {kind} {} to {}{gaps}",
                Grouped(info.states),
                display_id(index, index.id_of(0)?)?,
                display_id(index, index.id_of(info.states - 1)?)?
            ),
        ),
        ("leaves", of_states(info.leaves)),
        (
            "cycles",
            format!(
                "{}, the longest of length {}",
                Grouped(info.cycles),
                Grouped(extra.longest_cycle)
            ),
        ),
        ("on cycles", of_states(info.cyclic_states)),
        ("depth", format!("greatest {}, mean {:.2}", Grouped(info.max_depth), info.mean_depth)),
        (
            "permutation",
            if info.is_permutation() {
                format!("yes, of order {period}")
            } else {
                format!("no; on its cycles it has order {period}")
            },
        ),
        (
            "orbits",
            format!("{}, by {} decomposition", Grouped(info.orbits), named(info.decomposition)),
        ),
        (
            "descents",
            format!("greatest {}, mean {:.2}", Grouped(info.max_descents), info.mean_descents),
        ),
        (
            "file",
            format!(
                "{}, {:.1} bytes a state",
                Size(info.file_bytes),
                info.file_bytes as f64 / info.states as f64
            ),
        ),
        (
            "format",
            format!(
                "{}.{}, {} layout, {}-byte words",
                info.version.0,
                info.version.1,
                named(info.layout),
                info.word_bytes
            ),
        ),
        ("sections", sections.join(" ")),
        ("fingerprint", format!("{:016x}", info.fingerprint)),
    ];
    let stored = index.stored()?.into_iter().map(|it| {
        ("stored", format!("{:?}: {}s, {} bytes a state", it.name, it.kind, it.bytes_per_state))
    });
    let raster = index.raster()?.map(|Raster { height, width, transform, .. }| {
        let place = transform.map_or("no georeference".into(), |[x, across, _, y, _, down]| {
            let [x, y, across, down] =
                [x, y, across.abs(), down.abs()].map(|it| (it * 1e7).round() / 1e7);
            format!("the first corner at ({x}, {y}), cells of {across} x {down}")
        });
        ("raster", format!("{} rows of {}, {place}", Grouped(height), Grouped(width)))
    });
    Ok(lines
        .into_iter()
        .chain(raster)
        .chain(stored)
        .try_for_each(|(label, text)| writeln!(out, "{label:12} {text}"))?)
}
