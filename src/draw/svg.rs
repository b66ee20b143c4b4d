//! Colours, and the SVG elements that both kinds of picture use.

use std::collections::BTreeMap;

use super::point::Point;

/// The colours of the ten largest basins, which are those that the legend lists.
pub(super) const COLOURS: [&str; 10] = [
    "#1f6fb2", "#d9640f", "#1e8f5a", "#c2303d", "#7a52b3", "#0f8f9c", "#c2428f", "#8a6d1a",
    "#56657a", "#6f9a12",
];

/// The colour of the basin with the given rank by size. It is always in hexadecimal, since some
/// viewers draw `hsl()` colours as black.
pub(super) fn colour(rank: usize) -> String {
    if let Some(&listed) = COLOURS.get(rank) {
        return listed.into();
    }
    // Steps of 137°, the golden angle, give basins of neighbouring ranks very different hues.
    let hue = (rank * 137 % 360) as f64;
    // A channel is brightest within 60° of its own hue, and darkest from 120° away.
    let channel = |peak: f64| {
        let away = 180.0 - ((hue - peak).abs() - 180.0).abs();
        (88.0 + 104.0 * (2.0 - away / 60.0).clamp(0.0, 1.0)) as u8
    };
    format!("#{:02x}{:02x}{:02x}", channel(0.0), channel(120.0), channel(240.0))
}

/// Collects straight lines of varying width. It maps a width in tenths of a pixel to the path data
/// of all lines of that width, so that they share one `<path>` element and the file stays small.
#[derive(Default)]
pub(super) struct FlowLines(BTreeMap<u32, String>);

impl FlowLines {
    /// Adds a line whose width grows from 0.3 to 7.3 pixels as `share` goes from 0 to 1. `share` is
    /// the fraction of the states whose paths run along the line.
    pub fn add(&mut self, from: Point, to: Point, share: f64) {
        let tenths = 3.0 + 70.0 * share.clamp(0.0, 1.0).powf(0.42);
        self.0.entry(tenths as u32).or_default().push_str(&format!("M{from}L{to}"));
    }

    /// One `<path>` element for each width, the thinnest first.
    pub fn paths(self) -> String {
        let path = |(tenths, lines)| {
            format!("<path stroke-width=\"{}\" d=\"{lines}\"/>\n", f64::from(tenths) / 10.0)
        };
        self.0.into_iter().map(path).collect()
    }
}

/// A `<circle>` element. Viewers show `title` as a tooltip.
pub(super) fn circle(at: Point, radius: f64, attributes: &str, title: &str) -> String {
    let Point { x, y } = at;
    let title = escape(title);
    format!(
        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" {attributes}><title>{title}</title></circle>"
    )
}

/// Wraps `shapes` in a group that gives them their colour.
pub(super) fn coloured(colour: &str, shapes: &str) -> String {
    format!("<g stroke=\"{colour}\" color=\"{colour}\" fill=\"none\">{shapes}</g>\n")
}

pub(super) fn text(x: f64, y: f64, content: &str) -> String {
    format!("<text x=\"{x}\" y=\"{y}\">{}</text>\n", escape(content))
}

/// Escapes text for XML. Control characters, and others that XML cannot hold, become U+FFFD.
pub(super) fn escape(text: &str) -> String {
    let printable = text.replace(
        |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}'),
        "\u{fffd}",
    );
    printable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
