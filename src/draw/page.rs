//! Assembles the whole picture: the heading, the plot, the legend, and notes on what is left out.

use super::basin::{Transform, draw_flows, draw_states};
use super::forest::{Basin, Forest, Picture};
use super::map::Projection;
use super::placement::Placement;
use super::point::Point;
use super::svg::{COLOURS, colour, coloured, escape, text};
use super::tiles::Tile;
use crate::error::Result;
use crate::error::human::{Counted, Grouped, Share};
use crate::format::Raster;
use crate::index::{Index, Info};

// All lengths are in pixels.
const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 24.0;
/// The area below the heading in which the basins or the map are drawn.
const PLOT: Tile = Tile { x: MARGIN, y: 76.0, width: WIDTH - 2.0 * MARGIN, height: 760.0 };
const LINE_HEIGHT: f64 = 22.0;
const LEGEND_COLUMNS: usize = 2;

/// The parts of a picture, ready to be rendered.
struct Page<'a> {
    /// The kind of picture, such as "Rivers". It appears only in the SVG's `<title>`.
    kind: &'a str,
    /// The heading.
    title: &'a str,
    /// The line of statistics below the heading.
    figures: String,
    /// The SVG shapes inside `PLOT`.
    plot: String,
    /// A line of text for each of the largest basins, in the order of `COLOURS`.
    legend: Vec<String>,
    /// Lines of text below the legend.
    notes: Vec<String>,
}

/// Draws each shape of basin in a tile of its own.
pub(super) fn draw_basins<B: AsRef<[u8]>>(index: &Index<B>, title: &str) -> Result<String> {
    let forest = Forest::of(index, Picture::Basins)?;
    let info = index.info();
    let mut plot = String::new();
    // A tile's area grows only as the basin's size to the power 0.55. In true proportion, all but
    // the largest basin would often be too small to see.
    let weights = Vec::from_iter(
        forest.basins.iter().map(|basin| (basin.fate.basin.max(1) as f64).powf(0.55)),
    );
    for (rank, (basin, mut tile)) in forest.basins.iter().zip(PLOT.divide(&weights)).enumerate() {
        if basin.count > 1 {
            // Leaves space for the count below the basin.
            tile.height -= LINE_HEIGHT.min(tile.height / 3.0);
        }
        let placement = Placement::of(basin, forest.is_complete, tile);
        let transform = Transform::fitting(basin, &placement, tile, forest.is_complete);
        let mut shapes = String::new();
        if basin.count > 1 {
            let Point { x, y } = transform.bottom_centre(&placement);
            let count = Grouped(basin.count);
            shapes = format!(
                "<text x=\"{x:.1}\" y=\"{y:.1}\" dy=\"10\" text-anchor=\"middle\" font-weight=\"bold\" \
                 fill=\"currentColor\" stroke=\"none\">× {count}</text>\n"
            );
        }
        shapes += &if forest.is_complete {
            draw_states(basin, &placement, transform, info.has_names)
        } else {
            draw_flows(basin, &placement, transform, info.states, info.has_names)
        };
        plot += &coloured(&colour(rank), &shapes);
    }
    let entry = |Basin { fate, label, count, .. }: &Basin| {
        let share = Share(fate.basin.saturating_mul(*count), info.states);
        let states = Counted(fate.basin, "state");
        let cycle = match fate.period {
            1 => format!("root {label}"),
            period => format!("cycle {label} of length {}", Grouped(period)),
        };
        match count {
            1 => format!("{share}: {states}, {cycle}"),
            _ => format!("{share}: {} of {states}, one with {cycle}", Counted(*count, "basin")),
        }
    };
    let legend = Vec::from_iter(forest.basins.iter().take(COLOURS.len()).map(entry));
    let mut notes = Vec::from_iter(unlisted_note(&forest, info));
    if forest.basins.iter().any(|basin| basin.count > 1) {
        let alike =
            if forest.has_approximate_groups { "size, cycle length and depth" } else { "shape" };
        notes.push(format!("Basins of one {alike} are drawn once, with their count."));
    }
    if forest.is_complete {
        let note =
            "Every state is drawn. Trees flow to their root or cycle, and cycles turn clockwise.";
        notes.push(note.into());
    } else {
        notes.extend(notes_on_orbits(&forest, info));
    }
    let figures = format!(
        "{}, {}, greatest depth {}",
        Counted(info.states, "state"),
        Counted(info.cycles, "cycle"),
        Grouped(info.max_depth)
    );
    Ok(Page { kind: "Basins of attraction", title, figures, plot, legend, notes }.render())
}

/// Draws the index of a raster as a map.
pub(super) fn draw_rivers<B: AsRef<[u8]>>(
    index: &Index<B>,
    raster: &Raster,
    title: &str,
) -> Result<String> {
    let projection = Projection::fitting(raster, PLOT);
    let info = index.info();
    let forest = Forest::of(index, Picture::Map { stride: projection.cells_in(2.0) })?;
    let entry = |Basin { fate, .. }: &Basin| {
        let share = Share(fate.basin, info.states);
        let cells = Counted(fate.basin, "cell");
        format!(
            "{share}: {cells}, ending at r{}c{}",
            fate.cycle / raster.width,
            fate.cycle % raster.width
        )
    };
    let legend = Vec::from_iter(forest.basins.iter().take(COLOURS.len()).map(entry));
    let mut notes = Vec::from_iter(unlisted_note(&forest, info));
    let widths = "A line's width shows the cells upstream.";
    if forest.is_complete {
        notes.push(format!("Every cell is drawn. {widths}"));
    } else {
        let streams = Grouped(forest.orbits_shown);
        notes.push(format!("The {streams} largest streams are drawn. {widths}"));
    }
    let cells = Counted(info.states, "cell");
    let basins = Counted(info.cycles, "basin");
    let height = Grouped(raster.height);
    let width = Grouped(raster.width);
    let longest = Counted(info.max_depth, "step");
    let figures = format!("{cells} of {height} × {width}, {basins}, longest way {longest}");
    Ok(Page {
        kind: "Rivers",
        title,
        figures,
        plot: projection.draw(index, &forest)?,
        legend,
        notes,
    }
    .render())
}

impl Page<'_> {
    /// Returns the SVG document. Its height depends on the lines of the legend and the notes.
    fn render(self) -> String {
        let kind = self.kind;
        let title = escape(self.title);
        let mut body = format!(
            "<text x=\"{MARGIN}\" y=\"38\" font-size=\"22\" font-weight=\"bold\">{title}</text>\n"
        );
        body += &(text(MARGIN, 62.0, &self.figures) + &self.plot);
        let mut y = PLOT.y + PLOT.height + LINE_HEIGHT;
        let rows = self.legend.len().div_ceil(LEGEND_COLUMNS);
        for (rank, entry) in self.legend.iter().enumerate() {
            let x = MARGIN + (rank / rows) as f64 * PLOT.width / LEGEND_COLUMNS as f64;
            let y = y + (rank % rows) as f64 * LINE_HEIGHT;
            body += &format!(
                "<rect x=\"{x}\" y=\"{}\" width=\"14\" height=\"14\" rx=\"3\" fill=\"{}\"/>",
                y - 12.0,
                colour(rank)
            );
            body += &text(x + 22.0, y, entry);
        }
        y += rows as f64 * LINE_HEIGHT;
        for note in self.notes {
            body += &text(MARGIN, y + 4.0, &note);
            y += LINE_HEIGHT;
        }
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{y}\" viewBox=\"0 0 {WIDTH} {y}\" \
             font-family=\"sans-serif\" font-size=\"14\" fill=\"#222\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
             <title>{kind}: {title}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n"
        )
    }
}

/// Describes the basins that are not among `shown`, as in "3 other basins with 2% of the states".
/// Returns `None` if there are none.
fn describe_other_basins(shown: &[Basin], info: &Info) -> Option<String> {
    let mut states = info.states;
    let mut count = info.cycles;
    for basin in shown {
        states = states.saturating_sub(basin.fate.basin.saturating_mul(basin.count));
        count = count.saturating_sub(basin.count);
    }
    if count == 0 {
        return None;
    }
    let basins = Counted(count, "other basin");
    Some(format!("{basins} with {} of the states", Share(states, info.states)))
}

/// A note on the basins that the legend omits, if more are drawn than it can list.
fn unlisted_note(forest: &Forest, info: &Info) -> Option<String> {
    if forest.basins.len() <= COLOURS.len() {
        return None;
    }
    let others = describe_other_basins(&forest.basins[..COLOURS.len()], info)?;
    Some(format!("Not listed: {others}."))
}

/// Notes on how many orbits of a large table are drawn, and on what is left out.
fn notes_on_orbits(forest: &Forest, info: &Info) -> Vec<String> {
    let shown = Grouped(forest.orbits_shown.min(info.orbits));
    let all = Counted(info.orbits, "orbit");
    let mut notes = vec![format!(
        "Drawn: the heaviest {shown} of {all}. A line's length shows steps, and its width the \
         states upstream. Each basin has its own scale."
    )];
    let orbits = info.orbits.saturating_sub(forest.orbits_shown);
    if orbits > 0 {
        let states = Counted(info.states.saturating_sub(forest.states_shown), "state");
        let basins = describe_other_basins(&forest.basins, info)
            .map_or(String::new(), |others| format!(", among them {others}"));
        notes.push(format!("Left out: {states} on {}{basins}.", Counted(orbits, "other orbit")));
    }
    notes
}
