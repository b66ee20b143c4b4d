//! The pieces of SVG that every picture uses.

use std::collections::BTreeMap;

use super::point::Point;

pub(super) const COLOURS: [&str; 10] = [
    "#1f6fb2", "#d9640f", "#1e8f5a", "#c2303d", "#7a52b3", "#0f8f9c", "#c2428f", "#8a6d1a",
    "#56657a", "#6f9a12",
];

/// In hexadecimal, since some viewers draw `hsl()` black.
pub(super) fn colour(rank: usize) -> String {
    // The golden angle keeps neighbours apart in hue.
    let hue = (rank * 137 % 360) as f64;
    let channel = |peak: f64| {
        let away = 180.0 - ((hue - peak).abs() - 180.0).abs();
        (88.0 + 104.0 * (2.0 - away / 60.0).clamp(0.0, 1.0)) as u8
    };
    let hash_pair = || format!("#{:02x}{:02x}{:02x}", channel(0.0), channel(120.0), channel(240.0));
    COLOURS.get(rank).map_or_else(hash_pair, |&named| named.into())
}

/// Lines by their width in tenths of a pixel, so that those of one width share a path.
#[derive(Default)]
pub(super) struct FlowLines(BTreeMap<u32, String>);

impl FlowLines {
    /// `share` is that of all states which pass along it.
    pub fn add(&mut self, from: Point, to: Point, share: f64) {
        let tenths = 3.0 + 70.0 * share.clamp(0.0, 1.0).powf(0.42);
        self.0.entry(tenths as u32).or_default().push_str(&format!("M{from}L{to}"));
    }

    pub fn paths(self) -> String {
        let path = |(tenths, lines)| {
            format!("<path stroke-width=\"{}\" d=\"{lines}\"/>\n", f64::from(tenths) / 10.0)
        };
        self.0.into_iter().map(path).collect()
    }
}

pub(super) fn circle(at: Point, radius: f64, attributes: &str, title: &str) -> String {
    let Point { x, y } = at;
    let title = escape(title);
    format!(
        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" {attributes}><title>{title}</title></circle>"
    )
}

pub(super) fn coloured(colour: &str, shapes: &str) -> String {
    format!("<g stroke=\"{colour}\" color=\"{colour}\" fill=\"none\">{shapes}</g>\n")
}

pub(super) fn text(x: f64, y: f64, content: &str) -> String {
    format!("<text x=\"{x}\" y=\"{y}\">{}</text>\n", escape(content))
}

/// Keeps any text text, including characters that XML cannot hold.
pub(super) fn escape(text: &str) -> String {
    let printable = text.replace(
        |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}'),
        "\u{fffd}",
    );
    printable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
