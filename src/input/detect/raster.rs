//! Detects rasters. A GeoTIFF or an ASCII grid with a header is always one. A NumPy array or a
//! plain grid of numbers is one if the options give flow directions.

use tiff::tags::Tag;

use super::detector::Detector;
use super::georeference;
use crate::error::Result;
use crate::format::Raster;
use crate::input::bytes::InputStream;
use crate::input::bytes::tiff::Tiff;
use crate::input::errors::{bad_input, bad_line};
use crate::input::options::{FormOption, ReadOptions};
use crate::input::plan::{ArrayPlan, Decoding, InputInfo, Plan, Purpose, RasterCells, RasterPlan};
use crate::input::syntax::element::RawType;
use crate::input::syntax::names::decode_text;
use crate::input::syntax::value::display_field;

/// The keys in the header of an ESRI ASCII grid, whose lines are like `ncols 4`.
const HEADER_KEYS: [&str; 10] = [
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

/// The keys in the header of a GRASS ASCII grid, which gives the edges instead of a cell size.
const GRASS_KEYS: [&str; 7] = ["north:", "south:", "east:", "west:", "rows:", "cols:", "null:"];
const GDAL_METADATA: Tag = Tag::Unknown(42112);

/// Whether `start` is the signature of a TIFF (42) or a BigTIFF (43), in either byte order.
pub fn is_tiff(start: &[u8]) -> bool {
    matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

/// A plan for a TIFF, and a stream of its decoded cells, row by row.
pub fn tiff_plan<'r>(
    input: InputStream<'r>,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<(InputStream<'r>, Plan)> {
    let name = &input.name();
    let mut tiff = Tiff::open(input.into_file(&options.scratch_folder())?, name)?;
    let raw = tiff.raw;
    let shape = tiff.shape;
    let raster = georeference::from_tiff(&mut tiff.tags, shape, options)?;
    if options.path.as_ref().is_some_and(|path| path.with_added_extension("msk").exists()) {
        return Err(bad_input(
            name,
            "has a mask in a .msk file beside it; turn that into no data with `gdalwarp -dstnodata 247`",
        ));
    }
    // As in GDAL, an `.aux.xml` file beside the raster overrides its tags.
    let sidecar = options
        .path
        .as_ref()
        .and_then(|path| georeference::small_text(&path.with_added_extension("aux.xml")));
    let notes = sidecar.unwrap_or_default() + &decode_text(&tiff.tags.text(GDAL_METADATA)?);
    let tag = decode_text(&tiff.tags.text(Tag::GdalNodata)?);
    let no_data = cell_bytes(xml_text(&notes, "<NoDataValue").unwrap_or(&tag).trim(), raw);
    let blank = no_data.clone().unwrap_or(vec![0; raw.width()]);
    let stream = tiff.into_cells(blank, options.budget(name), options.progress.clone())?;
    let cells = RasterCells::Binary {
        array: ArrayPlan { raw, shape: Some(shape.into()), is_fortran_order: false },
        no_data,
    };
    let mut info =
        InputInfo::new(name, format!("GeoTIFF of {}", raw.to_string().trim_end_matches("le")));
    // Each is the start of an XML tag, and the value with which the cells need no conversion.
    let packing =
        [("role=\"scale\"", 1.0), ("<Scale", 1.0), ("role=\"offset\"", 0.0), ("<Offset", 0.0)];
    let is_set = |(start, plain): (&str, f64)| {
        xml_text(&notes, start).is_some_and(|text| text.trim().parse() != Ok(plain))
    };
    if purpose == Purpose::Values && packing.into_iter().any(is_set) {
        info.warnings.push("its scale and offset were not applied; unpack it with `gdal_translate -unscale -ot Float32`".into());
    }
    let decoding = decoding(raster, cells, &info, options, purpose)?;
    Ok((InputStream { stream, file: None }, Plan { decoding, info, offset: 0, line: 1 }))
}

/// The text of the first XML element whose opening tag contains `start`.
fn xml_text<'t>(xml: &'t str, start: &str) -> Option<&'t str> {
    xml.split_once(start)?.1.split_once('>')?.1.split('<').next()
}

/// The number `text` as a little-endian cell, or `None` if the type `raw` cannot hold it.
fn cell_bytes(text: &str, raw: RawType) -> Option<Vec<u8>> {
    let float: f64 = text.parse().ok()?;
    let whole = text.parse::<i128>().ok().or((float.fract() == 0.0).then_some(float as i128));
    let bits = 8 * raw.width() as u32;
    let is_signed = raw.to_string().starts_with('i');
    let min = if is_signed { -1 << (bits - 1) } else { 0 };
    match raw {
        RawType::F32Le => Some((float as f32).to_le_bytes().into()),
        RawType::F64Le => Some(float.to_le_bytes().into()),
        _ => whole
            .filter(|value| (min..min + (1 << bits)).contains(value))
            .map(|value| value.to_le_bytes()[..raw.width()].into()),
    }
}

/// The decoding for a raster. Fails if the purpose, the options or the georeference do not fit.
fn decoding(
    raster: Raster,
    cells: RasterCells,
    info: &InputInfo,
    options: &ReadOptions,
    purpose: Purpose,
) -> Result<Decoding> {
    let name = &info.name;
    match (purpose, options.required_column()) {
        (Purpose::Table, _) => options.check_applicable(
            &[FormOption::Directions, FormOption::Array],
            name,
            "a raster",
        )?,
        (Purpose::Query, _) => {
            return Err(bad_input(name, "is a raster, not a list; write one id a line"));
        }
        (Purpose::Values, Some(column)) => {
            return Err(bad_input(name, format!("is a raster, so it has no column {column:?}")));
        }
        (Purpose::Values, None) => {}
    }
    if !raster.is_valid() {
        let problem =
            "has a georeference by which its cells have no size; mend it, as with gdal_edit";
        return Err(bad_input(name, problem));
    }
    Ok(Decoding::Raster(Box::new(RasterPlan { raster, cells })))
}

/// Turns the plan for an array into one for a raster, if the options give flow directions.
pub fn from_array(mut plan: Plan, options: &ReadOptions, purpose: Purpose) -> Result<Plan> {
    let array = match plan.decoding {
        Decoding::Array(array) if options.directions.is_some() => array,
        _ => return Ok(plan),
    };
    // rasterio adds an axis of length 1 for the band.
    let Some(&[height, width] | &[1, height, width] | &[height, width, 1]) = array.shape.as_deref()
    else {
        let problem = format!(
            "is a {}, but a raster has two axes; save it in rows and columns",
            plan.info.form
        );
        return Err(bad_input(&plan.info.name, problem));
    };
    plan.info.form = format!("NumPy array of {}", array.raw);
    let cells = RasterCells::Binary { array, no_data: None };
    plan.decoding =
        decoding(Raster::without_georeference(height, width), cells, &plan.info, options, purpose)?;
    Ok(plan)
}

impl Detector<'_> {
    /// A plan for a grid in text, with an ESRI or GRASS header or with none.
    pub fn raster(&self) -> Result<Option<Plan>> {
        let lines = &self.sample.lines;
        let (mut header, mut headings) = self.header(HEADER_KEYS);
        if let (
            [Some(north), Some(south), Some(east), Some(west), Some(rows), Some(columns), null],
            count,
        ) = self.header(GRASS_KEYS)
        {
            let across = Some((east - west) / columns);
            let down = Some((north - south) / rows);
            let [columns, rows, west, south] = [columns, rows, west, south].map(Some);
            header = [columns, rows, west, south, None, None, None, across, down, null];
            headings = count;
        }
        let (raster, form) = match (header, lines.first()) {
            ([Some(_), ..], _) => (self.ascii_grid(header, headings)?, "ASCII grid"),
            (_, Some(first)) if self.options.directions.is_some() => {
                if let Some(word) = first.tokens().next().filter(|_| first.starts_with_word()) {
                    let problem = format!(
                        "{} is no code; a grid in text has no header, or ESRI's",
                        display_field(word)
                    );
                    return Err(bad_line(self.name, first.number, problem));
                }
                (Raster::without_georeference(0, first.tokens().count() as u64), "grid in text")
            }
            _ => return Ok(None),
        };
        let info = InputInfo::new(self.name, form);
        let [.., no_data] = header;
        let decoding =
            decoding(raster, RasterCells::Text { no_data }, &info, self.options, self.purpose)?;
        let offset = lines.get(headings).map_or(self.sample.text.len(), |line| line.offset);
        Ok(Some(self.plan_at(decoding, info, offset)))
    }

    /// Reads the first lines while they start with one of `keys`. Returns the value of each key,
    /// and the number of such lines.
    fn header<const N: usize>(&self, keys: [&str; N]) -> ([Option<f64>; N], usize) {
        let mut values = [None; N];
        let mut count = 0;
        for line in &self.sample.lines {
            let text = decode_text(&line.text[..line.text.len().min(100)]).to_lowercase();
            let Some((key, value)) = text.trim().split_once([' ', '\t']) else { break };
            let Some(at) = keys.iter().position(|known| *known == key) else { break };
            values[at] = value.trim().replace(',', ".").parse().ok();
            count += 1;
        }
        (values, count)
    }

    /// The georeference from the values of [`HEADER_KEYS`]. An error points to the line `lines`,
    /// the header's last.
    fn ascii_grid(&self, header: [Option<f64>; 10], lines: usize) -> Result<Raster> {
        let [columns, rows, left, bottom, middle_x, middle_y, size, across, down, _] = header;
        let count = |value: Option<f64>| {
            value.filter(|value| value.fract() == 0.0 && (1.0..4e9).contains(value))
        };
        let sides = across.or(size).zip(down.or(size));
        let place = |(across, down): (f64, f64)| {
            let x = left.or(middle_x.map(|x| x - across / 2.0))?;
            let y = bottom.or(middle_y.map(|y| y - down / 2.0))?;
            let (height, width) = count(rows).zip(count(columns))?;
            let transform = Some([x, across, 0.0, y + height * down, 0.0, -down]);
            Some(Raster { transform, ..Raster::without_georeference(height as u64, width as u64) })
        };
        let problem = "the header of an ASCII grid needs numbers for ncols, nrows, xllcorner, yllcorner and cellsize";
        let raster =
            sides.and_then(place).ok_or_else(|| bad_line(self.name, lines as u64, problem))?;
        Ok(georeference::with_prj(raster, self.options))
    }
}
