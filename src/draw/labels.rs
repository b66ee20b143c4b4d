//! Labels beside their vertices, the most important first, as long as they cover no other.

use super::point::Point;
use super::svg::escape;
use super::tiles::Tile;

pub(super) const FONT_SIZE: f64 = 12.0;

/// An estimate in pixels, since the viewer chooses the font.
pub(super) fn width_of(label: &str) -> f64 {
    label
        .chars()
        .map(|character| if character >= '\u{2e80}' { FONT_SIZE } else { 0.6 * FONT_SIZE })
        .sum()
}

/// Each of `wanted` is a vertex's point, its label, and whether that goes best above it.
pub(super) fn place<'a>(
    wanted: impl Iterator<Item = (Point, &'a str, bool)>,
    tile: Tile,
    max_labels: usize,
) -> String {
    let mut taken = Vec::<Tile>::new();
    let mut texts = String::new();
    for (Point { x, y }, label, is_inner) in wanted {
        let width = width_of(label);
        let height = FONT_SIZE + 1.0;
        let [right, left] = [x + 6.0, x - 6.0 - width].map(|x| (x, y - height / 2.0));
        let [above, below] = [y - 4.0 - height, y + 5.0].map(|y| (x - width / 2.0, y));
        let places =
            if is_inner { [above, below, right, left] } else { [right, left, above, below] };
        let mut boxes = places.into_iter().map(|(x, y)| Tile { x, y, width, height });
        let is_free =
            |it: &Tile| tile.contains(*it) && !taken.iter().any(|other| other.overlaps(*it));
        if let Some(free) = boxes.find(is_free).filter(|_| taken.len() < max_labels) {
            let x = free.x + width / 2.0;
            let y = free.y + 0.85 * FONT_SIZE;
            texts += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\">{}</text>\n", escape(label));
            taken.push(free);
        }
    }
    // The white rim keeps a label readable over the lines.
    format!(
        "<g font-size=\"{FONT_SIZE}\" text-anchor=\"middle\" fill=\"#222\" stroke=\"#fff\" stroke-width=\"3\" \
         paint-order=\"stroke\">{texts}</g>"
    )
}
