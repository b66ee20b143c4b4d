//! Places text labels beside their vertices so that no two overlap.

use super::point::Point;
use super::svg::escape;
use super::tiles::Tile;

/// The font size of labels, in pixels.
pub(super) const FONT_SIZE: f64 = 12.0;

/// Estimates a label's width in pixels; the real width depends on the viewer's font. Characters
/// from U+2E80 on, where the East Asian scripts begin, count as square.
pub(super) fn width_of(label: &str) -> f64 {
    label
        .chars()
        .map(|character| if character >= '\u{2e80}' { FONT_SIZE } else { 0.6 * FONT_SIZE })
        .sum()
}

/// A label that is to be placed.
pub(super) struct Label<'a> {
    /// The point of its vertex on the page.
    pub anchor: Point,
    pub text: &'a str,
    /// Whether to try above and below the vertex before trying its sides.
    pub prefers_above: bool,
}

/// Returns an SVG group with up to `max_labels` of `wanted`, which lists the most important first.
/// Each label takes the first of four places around its vertex that is inside `tile` and overlaps
/// no earlier label. A label with no such place is left out.
pub(super) fn place<'a>(
    wanted: impl Iterator<Item = Label<'a>>,
    tile: Tile,
    max_labels: usize,
) -> String {
    let mut taken = Vec::<Tile>::new();
    let mut texts = String::new();
    for Label { anchor: Point { x, y }, text, prefers_above } in wanted {
        if taken.len() == max_labels {
            break;
        }
        let width = width_of(text);
        let height = FONT_SIZE + 1.0;
        let right = Tile { x: x + 6.0, y: y - height / 2.0, width, height };
        let left = Tile { x: x - 6.0 - width, ..right };
        let above = Tile { x: x - width / 2.0, y: y - 4.0 - height, width, height };
        let below = Tile { y: y + 5.0, ..above };
        let places =
            if prefers_above { [above, below, right, left] } else { [right, left, above, below] };
        let is_free = |place: &Tile| {
            tile.contains(*place) && !taken.iter().any(|other| other.overlaps(*place))
        };
        if let Some(free) = places.into_iter().find(is_free) {
            let x = free.x + width / 2.0;
            let y = free.y + 0.85 * FONT_SIZE;
            texts += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\">{}</text>\n", escape(text));
            taken.push(free);
        }
    }
    // A white outline keeps a label readable where it lies over lines.
    format!(
        "<g font-size=\"{FONT_SIZE}\" text-anchor=\"middle\" fill=\"#222\" stroke=\"#fff\" stroke-width=\"3\" \
         paint-order=\"stroke\">{texts}</g>"
    )
}
