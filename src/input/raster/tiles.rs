//! Places the tiles of a mosaic on one grid: by their georeferences, or as a VRT says.
//!
//! Each file is opened to read its header, and closed again. The layout does not depend on the
//! order in which the files were given.

use std::path::{Path, PathBuf};

use super::band::Band;
use super::crs::Crs;
use super::no_data::{NoData, is_float};
use super::plan::{Cells, Packing, RasterPlan, Rectangle};
use super::vrt::{GRID_TOLERANCE, MAX_SIDE};
use crate::error::{Error, Result};
use crate::format::{Raster, ValueKind};
use crate::input::bytes::{InputStream, MAX_EXPANSION};
use crate::input::detect::detect;
use crate::input::errors::{bad_input, counted};
use crate::input::options::ReadOptions;
use crate::input::plan::{Decoding, InputInfo, Purpose};
use crate::input::syntax::element::RawType;

/// One file of a mosaic.
pub struct Tile {
    pub path: PathBuf,
    pub file_bytes: u64,
    /// All cells of the file, in the rows and columns of the mosaic.
    pub extent: Rectangle,
    /// Those of them that the mosaic uses.
    pub used: Rectangle,
    /// The values that a VRT takes as no data in this file, beside the file's own.
    pub no_data: Vec<NoData>,
}

/// A raster that is made of tiles.
pub struct Layout {
    pub raster: Raster,
    /// The tiles in the order of their first rows.
    pub tiles: Vec<Tile>,
    /// The type that a VRT gives to all cells.
    pub raw: Option<RawType>,
    pub survey: Survey,
}

/// What the headers of all tiles say together.
#[derive(Default)]
pub struct Survey {
    /// Whether some tile holds floats.
    pub has_floats: bool,
    /// Whether some tile has a mask.
    pub has_mask: bool,
    /// The different values that the tiles declare for no data.
    pub no_data: Vec<NoData>,
    /// The first warning about any tile.
    warning: Option<String>,
    /// The path, the coordinate system and the packing of the first tile. All must have the same.
    first: Option<(PathBuf, Crs, Packing)>,
}

/// Opens one tile, and returns it with the first warning about it. Fails unless it is a GeoTIFF or
/// an ASCII grid.
pub fn open_tile(path: &Path, options: &ReadOptions) -> Result<(Band<'static>, Option<String>)> {
    let name = &path.to_string_lossy();
    // A pipe or a device could not be read a second time.
    if !path.metadata().map_err(|error| Error::io("read", path, error))?.is_file() {
        return Err(bad_input(name, "is not a regular file, as a tile must be; save it to one"));
    }
    let mut own = ReadOptions::new();
    own.path = Some(path.to_owned());
    own.memory = options.memory;
    own.scratch = options.scratch.clone();
    own.progress = options.progress.clone();
    let input = InputStream::open(path, own.progress.clone())?;
    let (input, plan) = detect(input, &own, Purpose::Values)?;
    let problem = match plan.decoding {
        Decoding::Raster(raster) if !matches!(raster.cells, Cells::Virtual { .. }) => {
            let warning = plan.info.warnings.first().map(|warning| format!("{name}: {warning}"));
            return Ok((Band { input, plan: *raster, line: plan.line }, warning));
        }
        Decoding::Raster(_) => "is a VRT, which cannot be a tile of another raster; give its tiles",
        _ => "is no GeoTIFF or ASCII grid, as a tile must be; leave it out, or convert it",
    };
    Err(bad_input(name, problem))
}

impl Survey {
    /// Reads the header of one more tile. Returns its raster, and the size of its file.
    fn add(
        &mut self,
        path: &Path,
        options: &ReadOptions,
        purpose: Purpose,
    ) -> Result<(Raster, u64)> {
        options.poll_cancel(&path.to_string_lossy())?;
        let (band, warning) = open_tile(path, options)?;
        self.warning = self.warning.take().or(warning);
        self.check_like_first(path, &band.plan)?;
        self.has_mask |= band.plan.mask.is_some();
        band.plan.no_data.iter().for_each(|&value| self.add_no_data(value));
        let raster = band.plan.raster.clone();
        if let Cells::Binary { raw, .. } = band.plan.cells {
            self.has_floats |= is_float(raw);
        } else if purpose == Purpose::Values && !self.has_floats {
            // Only the cells of a text show whether they are floats.
            band.read_values(options, &mut |kind, _| {
                self.has_floats = kind == ValueKind::Float;
                Ok(())
            })?;
        }
        Ok((raster, path.metadata().map_or(0, |metadata| metadata.len())))
    }

    fn add_no_data(&mut self, value: NoData) {
        if self.no_data.iter().all(|known| known.float.to_bits() != value.float.to_bits()) {
            self.no_data.push(value);
        }
    }

    /// Fails unless the tile at `path` has the coordinate system and the packing of the first.
    fn check_like_first(&mut self, path: &Path, plan: &RasterPlan) -> Result<()> {
        let crs = Crs::of(&plan.raster);
        let (first, first_crs, first_packing) =
            self.first.get_or_insert_with(|| (path.to_owned(), crs.clone(), plan.packing));
        let systems = format!("{} and {}", first_crs.describe(), crs.describe());
        let cannot_compare = first_crs.may_be_same(&crs);
        if cannot_compare && self.warning.is_none() {
            self.warning = Some(format!(
                "the tiles {} and {} have coordinate systems that cannot be compared, {systems}; \
                 they were taken to be the same",
                first.display(),
                path.display()
            ));
        }
        let problem = if !cannot_compare && !first_crs.is_same(&crs) {
            format!("have different coordinate systems, {systems}; give them the same")
        } else if *first_packing != plan.packing {
            "have different scales or offsets; unpack them with `gdal_translate -unscale`".into()
        } else {
            return Ok(());
        };
        Err(mismatch(first, path, &problem))
    }
}

/// An error about two tiles. `problem` goes on from their names.
pub fn mismatch(first: &Path, second: &Path, problem: &str) -> Error {
    bad_input(&format!("the tiles {} and {}", first.display(), second.display()), problem)
}

impl Layout {
    /// Places the files at `paths`, of which there must be at least one, by their georeferences.
    pub fn of_files(
        paths: &[PathBuf],
        info: &mut InputInfo,
        options: &ReadOptions,
        purpose: Purpose,
    ) -> Result<Self> {
        let mut survey = Survey::default();
        let mut placed: Vec<(Tile, [f64; 6])> = Vec::new();
        // The tile in the top row that is furthest left, which gives the mosaic its cell size.
        let mut corner: Option<(Rectangle, Raster)> = None;
        for path in paths {
            let (raster, file_bytes) = survey.add(path, options, purpose)?;
            let Some(transform) = raster.transform else {
                let problem = "has no georeference, so its place among the tiles is not known; \
                               give it one, or list the tiles in a VRT";
                return Err(bad_input(&path.to_string_lossy(), problem));
            };
            let grid = placed.first().map_or(transform, |&(_, first)| first);
            let extent = place_on_grid(&raster, transform, grid).map_err(|reason| {
                let problem = format!("do not share a grid: {reason}; cut them from one raster");
                mismatch(&paths[0], path, &problem)
            })?;
            if corner.as_ref().is_none_or(|(at, _)| (extent.top, extent.left) < (at.top, at.left)) {
                corner = Some((extent, raster));
            }
            let path = path.clone();
            let tile = Tile { path, file_bytes, extent, used: extent, no_data: Vec::new() };
            placed.push((tile, transform));
        }
        let (_, mut raster) = corner.expect("there is a tile");
        placed.sort_by_key(|(tile, _)| (tile.extent.top, tile.extent.left));
        let (topmost, [_, a, b, y, c, d]) = &placed[0];
        let (leftmost, [x, ..]) =
            placed.iter().min_by_key(|(tile, _)| tile.extent.left).unwrap_or(&placed[0]);
        let top = topmost.extent.top;
        let left = leftmost.extent.left;
        // On a grid that is not rotated, each coordinate is copied from a tile without rounding.
        let x = x - b * (leftmost.extent.top - top) as f64;
        let y = y - c * (topmost.extent.left - left) as f64;
        raster.transform = Some([x, *a, *b, y, *c, *d]);
        let mut tiles = Vec::from_iter(placed.into_iter().map(|(tile, _)| tile));
        for tile in &mut tiles {
            tile.extent = tile.extent.moved(-top, -left);
            tile.used = tile.extent;
            raster.height = raster.height.max(tile.extent.bottom as u64);
            raster.width = raster.width.max(tile.extent.right as u64);
        }
        info.form = format!("mosaic of {}", counted(tiles.len() as u64, "tile"));
        Self { raster, tiles, raw: None, survey }.finish(info)
    }

    /// Places the sources of a VRT where it says.
    pub fn of_vrt(
        plan: RasterPlan,
        info: &mut InputInfo,
        options: &ReadOptions,
        purpose: Purpose,
    ) -> Result<Self> {
        let RasterPlan { mut raster, cells, no_data, .. } = plan;
        let Cells::Virtual { raw, sources } = cells else { unreachable!("the plan is of a VRT") };
        let mut survey = Survey::default();
        let mut tiles = Vec::new();
        for source in sources {
            let (tile_raster, file_bytes) = survey
                .add(&source.path, options, purpose)
                .map_err(|error| error.with_advice(&format!("{} lists it", info.name)))?;
            let all = Rectangle::of(&tile_raster);
            let window = source.window.unwrap_or(all);
            let down = source.place[0] - window.top;
            let across = source.place[1] - window.left;
            let used = window.overlap(all).map(|part| part.moved(down, across));
            let Some(used) = used.and_then(|part| part.overlap(Rectangle::of(&raster))) else {
                continue;
            };
            let no_data = Vec::from_iter(no_data.iter().copied().chain(source.no_data));
            no_data.iter().for_each(|&value| survey.add_no_data(value));
            let extent = all.moved(down, across);
            tiles.push(Tile { path: source.path, file_bytes, extent, used, no_data });
        }
        tiles.sort_by_key(|tile| (tile.used.top, tile.used.left));
        // A VRT repeats its tiles' coordinate system as text. Their own keys are kept unless it
        // clearly names another, so that the index is that of the same cells in one GeoTIFF.
        let own = Crs::of(&raster);
        if let Some((_, of_tiles, _)) = &survey.first
            && of_tiles.is_known()
            && own.epsg_code().is_none_or(|code| of_tiles.epsg_code() == Some(code))
            && own.has_units_of(of_tiles)
        {
            raster.keys = of_tiles.keys.clone();
            raster.units = of_tiles.units;
        }
        info.form = format!("VRT of {}", counted(tiles.len() as u64, "tile"));
        Self { raster, tiles, raw: Some(raw), survey }.finish(info)
    }

    /// Passes any warning on to `info`. Fails if the mosaic is far too large for its files.
    fn finish(mut self, info: &mut InputInfo) -> Result<Self> {
        info.warnings.extend(self.survey.warning.take());
        let Raster { height, width, .. } = self.raster;
        let file_bytes: u64 = self.tiles.iter().map(|tile| tile.file_bytes).sum();
        if height.saturating_mul(width) / MAX_EXPANSION > file_bytes {
            let problem = format!(
                "would be a mosaic of {height} x {width} cells, nearly all of them in no tile; \
                 check the tiles' places, or read those that are far apart separately"
            );
            return Err(bad_input(&info.name, problem));
        }
        Ok(self)
    }

    /// Whether the tiles have fewer cells than the mosaic.
    pub fn has_gaps(&self) -> bool {
        let cells = |tile: &Tile| (tile.used.height() * tile.used.width()) as u64;
        self.tiles.iter().map(cells).sum::<u64>() < self.raster.height * self.raster.width
    }
}

/// The rows and columns of `grid` that `raster` covers, or the reason why its cells are not those
/// of the grid. `transform` is the raster's own.
fn place_on_grid(
    raster: &Raster,
    transform: [f64; 6],
    grid: [f64; 6],
) -> std::result::Result<Rectangle, String> {
    // The row and the column of the grid at a corner of one of the raster's cells.
    let on_grid = |row: u64, column: u64| {
        let [x, a, b, y, c, d] = transform;
        let east = x - grid[0] + a * column as f64 + b * row as f64;
        let north = y - grid[3] + c * column as f64 + d * row as f64;
        let determinant = grid[1] * grid[5] - grid[2] * grid[4];
        [grid[1] * north - grid[4] * east, grid[5] * east - grid[2] * north]
            .map(|term| term / determinant)
    };
    let is_near = |found: f64, expected: f64| (found - expected).abs() <= GRID_TOLERANCE;
    let [top, left] = on_grid(0, 0);
    for [row, column] in [[raster.height, 0], [0, raster.width]] {
        let [found_row, found_column] = on_grid(row, column);
        if !is_near(found_row, top + row as f64) || !is_near(found_column, left + column as f64) {
            let size = |t: [f64; 6]| format!("{} x {}", t[1], t[5]);
            return Err(format!(
                "their cells, of {} and {}, differ in size or rotation",
                size(grid),
                size(transform)
            ));
        }
    }
    if top.abs().max(left.abs()) > MAX_SIDE {
        return Err("they lie too far apart".into());
    }
    if !is_near(top, top.round()) || !is_near(left, left.round()) {
        return Err(format!("the second starts at row {top:.3}, column {left:.3} of the first"));
    }
    Ok(Rectangle::of(raster).moved(top.round() as i64, left.round() as i64))
}
