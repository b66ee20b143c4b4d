//! Draws the index of a raster as a map: its rivers where they flow, over land coloured by basin.

use std::collections::BTreeMap;

use super::forest::Forest;
use super::point::Point;
use super::svg::{COLOURS, FlowLines, circle, coloured, text};
use super::tiles::Tile;
use crate::error::Result;
use crate::format::{MapUnits, Raster};
use crate::index::{Fate, Index};

/// The land is coloured in square patches whose side is about this many pixels.
const PATCH_PIXELS: f64 = 2.5;
/// The colour of the basins that the legend does not list.
const UNLISTED_COLOUR: &str = "#6b7f94";

/// Converts the rows and columns of a raster to pixels on the page, and draws the map.
pub(super) struct Projection<'a> {
    raster: &'a Raster,
    /// Where the outer corner of the cell in row 0 and column 0 lies on the page.
    origin: Point,
    /// The offset on the page from one column to the next.
    across: Point,
    /// The offset on the page from one row to the next.
    down: Point,
    /// The map's scale, or `None` if the raster's units are unknown.
    metres_per_pixel: Option<f64>,
    /// The part of the page that the map may use.
    plot: Tile,
}

impl<'a> Projection<'a> {
    /// Fits the raster into `plot` with north at the top, leaving 20 pixels for the scale bar.
    /// Degrees of longitude are shortened as they are at the latitude of the map's middle.
    pub fn fitting(raster: &'a Raster, plot: Tile) -> Self {
        // The six coefficients of the affine transform, as in `format-spec.md`.
        let t = raster.transform.unwrap_or([0.0, 1.0, 0.0, 0.0, 0.0, -1.0]);
        let height = raster.height as f64;
        let width = raster.width as f64;
        // `shrink` scales the x axis, and `metres` is the length of one unit on the y axis.
        let (shrink, metres) = match raster.units {
            MapUnits::Angles { radians, radius, .. } => {
                (((t[3] + t[5] * height / 2.0) * radians).cos().max(0.2), Some(radians * radius))
            }
            MapUnits::Lengths { metres } => (1.0, Some(metres)),
            MapUnits::Unknown => (1.0, None),
        };
        let across = [t[1] * shrink, -t[4]];
        let down = [t[2] * shrink, -t[5]];
        let extent = |axis: usize| (across[axis] * width).abs() + (down[axis] * height).abs();
        let scale = (plot.width / extent(0)).min((plot.height - 20.0) / extent(1));
        let [across, down] = [across, down].map(|[x, y]| Point { x: scale * x, y: scale * y });
        let origin = Point {
            x: plot.x + (plot.width - across.x * width - down.x * height) / 2.0,
            y: plot.y + (plot.height - 20.0 - across.y * width - down.y * height) / 2.0,
        };
        let metres_per_pixel = metres.map(|metres| metres / scale);
        Self { raster, origin, across, down, metres_per_pixel, plot }
    }

    /// The number of cells that span about `pixels` on the page, and at least 1.
    pub fn cells_in(&self, pixels: f64) -> u64 {
        let side = |offset: Point| offset.distance(Point::default());
        ((pixels / side(self.across).max(side(self.down))) as u64).max(1)
    }

    /// The centre of the cell `id` on the page.
    fn place(&self, id: u64) -> Point {
        let row = (id / self.raster.width) as f64 + 0.5;
        let column = (id % self.raster.width) as f64 + 0.5;
        let Self { origin, across, down, .. } = self;
        Point {
            x: origin.x + column * across.x + row * down.x,
            y: origin.y + column * across.y + row * down.y,
        }
    }

    /// The SVG of the land, the rivers, the outlets of the listed basins, and the scale bar.
    pub fn draw<B: AsRef<[u8]>>(&self, index: &Index<B>, forest: &Forest) -> Result<String> {
        let mut shapes = self.land(index, forest)?;
        let largest = forest.basins.first().map_or(1.0, |basin| basin.fate.basin as f64);
        // The smaller basins are drawn first, so that the larger ones lie on top.
        let (listed, others) = forest.basins.split_at(forest.basins.len().min(COLOURS.len()));
        let groups = listed.chunks(1).zip(COLOURS).chain([(others, UNLISTED_COLOUR)]);
        for (basins, colour) in Vec::from_iter(groups).into_iter().rev() {
            let mut flows = FlowLines::default();
            let mut outlet = String::new();
            for basin in basins {
                for vertex in &basin.vertices {
                    let next = vertex.parent.map_or(vertex.id, |parent| basin.vertices[parent].id);
                    flows.add(
                        self.place(vertex.id),
                        self.place(next),
                        0.35 * vertex.upstream / largest,
                    );
                }
                if colour != UNLISTED_COLOUR {
                    outlet = circle(
                        self.place(basin.fate.cycle),
                        4.5,
                        "fill=\"#fff\" stroke-width=\"2\"",
                        &basin.label,
                    );
                }
            }
            shapes += &coloured(colour, &(flows.paths() + &outlet));
        }
        Ok(shapes + &self.scale_bar())
    }

    /// Colours the land in patches. Each patch has the colour of the basin of its middle cell, and
    /// is left blank if that cell is not a state.
    fn land<B: AsRef<[u8]>>(&self, index: &Index<B>, forest: &Forest) -> Result<String> {
        /// The most patches along each side of the map.
        const MAX_PATCHES: u64 = 512;
        let &Raster { height, width, .. } = self.raster;
        let patches_along =
            |cells: u64| cells.div_ceil(self.cells_in(PATCH_PIXELS)).min(MAX_PATCHES);
        let rows = patches_along(height);
        let columns = patches_along(width);
        // The middle cell of patch number `at`, when `cells` are divided into `count` patches.
        let middle = |at: u64, count: u64, cells: u64| {
            (u128::from(2 * at + 1) * u128::from(cells) / u128::from(2 * count)) as u64
        };
        let row_of = |row| {
            (0..columns).map(move |column| {
                middle(row, rows, height) * width + middle(column, columns, width)
            })
        };
        let ids = Vec::from_iter((0..rows).flat_map(row_of));
        let mut states = vec![None; ids.len()];
        index.batch().states_of(&ids, &mut states)?;
        let present =
            Vec::from_iter(ids.iter().zip(&states).filter_map(|(&id, state)| state.and(Some(id))));
        let mut fates = vec![Fate::default(); present.len()];
        index.batch().fate(&present, &mut fates)?;

        let colour_of = |fate: &Fate| {
            let mut listed = forest.basins.iter().zip(COLOURS);
            listed
                .find(|(basin, _)| basin.fate.cycle == fate.cycle)
                .map_or(UNLISTED_COLOUR, |(_, colour)| colour)
        };
        let mut fates = fates.iter();
        let colours = Vec::from_iter(
            states.iter().map(|state| state.and_then(|_| fates.next()).map(colour_of)),
        );
        // Neighbouring patches of one colour in a row become one rectangle, which keeps the file
        // small. The coordinates count patches, and `matrix` below converts them to pixels.
        let mut runs: BTreeMap<&str, String> = BTreeMap::new();
        for (row, colours) in colours.chunks(columns as usize).enumerate() {
            let mut column = 0;
            for run in colours.chunk_by(PartialEq::eq) {
                if let Some(colour) = run[0] {
                    *runs.entry(colour).or_default() +=
                        &format!("M{column} {row}h{0}v1h-{0}z", run.len());
                }
                column += run.len();
            }
        }
        let paths = String::from_iter(
            runs.iter().map(|(colour, runs)| format!("<path fill=\"{colour}\" d=\"{runs}\"/>\n")),
        );
        let Self { origin, across, down, .. } = self;
        let tall = height as f64 / rows as f64;
        let wide = width as f64 / columns as f64;
        let matrix =
            [across.x * wide, across.y * wide, down.x * tall, down.y * tall, origin.x, origin.y]
                .map(|entry| format!("{entry:.4}"));
        Ok(format!("<g transform=\"matrix({})\" opacity=\"0.15\">{paths}</g>\n", matrix.join(" ")))
    }

    /// A bar of up to 150 pixels, for a distance of 1, 2 or 5 times a power of ten. The result is
    /// empty if the scale is unknown.
    fn scale_bar(&self) -> String {
        let Some(metres_per_pixel) = self.metres_per_pixel.filter(|scale| scale.is_normal()) else {
            return String::new();
        };
        let decade = 10f64.powf((150.0 * metres_per_pixel).log10().floor());
        let metres = [5.0, 2.0, 1.0]
            .map(|factor| factor * decade)
            .into_iter()
            .find(|&metres| metres <= 150.0 * metres_per_pixel)
            .unwrap_or(decade);
        let length = metres / metres_per_pixel;
        let label =
            if metres < 1000.0 { format!("{metres} m") } else { format!("{} km", metres / 1000.0) };
        let x = self.plot.x;
        let y = self.plot.y + self.plot.height - 8.0;
        format!("<path stroke=\"#222\" fill=\"none\" d=\"M{x} {y}v4h{length:.1}v-4\"/>")
            + &text((x + length + 8.0).round(), y + 6.0, &label)
    }
}
