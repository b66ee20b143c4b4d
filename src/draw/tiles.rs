//! Dividing the page among the basins, as a squarified treemap.

#[derive(Clone, Copy)]
pub(super) struct Tile {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

impl Tile {
    fn transposed(self) -> Self {
        Self { x: self.y, y: self.x, width: self.height, height: self.width }
    }

    pub fn contains(self, other: Self) -> bool {
        let spans =
            |it: Self, other: Self| it.x <= other.x && other.x + other.width <= it.x + it.width;
        spans(self, other) && spans(self.transposed(), other.transposed())
    }

    pub fn overlaps(self, other: Self) -> bool {
        let meets =
            |it: Self, other: Self| it.x < other.x + other.width && other.x < it.x + it.width;
        meets(self, other) && meets(self.transposed(), other.transposed())
    }

    /// One tile for each of `weights`, which fall, with its area in proportion.
    pub fn divide(mut self, mut weights: &[f64]) -> Vec<Self> {
        let mut tiles = Vec::new();
        while !weights.is_empty() {
            // Fills a column on the left; a tall tile is turned on its side first.
            let tall = self.height > self.width;
            let turn = |tile: Self| if tall { tile.transposed() } else { tile };
            let mut rest = turn(self);
            let total = weights.iter().sum::<f64>();
            let worst_aspect_ratio = |count: usize| {
                let sum: f64 = weights[..count].iter().sum();
                let ratio = |weight: f64| (rest.width * sum / total) / (rest.height * weight / sum);
                ratio(weights[count - 1]).max(1.0 / ratio(weights[0]))
            };
            let count = (1..weights.len())
                .find(|&count| worst_aspect_ratio(count + 1) > worst_aspect_ratio(count))
                .unwrap_or(weights.len());
            let column;
            (column, weights) = weights.split_at(count);
            let sum: f64 = column.iter().sum();
            let width = rest.width * sum / total;
            let mut y = rest.y;
            for weight in column {
                let height = rest.height * weight / sum;
                tiles.push(turn(Self { x: rest.x, y, width, height }));
                y += height;
            }
            (rest.x, rest.width) = (rest.x + width, rest.width - width);
            self = turn(rest);
        }
        tiles
    }
}
