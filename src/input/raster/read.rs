//! Reads a raster as a table of flow directions or as values: from one file, from tiles, or from
//! an array in memory.

use std::path::{Path, PathBuf};

use super::band::{Band, CHUNK_CELLS, Sink, shown};
use super::describe::{apply_georeference, check_options};
use super::mosaic::{Cell, Mosaic};
use super::no_data::{NoData, integer_range, is_float};
use super::plan::{Cells, RasterPlan};
use super::tiles::Layout;
use crate::error::{Message, Result};
use crate::exec::Spool;
use crate::format::{Raster, ValueKind};
use crate::input::bytes::InputStream;
use crate::input::errors::bad_input;
use crate::input::options::{FormOption, ReadOptions};
use crate::input::parts::name_of_parts;
use crate::input::plan::{InputInfo, Purpose};
use crate::input::reading::Reading;
use crate::input::resolve::{ABSENT, CodeConverter, Codes, is_no_data};
use crate::input::syntax::element::{Element, RawType};
use crate::table::{InputPaths, MISSING, ValueSource, Values, float_bits};

impl Cell for i16 {
    const UNCOVERED: Self = ABSENT;

    fn has_data(self) -> bool {
        !is_no_data(self)
    }

    /// In a tile of signed bytes, 128 reads as −128.
    fn agrees_with(self, other: Self) -> bool {
        self == other || self.abs() == 128 && other == -self
    }
}

impl Cell for u64 {
    const UNCOVERED: Self = MISSING;

    fn has_data(self) -> bool {
        self != MISSING
    }
}

/// Reads a raster of flow directions as a table. The cells of a text start on `line`.
pub fn read_table(
    input: InputStream<'_>,
    plan: RasterPlan,
    line: u64,
    mut info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    if matches!(plan.cells, Cells::Virtual { .. }) {
        let layout = Layout::of_vrt(plan, &mut info, options, Purpose::Table)?;
        let mut reading = mosaic_as_table(&layout, info, options)?;
        reading.table.path = paths_of_sources(layout, options);
        return Ok(reading);
    }
    let raster = plan.raster.clone();
    let declared = declared_codes(&plan.no_data, plan.mask.is_some(), options);
    let band = Band { input, plan, line };
    collect_codes(raster, declared, info, options, |sink| band.read_codes(options, sink))
}

/// Reads `files`, which were listed for `paths`, as the tiles of one raster of flow directions.
pub fn tiles_as_table(
    paths: &[&Path],
    files: Vec<PathBuf>,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let mut info = InputInfo::new(&name_of_parts(paths, &files), "");
    check_options(&info.name, options, Purpose::Table)?;
    let layout = Layout::of_files(&files, &mut info, options, Purpose::Table)?;
    let mut reading = mosaic_as_table(&layout, info, options)?;
    reading.table.path = Some(InputPaths::new(paths, files));
    Ok(reading)
}

/// Reads an array of direction codes with `width` cells in each row.
pub fn read_grid<T: Element>(
    cells: &[T],
    width: usize,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    const NAME: &str = "the table";
    options.check_applicable(&[FormOption::Directions], NAME, "a raster")?;
    if !cells.len().is_multiple_of(width) || width == 0 {
        let problem = format!("has {} cells, which make no rows of {width}", cells.len());
        return Err(bad_input(NAME, problem));
    }
    let info = InputInfo::new(NAME, format!("array of {}", T::NAME));
    let raster = Raster::without_georeference((cells.len() / width) as u64, width as u64);
    let converter = CodeConverter::new(options);
    collect_codes(raster, Vec::new(), info, options, |sink| {
        let mut codes = Vec::new();
        for (number, chunk) in cells.chunks(CHUNK_CELLS).enumerate() {
            codes.clear();
            codes.extend(chunk.iter().map_while(|&cell| converter.convert(cell)));
            if let Some(value) = chunk.get(codes.len()) {
                let cell = number * CHUNK_CELLS + codes.len();
                return Err(CodeConverter::not_a_code(NAME, cell as u64, width as u64, value));
            }
            sink(&codes)?;
        }
        Ok(())
    })
}

fn mosaic_as_table(
    layout: &Layout,
    info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let mut declared = declared_codes(&layout.survey.no_data, layout.survey.has_mask, options);
    // The code 255 is taken as a pit if the raster marks no data in some other way. Gaps between
    // tiles must not count as such a way, so with gaps 255 is declared to mean no data.
    if layout.has_gaps() {
        declared.push(255);
    }
    let converter = CodeConverter::new(options);
    let mosaic = Mosaic {
        name: &info.name.clone(),
        layout,
        options,
        decode: &|band, options, sink| band.read_codes(options, sink),
        show: &|code| converter.original(code).to_string(),
    };
    collect_codes(layout.raster.clone(), declared, info, options, |sink| mosaic.read(sink))
}

/// Makes the table of `raster` from the codes that `read` passes to its sink.
fn collect_codes(
    mut raster: Raster,
    declared_no_data: Vec<i16>,
    info: InputInfo,
    options: &ReadOptions,
    read: impl FnOnce(Sink<'_, i16>) -> Result<()>,
) -> Result<Reading<'static>> {
    apply_georeference(&mut raster, options)?;
    let mut codes = Codes::new(raster, declared_no_data, info, options)?;
    read(&mut |chunk| codes.extend(chunk))?;
    codes.resolve(options)
}

/// The code of each value for no data, with [`ABSENT`] for a mask or a value that is no code.
fn declared_codes(no_data: &[NoData], has_mask: bool, options: &ReadOptions) -> Vec<i16> {
    let converter = CodeConverter::new(options);
    let codes = no_data.iter().map(|value| converter.convert(value.float).unwrap_or(ABSENT));
    codes.chain(has_mask.then_some(ABSENT)).collect()
}

/// Reads a value for each cell of a raster. The cells of a text start on `line`.
pub fn read_values(
    input: InputStream<'_>,
    plan: RasterPlan,
    line: u64,
    mut info: InputInfo,
    options: &ReadOptions,
) -> Result<Values<'static>> {
    if matches!(plan.cells, Cells::Virtual { .. }) {
        let layout = Layout::of_vrt(plan, &mut info, options, Purpose::Values)?;
        let mut values = mosaic_as_values(&layout, &info, options)?;
        values.path = paths_of_sources(layout, options);
        return Ok(values);
    }
    let mut values = CellValues::new(&plan.raster, &info, options);
    Band { input, plan, line }
        .read_values(options, &mut |kind, cells| values.extend(kind, cells))?;
    Ok(values.finish(&info))
}

/// The files that a VRT lists, which no output may replace.
fn paths_of_sources(layout: Layout, options: &ReadOptions) -> Option<InputPaths> {
    let files = layout.tiles.into_iter().map(|tile| tile.path).collect();
    Some(InputPaths::new(&[options.path.as_deref()?], files))
}

/// Reads `files`, which were listed for `paths`, as the tiles of one raster of values.
pub fn tiles_as_values(
    paths: &[&Path],
    files: Vec<PathBuf>,
    options: &ReadOptions,
) -> Result<Values<'static>> {
    let name = &name_of_parts(paths, &files);
    check_options(name, options, Purpose::Values)?;
    let mut info = InputInfo::new(name, "");
    let layout = Layout::of_files(&files, &mut info, options, Purpose::Values)?;
    let Raster { height, width, .. } = layout.raster;
    if let Some(max_values) =
        options.max_values.filter(|&max| height * width / 2 > max.max(1 << 16))
    {
        let problem = format!(
            "is a mosaic of {height} x {width} cells, but at most {max_values} values can be used; \
             give tiles that cover the same area as the directions"
        );
        return Err(bad_input(name, problem));
    }
    let mut values = mosaic_as_values(&layout, &info, options)?;
    values.path = Some(InputPaths::new(paths, files));
    Ok(values)
}

fn mosaic_as_values(
    layout: &Layout,
    info: &InputInfo,
    options: &ReadOptions,
) -> Result<Values<'static>> {
    let has_floats = layout.raw.map_or(layout.survey.has_floats, is_float);
    let raw = layout.raw.unwrap_or(if has_floats { RawType::F64Le } else { RawType::I64Le });
    let kind = if has_floats { ValueKind::Float } else { ValueKind::Integer };
    let decode = |band: Band<'static>, options: &ReadOptions, sink: Sink<'_, u64>| {
        let tile = &band.input.name();
        let mut converted = Vec::new();
        band.read_values(options, &mut |own_kind, cells| {
            converted.clear();
            convert(cells, own_kind, raw, &mut converted);
            let Some(&bits) = cells.get(converted.len()) else { return sink(&converted) };
            let problem = format!(
                "holds {}, which the type of {} cannot hold; give the VRT a wider dataType",
                shown(own_kind, bits),
                info.name
            );
            Err(bad_input(tile, problem))
        })
    };
    let show = |bits| shown(kind, bits);
    let mut values = CellValues::new(&layout.raster, info, options);
    Mosaic { name: &info.name, layout, options, decode: &decode, show: &show }
        .read(&mut |cells| values.extend(kind, cells))?;
    Ok(values.finish(info))
}

/// Appends `cells`, which are of the given `kind`, to `out` as values of the type `raw`. Stops
/// before the first that is no integer of that type, if it is one of integers.
fn convert(cells: &[u64], kind: ValueKind, raw: RawType, out: &mut Vec<u64>) {
    let as_float = |bits: u64| match kind {
        ValueKind::Float => f64::from_bits(bits),
        _ => bits.cast_signed() as f64,
    };
    let range = integer_range(raw);
    out.extend(cells.iter().map_while(|&bits| match raw {
        _ if bits == MISSING => Some(MISSING),
        RawType::F64Le => Some(float_bits(as_float(bits))),
        RawType::F32Le => Some(float_bits((as_float(bits) as f32).into())),
        _ if kind != ValueKind::Float => range.contains(&bits.cast_signed().into()).then_some(bits),
        _ => {
            let whole = as_float(bits).value().ok()??;
            range.contains(&whole).then_some(whole as u64)
        }
    }));
}

/// Whether some corner of `raster` is nearer to another corner of the `expected` grid. A shift of
/// half a cell is tolerated, since programs disagree on whether coordinates are those of centres.
fn is_displaced(raster: &Raster, expected: [f64; 6]) -> bool {
    let Some(own) = raster.transform else { return false };
    let [x, a, b, y, c, d] = std::array::from_fn(|at| own[at] - expected[at]);
    let cell_size = expected[1].hypot(expected[4]).min(expected[2].hypot(expected[5]));
    let corners = [[0, 0], [0, raster.width], [raster.height, 0]];
    corners.map(|corner| corner.map(|at| at as f64)).into_iter().any(|[row, column]| {
        (x + a * column + b * row).hypot(y + c * column + d * row) > 0.9 * cell_size
    })
}

/// Collects the values of a raster's cells.
struct CellValues {
    shape: [u64; 2],
    kind: ValueKind,
    listed: Spool<u64>,
    /// A value that occurs although it usually means no data.
    suspect: Option<i32>,
    /// Whether the cells lie elsewhere than those of the directions.
    is_displaced: bool,
}

impl CellValues {
    fn new(raster: &Raster, info: &InputInfo, options: &ReadOptions) -> Self {
        let listed = options.budget(&info.name).spool(1);
        let shape = [raster.height, raster.width];
        let is_displaced = options.expected_transform.is_some_and(|it| is_displaced(raster, it));
        Self { shape, kind: ValueKind::Integer, listed, suspect: None, is_displaced }
    }

    fn extend(&mut self, kind: ValueKind, cells: &[u64]) -> Result<()> {
        /// A raster that has one of these as a value has probably lost its tag for no data.
        const USUAL_NO_DATA: [i32; 3] = [-9999, -32768, i32::MIN];
        let bits_of = |number: i32| match kind {
            ValueKind::Float => f64::from(number).to_bits(),
            _ => i64::from(number).cast_unsigned(),
        };
        if self.suspect.is_none() {
            self.suspect = USUAL_NO_DATA.into_iter().find(|&usual| cells.contains(&bits_of(usual)));
        }
        self.kind = kind;
        self.listed.extend(cells)
    }

    fn finish(self, info: &InputInfo) -> Values<'static> {
        let name = &info.name;
        let mut warnings =
            Vec::from_iter(info.warnings.iter().map(|text| format!("{name}: {text}")));
        warnings.extend(self.suspect.map(|value| {
            format!(
                "{name} holds {value}, which was taken as a value; if it means no data, say so with \
                 `gdal_translate -a_nodata {value}`"
            )
        }));
        warnings.extend(self.is_displaced.then(|| {
            format!(
                "{name} lies elsewhere on the map than the directions, but its cells were matched by \
                 row and column; put it on their grid with gdalwarp"
            )
        }));
        let mut values = Values::new(name, self.kind, ValueSource::Listed(Box::new(self.listed)));
        values.warning = (!warnings.is_empty()).then(|| Message::new(&warnings.join(". Also, ")));
        values.shape = Some(self.shape);
        values
    }
}
