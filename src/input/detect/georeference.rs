//! Reads a raster's position and map units from its GeoTIFF tags, or from the `.prj` and `.tfw`
//! files beside it. There is no EPSG database: only a few common codes are known to be in metres.
//!
//! A transform is GDAL's `[x, a, b, y, c, d]`. It puts the corner of a cell at
//! `(x + a * column + b * row, y + c * column + d * row)`.

use std::io::Read;
use std::path::Path;

use tiff::tags::Tag;

use crate::error::Result;
use crate::format::{GeoKeys, MapUnits, Raster};
use crate::input::bytes::tiff::Tags;
use crate::input::options::ReadOptions;
use crate::input::syntax::names::decode_text;

// The numbers of GeoTIFF keys.
const MODEL: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const ANGULAR_UNITS: u16 = 2054;
const ANGULAR_UNIT_SIZE: u16 = 2055;
const MAJOR_AXIS: u16 = 2057;
const MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const PROJECTION: u16 = 3072;
const CITATION: u16 = 3073;
const LINEAR_UNITS: u16 = 3076;
const LINEAR_UNIT_SIZE: u16 = 3077;
/// The value of a key that has no standard code.
const USER_DEFINED: u16 = 32767;
// The tags in which a key's value can be stored. The location 0 means the key's own entry.
const IN_DOUBLES: u16 = 34736;
const IN_TEXT: u16 = 34737;
/// The `RASTER_TYPE` whose coordinates refer to the centre of a cell, not to its corner.
const CELLS_ARE_POINTS: u16 = 2;
/// The prefix with which GDAL and ArcGIS put a definition in well-known text (WKT) in a citation.
const WKT_FOLLOWS: &str = "ESRI PE String = ";
/// In metres.
const US_FOOT: f64 = 1200.0 / 3937.0;
/// In radians.
const DEGREE: f64 = std::f64::consts::PI / 180.0;

/// The georeference of a TIFF. If its tags lack a transform or keys, files beside it supply them.
pub fn from_tiff(
    tags: &mut Tags,
    [height, width]: [u64; 2],
    options: &ReadOptions,
) -> Result<Raster> {
    let mut keys = GeoKeys {
        directory: tags
            .numbers(Tag::GeoKeyDirectoryTag)?
            .into_iter()
            .map(|number| number as u16)
            .collect(),
        doubles: tags.doubles(Tag::GeoDoubleParamsTag)?,
        text: tags.text(Tag::GeoAsciiParamsTag)?,
    };
    let scale = tags.doubles(Tag::ModelPixelScaleTag)?;
    let ties = tags.doubles(Tag::ModelTiepointTag)?;
    let mut transform =
        match (&scale[..], &ties[..], &tags.doubles(Tag::ModelTransformationTag)?[..]) {
            (&[across, down, ..], &[column, row, _, x, y, ..], _) => {
                Some([x - column * across, across, 0.0, y + row * down, 0.0, -down])
            }
            (.., &[a, b, _, x, c, d, _, y, ..]) => Some([x, a, b, y, c, d]),
            _ => None,
        };
    // The stored transform always refers to corners, so the key is changed to say so (the value 1).
    if let Some([.., kind]) =
        entries(&mut keys.directory).find(|entry| **entry == [RASTER_TYPE, 0, 1, CELLS_ARE_POINTS])
    {
        *kind = 1;
        transform = transform.map(center_to_corner);
    }
    let world_file = || {
        let numbers = read_sidecar(options, "tfw")?
            .split_whitespace()
            .map(|word| word.parse().ok())
            .collect::<Option<Vec<_>>>()?;
        let [a, c, b, d, x, y] = numbers.try_into().ok()?;
        Some(center_to_corner([x, a, b, y, c, d]))
    };
    let transform = transform.or_else(world_file);
    if keys.directory.is_empty() {
        return Ok(with_prj(
            Raster { transform, ..Raster::without_georeference(height, width) },
            options,
        ));
    }
    Ok(Raster { height, width, transform, units: units_of(&keys), keys })
}

/// Moves the origin of a transform from the centre of the first cell to its corner.
fn center_to_corner([x, a, b, y, c, d]: [f64; 6]) -> [f64; 6] {
    [x - (a + b) / 2.0, a, b, y - (c + d) / 2.0, c, d]
}

/// The entries after the directory's header, each `[key, location, count, value or offset]`.
fn entries(directory: &mut [u16]) -> impl Iterator<Item = &mut [u16; 4]> {
    directory.as_chunks_mut().0.iter_mut().skip(1)
}

/// The map units that GeoTIFF keys give. The numbers from 9001 on are EPSG codes of units.
fn units_of(keys: &GeoKeys) -> MapUnits {
    let value = |key, place| {
        let mut all = keys.directory.as_chunks::<4>().0.iter().skip(1);
        all.find(|entry| entry[..2] == [key, place]).map(|entry| entry[3])
    };
    let double = |key| keys.doubles.get(usize::from(value(key, IN_DOUBLES)?)).copied();
    // UTM on WGS 84, ETRS89 and NAD83, Web Mercator, and the equal-area systems of the USA and
    // Europe are in metres.
    let is_metric = matches!(
        value(PROJECTION, 0),
        Some(32601..=32760 | 25828..=25838 | 26901..=26923 | 3857 | 5070 | 3035)
    );
    // In `NAD83 / UTM 10N + NAVD88 (ft)`, the part after the plus is about heights only.
    let text = decode_text(&keys.text);
    let citation = text.split([' ', '|']).take_while(|word| *word != "+").collect::<String>();
    let citation =
        if value(PROJECTION, 0).is_some() && !text.contains(WKT_FOLLOWS) { &citation } else { "" };
    let metres = match value(LINEAR_UNITS, 0) {
        Some(9001) => Some(1.0),
        Some(9002) => Some(0.3048),
        Some(9003) => Some(US_FOOT),
        Some(9005) => Some(0.304_797_265_4),
        Some(9036) => Some(1000.0),
        // GeoTIFF 1.1 may omit the unit, but the system's name can still show it.
        _ if citation.contains("(ftUS)") => Some(US_FOOT),
        _ if citation.contains("(ft)") => Some(0.3048),
        _ => double(LINEAR_UNIT_SIZE).or(is_metric.then_some(1.0)),
    };
    match (value(MODEL, 0), metres) {
        // The model 2 is longitude and latitude.
        (Some(2), _) => {
            let radians = match value(ANGULAR_UNITS, 0) {
                Some(9101) => 1.0,
                Some(9105) => 0.9 * DEGREE,
                _ => double(ANGULAR_UNIT_SIZE).unwrap_or(DEGREE),
            };
            let radius = double(MAJOR_AXIS);
            let from_axes =
                radius.zip(double(MINOR_AXIS)).map(|(major, minor)| major / (major - minor));
            angles(radians, radius.zip(double(INVERSE_FLATTENING).or(from_axes)))
        }
        (_, Some(metres)) => MapUnits::Lengths { metres },
        _ => text.split_once(WKT_FOLLOWS).map_or(MapUnits::Unknown, |(_, wkt)| units_in(wkt)),
    }
}

/// Angular units of `radians` each. `ellipsoid` is the semi-major axis and the inverse flattening,
/// by default those of WGS 84.
fn angles(radians: f64, ellipsoid: Option<(f64, f64)>) -> MapUnits {
    let (radius, inverse) = ellipsoid.unwrap_or((6_378_137.0, 298.257_223_563));
    MapUnits::Angles {
        radians,
        radius,
        flattening: if inverse > 0.0 { inverse.recip() } else { 0.0 },
    }
}

/// The map units in WKT (`UNIT["metre",1]`) or in ArcInfo's older format (`Units METERS`).
fn units_in(definition: &str) -> MapUnits {
    let whole = definition.to_uppercase();
    let text = horizontal_part(&whole).unwrap_or(&whole);
    let numbers_of = |word: &str| {
        let (_, rest) = text.rsplit_once(&format!("{word}[\""))?;
        let (_, numbers) = rest.split_once("\",")?;
        let mut numbers = numbers.split([',', ']']).map(|number| number.trim().parse::<f64>().ok());
        Some((numbers.next()??, numbers.next().flatten()))
    };
    let words = Vec::from_iter(text.split_whitespace());
    let says = |pair: [&str; 2]| words.windows(2).any(|window| window == pair);
    match numbers_of("UNIT") {
        Some((metres, _)) if text.starts_with("PROJC") => MapUnits::Lengths { metres },
        Some((radians, _)) if text.starts_with("GEOGC") => {
            let ellipsoid = numbers_of("SPHEROID").or_else(|| numbers_of("ELLIPSOID"));
            angles(radians, ellipsoid.and_then(|(radius, inverse)| Some((radius, inverse?))))
        }
        _ if says(["UNITS", "DD"]) => angles(DEGREE, None),
        _ if says(["UNITS", "FEET"]) => MapUnits::Lengths { metres: US_FOOT },
        _ if says(["UNITS", "METERS"]) => MapUnits::Lengths { metres: 1.0 },
        _ => MapUnits::Unknown,
    }
}

/// The `PROJCS[…]` or `GEOGCS[…]` part of WKT. A vertical system outside it has its own unit.
fn horizontal_part(wkt: &str) -> Option<&str> {
    let part = &wkt[wkt.find("PROJC").or_else(|| wkt.find("GEOGC"))?..];
    let mut depth = 0;
    let end = part.find(|character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        character == ']' && depth == 0
    })?;
    Some(&part[..=end])
}

/// Gives `raster` the coordinate system of the `.prj` file beside it, if there is one.
pub fn with_prj(raster: Raster, options: &ReadOptions) -> Raster {
    let Some(definition) = read_sidecar(options, "prj") else { return raster };
    let mut keys = GeoKeys::default();
    if definition.contains('[') {
        // Wrap the WKT in GeoTIFF keys, so that rasters written from the index keep it.
        keys.text =
            format!("{WKT_FOLLOWS}{}|", definition.trim().replace(['\r', '\n', '|'], " ")).into();
        let citation = [CITATION, IN_TEXT, keys.text.len() as u16, 0];
        keys.directory =
            [[1, 1, 0, 3], [MODEL, 0, 1, USER_DEFINED], [RASTER_TYPE, 0, 1, 1], citation].concat();
    }
    Raster { units: units_in(&definition), keys, ..raster }
}

/// Reads the file that has the input's name with another extension: `a.prj` for `a.asc.gz`.
fn read_sidecar(options: &ReadOptions, extension: &str) -> Option<String> {
    let mut path = options.path.clone()?;
    if path.extension().is_some_and(|suffix| suffix == "gz" || suffix == "zst") {
        path.set_extension("");
    }
    let spellings = [extension.to_owned(), extension.to_uppercase()];
    let path = spellings
        .into_iter()
        .map(|candidate| path.with_extension(candidate))
        .find(|candidate| candidate.is_file())?;
    small_text(&path)
}

/// The first 16 KiB of a regular file, or `None` if it cannot be read.
pub fn small_text(path: &Path) -> Option<String> {
    if !path.is_file() {
        return None;
    }
    let mut text = Vec::new();
    std::fs::File::open(path).ok()?.take(1 << 14).read_to_end(&mut text).ok()?;
    Some(decode_text(&text))
}
