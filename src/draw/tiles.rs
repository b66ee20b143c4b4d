//! Rectangles, and the division of the page among the basins as a squarified treemap.

/// A rectangle on the page, in pixels. `x` and `y` give its top left corner.
#[derive(Clone, Copy)]
pub(super) struct Tile {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

impl Tile {
    /// The tile with its axes swapped, so that code for one axis also serves the other.
    fn transposed(self) -> Self {
        Self { x: self.y, y: self.x, width: self.height, height: self.width }
    }

    pub fn contains(self, other: Self) -> bool {
        let contains_in_x = |a: Self, b: Self| a.x <= b.x && b.x + b.width <= a.x + a.width;
        contains_in_x(self, other) && contains_in_x(self.transposed(), other.transposed())
    }

    pub fn overlaps(self, other: Self) -> bool {
        let overlaps_in_x = |a: Self, b: Self| a.x < b.x + b.width && b.x < a.x + a.width;
        overlaps_in_x(self, other) && overlaps_in_x(self.transposed(), other.transposed())
    }

    /// Divides this tile into one for each of `weights`, with areas in proportion to them and
    /// shapes close to squares. The weights must be in decreasing order.
    pub fn divide(mut self, mut weights: &[f64]) -> Vec<Self> {
        let mut tiles = Vec::new();
        while !weights.is_empty() {
            // Each round fills one column on the left of the remaining space. If that space is
            // taller than wide it is transposed first, so the column becomes a row at the top.
            let is_tall = self.height > self.width;
            let orient = |tile: Self| if is_tall { tile.transposed() } else { tile };
            let mut rest = orient(self);
            let total = weights.iter().sum::<f64>();
            // How far from square the worst tile is, if the column takes the first `count` weights.
            let worst_aspect_ratio = |count: usize| {
                let sum: f64 = weights[..count].iter().sum();
                let ratio = |weight: f64| (rest.width * sum / total) / (rest.height * weight / sum);
                ratio(weights[count - 1]).max(1.0 / ratio(weights[0]))
            };
            let count = (1..weights.len())
                .find(|&count| worst_aspect_ratio(count + 1) > worst_aspect_ratio(count))
                .unwrap_or(weights.len());
            let (column, remaining) = weights.split_at(count);
            weights = remaining;
            let sum: f64 = column.iter().sum();
            let width = rest.width * sum / total;
            let mut y = rest.y;
            for weight in column {
                let height = rest.height * weight / sum;
                tiles.push(orient(Self { x: rest.x, y, width, height }));
                y += height;
            }
            rest.x += width;
            rest.width -= width;
            self = orient(rest);
        }
        tiles
    }
}
