//! Describes an ASCII grid, from its header in ESRI's or GRASS's style and the files beside it.

use super::crs::Crs;
use super::describe::decoding;
use super::no_data::NoData;
use super::plan::{Cells, Packing, RasterPlan};
use super::side_files::{Metadata, SideFiles};
use crate::error::Result;
use crate::format::{MapUnits, Raster};
use crate::input::errors::bad_line;
use crate::input::options::ReadOptions;
use crate::input::plan::{Decoding, InputInfo, Purpose};
use crate::input::syntax::names::decode_text;

/// The keys in the header of an ESRI grid, whose lines are like `ncols 4`.
const ESRI_KEYS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];

/// The keys in the header of a GRASS grid, which gives the edges instead of a cell size. The first
/// six are required.
const GRASS_KEYS: [&str; 9] =
    ["north:", "south:", "east:", "west:", "rows:", "cols:", "null:", "type:", "multiplier:"];

/// The keys and the values in the first lines of a grid, in lower case.
pub struct AsciiHeader(Vec<(&'static str, String)>);

impl AsciiHeader {
    /// Reads `lines` while they start with a key. `None` if they are no header of a grid.
    pub fn parse(lines: &mut dyn Iterator<Item = &[u8]>) -> Option<Self> {
        let entry = |line: &[u8]| {
            let line = decode_text(&line[..line.len().min(100)]).to_lowercase();
            ESRI_KEYS.into_iter().chain(GRASS_KEYS).find_map(|key| {
                let value = line.trim().strip_prefix(key)?;
                let is_whole_word = key.ends_with(':') || value.starts_with([' ', '\t']);
                is_whole_word.then(|| (key, value.trim().replace(',', ".")))
            })
        };
        let header = Self(lines.map_while(entry).collect());
        (header.number("ncols").is_some() || header.is_from_grass()).then_some(header)
    }

    /// The number of lines that the header takes.
    pub fn line_count(&self) -> usize {
        self.0.len()
    }

    /// The decoding for the cells after the header. Adds any warnings to `info`.
    pub fn decoding(
        &self,
        info: &mut InputInfo,
        options: &ReadOptions,
        purpose: Purpose,
    ) -> Result<Decoding> {
        let raster = if self.is_from_grass() { self.grass_grid() } else { self.esri_grid() };
        let problem = "the header of an ASCII grid needs numbers for ncols, nrows, xllcorner, \
                       yllcorner and cellsize, or for north, south, east, west, rows and cols";
        let mut raster =
            raster.ok_or_else(|| bad_line(&info.name, self.0.len() as u64, problem))?;
        let mut side_files = SideFiles::new(options);
        if let Some(crs) = side_files.crs()? {
            set_crs(&mut raster, crs);
        }
        let mut plan = RasterPlan::new(raster, Cells::Text);
        plan.no_data
            .extend(self.text("nodata_value").or(self.text("null:")).and_then(NoData::parse));
        if let Some(scale) = self.number("multiplier:") {
            plan.packing = Packing { scale, offset: 0.0 };
        }
        // For an ASCII grid, GDAL takes nothing else from the `.aux.xml` file.
        let Metadata { no_data_item, packing, .. } = side_files.metadata()?;
        Metadata { no_data_item, packing, ..Metadata::default() }
            .apply_to(&mut plan, &mut info.warnings);
        plan.mask = side_files.mask(&plan.raster)?;
        if plan.mask.is_some() {
            plan.no_data.clear();
        }
        info.warnings.append(&mut side_files.warnings);
        decoding(plan, info, options, purpose)
    }

    fn is_from_grass(&self) -> bool {
        GRASS_KEYS[..6].iter().all(|key| self.text(key).is_some())
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.0.iter().rfind(|(found, _)| *found == key).map(|(_, value)| value.as_str())
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.text(key)?.parse().ok()
    }

    /// A number of rows or of columns.
    fn count(&self, key: &str) -> Option<f64> {
        self.number(key).filter(|value| value.fract() == 0.0 && (1.0..4e9).contains(value))
    }

    fn esri_grid(&self) -> Option<Raster> {
        let across = self.number("dx").or(self.number("cellsize"))?;
        let down = self.number("dy").or(self.number("cellsize"))?;
        let corner = |corner, center, size: f64| {
            self.number(corner).or(self.number(center).map(|at| at - size / 2.0))
        };
        let left = corner("xllcorner", "xllcenter", across)?;
        let bottom = corner("yllcorner", "yllcenter", down)?;
        Some(grid([self.count("nrows")?, self.count("ncols")?], [left, bottom], [across, down]))
    }

    fn grass_grid(&self) -> Option<Raster> {
        let edge = |key| self.number(key).or_else(|| degrees(self.text(key)?));
        let rows = self.count("rows:")?;
        let columns = self.count("cols:")?;
        let west = edge("west:")?;
        let south = edge("south:")?;
        let is_in_degrees = self.number("west:").is_none() || self.number("east:").is_none();
        let mut width = edge("east:")? - west;
        // A region from 170E to 170W crosses the antimeridian.
        if is_in_degrees && width <= 0.0 {
            width += 360.0;
        }
        let cell = [width / columns, (edge("north:")? - south) / rows];
        let units = if is_in_degrees { MapUnits::WGS_84 } else { MapUnits::Unknown };
        Some(Raster { units, ..grid([rows, columns], [west, south], cell) })
    }
}

/// A raster with north up, from its shape, its lower left corner and the size of a cell.
fn grid([rows, columns]: [f64; 2], [left, bottom]: [f64; 2], [across, down]: [f64; 2]) -> Raster {
    let transform = Some([left, across, 0.0, bottom + rows * down, 0.0, -down]);
    Raster { transform, ..Raster::without_georeference(rows as u64, columns as u64) }
}

/// Parses an angle in lower case as GRASS writes it: `46n`, `46:42n` or `7:33:15.5w`.
fn degrees(text: &str) -> Option<f64> {
    let digits = text.strip_suffix(['n', 'e', 's', 'w'])?;
    let mut parts = digits.split(':');
    let mut angle = 0.0;
    for (per_degree, part) in [1.0, 60.0, 3600.0].into_iter().zip(&mut parts) {
        angle += part.parse::<f64>().ok()? / per_degree;
    }
    parts.next().is_none().then_some(if text.ends_with(['s', 'w']) { -angle } else { angle })
}

/// Gives `raster` the system of its `.prj` file. As in GDAL, seconds of arc become degrees.
fn set_crs(raster: &mut Raster, mut crs: Crs) {
    if crs.is_in_decimal_seconds() {
        raster.transform = raster.transform.map(|transform| transform.map(|term| term / 3600.0));
        crs.units = MapUnits::WGS_84;
    }
    if crs.is_known() {
        crs.assign_to(raster);
    }
}
