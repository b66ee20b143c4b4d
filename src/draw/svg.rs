//! The page: heading, basins, legend and a note on what is left out.

use super::basin::{Frame, draw_flows, draw_states};
use super::forest::Forest;
use super::placement::Placement;
use super::tiles::Tile;
use crate::error::human::{Counted, Grouped, Share};
use crate::index::Info;

const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 24.0;
const PLOT: Tile = Tile { x: MARGIN, y: 76.0, width: WIDTH - 2.0 * MARGIN, height: 760.0 };
const LINE: f64 = 22.0;
const LEGEND_COLUMNS: usize = 2;
const COLOURS: [&str; 10] = [
    "#1f6fb2", "#d9640f", "#1e8f5a", "#c2303d", "#7a52b3", "#0f8f9c", "#c2428f", "#8a6d1a",
    "#56657a", "#6f9a12",
];

/// In hexadecimal, since some viewers draw `hsl()` black.
fn colour(rank: usize) -> String {
    // The golden angle keeps neighbours apart in hue.
    let hue = (rank * 137 % 360) as f64;
    let channel = |peak: f64| {
        let away = 180.0 - ((hue - peak).abs() - 180.0).abs();
        (88.0 + 104.0 * (2.0 - away / 60.0).clamp(0.0, 1.0)) as u8
    };
    let mixed = || format!("#{:02x}{:02x}{:02x}", channel(0.0), channel(120.0), channel(240.0));
    COLOURS.get(rank).map_or_else(mixed, |&named| named.into())
}

pub(super) fn render(forest: &Forest, info: &Info, title: &str) -> String {
    let title = escape(title);
    let mut body = format!(
        "<text x=\"{MARGIN}\" y=\"38\" font-size=\"22\" font-weight=\"bold\">{title}</text>\n"
    );
    let shape = format!(
        "{}, {}, greatest depth {}",
        Counted(info.states, "state"),
        Counted(info.cycles, "cycle"),
        Grouped(info.max_depth)
    );
    body += &text(MARGIN, 62.0, &shape);

    // Shares in true proportion would leave all but one basin too small to see.
    let weights: Vec<_> =
        forest.basins.iter().map(|basin| (basin.fate.basin.max(1) as f64).powf(0.55)).collect();
    for (rank, (basin, tile)) in forest.basins.iter().zip(PLOT.divide(&weights)).enumerate() {
        let placement = Placement::of(basin, forest.complete);
        let (frame, colour) = (Frame::fitting(&placement, tile, forest.complete), colour(rank));
        body += &format!("<g stroke=\"{colour}\" color=\"{colour}\" fill=\"none\">");
        body += &if forest.complete {
            draw_states(basin, &placement, frame)
        } else {
            draw_flows(basin, &placement, frame, info.states)
        };
        body += "</g>\n";
    }

    let mut y = PLOT.y + PLOT.height + LINE;
    let listed = &forest.basins[..forest.basins.len().min(COLOURS.len())];
    let rows = listed.len().div_ceil(LEGEND_COLUMNS);
    for (rank, fate) in listed.iter().map(|basin| basin.fate).enumerate() {
        let (x, y) = (
            MARGIN + (rank / rows) as f64 * PLOT.width / LEGEND_COLUMNS as f64,
            y + (rank % rows) as f64 * LINE,
        );
        body += &format!(
            "<rect x=\"{x}\" y=\"{}\" width=\"14\" height=\"14\" rx=\"3\" fill=\"{}\"/>",
            y - 12.0,
            colour(rank)
        );
        let (share, states, length) =
            (Share(fate.basin, info.states), Counted(fate.basin, "state"), Grouped(fate.period));
        body += &text(
            x + 22.0,
            y,
            &format!("{share}: {states}, cycle {} of length {length}", fate.cycle),
        );
    }
    y += rows as f64 * LINE;
    for note in notes(forest, info, listed.len()) {
        body += &text(MARGIN, y + 4.0, &note);
        y += LINE;
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{y}\" viewBox=\"0 0 {WIDTH} {y}\" \
         font-family=\"sans-serif\" font-size=\"14\" fill=\"#222\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
         <title>Basins of attraction: {title}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n"
    )
}

fn notes(forest: &Forest, info: &Info, listed: usize) -> Vec<String> {
    let basins_after = |shown: usize| {
        let states = forest.basins[..shown]
            .iter()
            .fold(info.states, |rest, basin| rest.saturating_sub(basin.fate.basin));
        let count = info.cycles.saturating_sub(shown as u64);
        (count > 0).then(|| {
            format!(
                "{} with {} of the states",
                Counted(count, "other basin"),
                Share(states, info.states)
            )
        })
    };
    let mut notes = Vec::new();
    if forest.basins.len() > listed {
        notes.extend(basins_after(listed).map(|rest| format!("Not listed: {rest}.")));
    }
    if forest.complete {
        notes.push("Every state is drawn. Trees flow inwards, and cycles turn clockwise.".into());
        return notes;
    }
    notes.push(format!(
        "Drawn: the {} heaviest of {}. A line's length shows steps, and its width the states upstream. Each basin has its own scale.",
        Grouped(forest.orbits_shown),
        Counted(info.orbits, "orbit"),
    ));
    let (orbits, states) = (
        info.orbits.saturating_sub(forest.orbits_shown),
        info.states.saturating_sub(forest.states_shown),
    );
    if orbits > 0 {
        let basins = basins_after(forest.basins.len())
            .map_or(String::new(), |rest| format!(", among them {rest}"));
        notes.push(format!(
            "Left out: {} on {}{basins}.",
            Counted(states, "state"),
            Counted(orbits, "other orbit")
        ));
    }
    notes
}

fn text(x: f64, y: f64, content: &str) -> String {
    format!("<text x=\"{x}\" y=\"{y}\">{}</text>\n", escape(content))
}

/// Keeps any text text, including characters that XML cannot hold.
fn escape(text: &str) -> String {
    let printable = text.replace(
        |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}'),
        "\u{fffd}",
    );
    printable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
