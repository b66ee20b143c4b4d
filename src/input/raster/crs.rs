//! A raster's coordinate system: its GeoTIFF keys, and the units of its coordinates.
//!
//! There is no EPSG database. The units come from the keys or from a definition in well-known text
//! (WKT), and only common codes are known by themselves.

use crate::format::{GeoKeys, MapUnits, Raster};
use crate::input::syntax::names::decode_text;

// The numbers of GeoTIFF keys.
const MODEL: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEOGRAPHIC_SYSTEM: u16 = 2048;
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
// The values of the key `RASTER_TYPE`: coordinates refer to a cell's corner, or to its centre.
const CELLS_ARE_AREAS: u16 = 1;
const CELLS_ARE_POINTS: u16 = 2;
/// The prefix with which GDAL and ArcGIS put a definition in well-known text (WKT) in a citation.
const WKT_FOLLOWS: &str = "ESRI PE String = ";
/// In metres.
const US_FOOT: f64 = 1200.0 / 3937.0;
/// In radians.
const DEGREE: f64 = std::f64::consts::PI / 180.0;

const ARC_SECOND: f64 = DEGREE / 3600.0;
const GRAD: f64 = 0.9 * DEGREE;
// The values of the key `MODEL`.
const PROJECTED: u16 = 1;
const GEOGRAPHIC: u16 = 2;
/// A GeoTIFF key holds the length of its text in 16 bits, and real definitions are far shorter.
const MAX_DEFINITION_BYTES: usize = 1 << 15;

/// A coordinate system.
#[derive(Clone)]
pub struct Crs {
    pub keys: GeoKeys,
    pub units: MapUnits,
}

impl Crs {
    pub fn of(raster: &Raster) -> Self {
        Self { keys: raster.keys.clone(), units: raster.units }
    }

    pub fn from_keys(keys: GeoKeys) -> Self {
        Self { units: units_of(&keys), keys }
    }

    /// Reads the text of a `.prj` file, which is WKT or in ArcInfo's older format.
    pub fn from_prj(definition: &str) -> Self {
        let mut keys = GeoKeys::default();
        if definition.contains('[') && definition.len() <= MAX_DEFINITION_BYTES {
            // Wrap the WKT in GeoTIFF keys, so that rasters written from the index keep it.
            let wkt = definition.trim().replace(['\r', '\n', '|'], " ");
            keys.text = format!("{WKT_FOLLOWS}{wkt}|").into();
            keys.directory =
                directory(USER_DEFINED, [CITATION, IN_TEXT, keys.text.len() as u16, 0]);
        }
        Self { units: units_in(definition), keys }
    }

    /// Parses text such as `EPSG:4326`, or WKT. `None` for anything else.
    pub fn parse(definition: &str) -> Option<Self> {
        let definition = definition.trim();
        if let Some(code) = definition.to_uppercase().strip_prefix("EPSG:") {
            let code = code.parse().ok().filter(|code| (1..USER_DEFINED).contains(code))?;
            return Some(Self::from_keys(keys_for(code, is_geographic(code))));
        }
        if !definition.ends_with(']') || definition.len() > MAX_DEFINITION_BYTES {
            return None;
        }
        let Self { keys, units } = Self::from_prj(definition);
        let is_angular = matches!(units, MapUnits::Angles { .. });
        Some(Self {
            keys: code_in(definition).map_or(keys, |code| keys_for(code, is_angular)),
            units,
        })
    }

    /// Makes this the coordinate system of `raster`. If both have the same EPSG code, the raster
    /// keeps its own keys, which say as much or more.
    pub fn assign_to(self, raster: &mut Raster) {
        if self.epsg_code().is_none() || self.epsg_code() != Self::of(raster).epsg_code() {
            raster.keys = self.keys;
        } else if raster.units != MapUnits::Unknown {
            return;
        }
        raster.units = self.units;
    }

    /// Whether anything is known about the system.
    pub fn is_known(&self) -> bool {
        self.units != MapUnits::Unknown || !self.parameters().is_empty() || self.wkt().is_some()
    }

    /// Whether the system comes from a `.prj` file in ArcInfo's older format that says `Units DS`.
    pub fn is_in_decimal_seconds(&self) -> bool {
        self.keys.directory.is_empty() && self.units == angles(ARC_SECOND, None)
    }

    pub fn epsg_code(&self) -> Option<u16> {
        let value = |key| key_value(&self.keys, key, 0);
        let key = if value(MODEL) == Some(GEOGRAPHIC) { GEOGRAPHIC_SYSTEM } else { PROJECTION };
        value(key).filter(|code| (1..USER_DEFINED).contains(code)).or_else(|| code_in(&self.wkt()?))
    }

    /// Whether both have the same EPSG code, or else the same definition. Names do not count.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self.epsg_code(), other.epsg_code()) {
            (None, None) => {
                self.parameters() == other.parameters()
                    && self.wkt() == other.wkt()
                    && self.units == other.units
            }
            (code, other_code) => code == other_code,
        }
    }

    /// Whether one has an EPSG code and the other only a definition in the same units, as ArcGIS
    /// writes it. It would take the EPSG database to compare those.
    pub fn may_be_same(&self, other: &Self) -> bool {
        let lacks_code = |crs: &Self| crs.epsg_code().is_none() && crs.wkt().is_some();
        let has_code = |crs: &Self| crs.epsg_code().is_some();
        (has_code(self) && lacks_code(other) || lacks_code(self) && has_code(other))
            && self.has_units_of(other)
    }

    /// Whether coordinates in both systems may have the same unit, as far as that is known.
    pub fn has_units_of(&self, other: &Self) -> bool {
        let is_close = |size: f64, other_size: f64| (size / other_size - 1.0).abs() < 1e-9;
        match (self.units, other.units) {
            (MapUnits::Unknown, _) | (_, MapUnits::Unknown) => true,
            (MapUnits::Lengths { metres }, MapUnits::Lengths { metres: other }) => {
                is_close(metres, other)
            }
            (MapUnits::Angles { radians, .. }, MapUnits::Angles { radians: other, .. }) => {
                is_close(radians, other)
            }
            _ => false,
        }
    }

    /// The system in a few words, for a message.
    pub fn describe(&self) -> String {
        match self.epsg_code() {
            Some(code) => format!("EPSG:{code}"),
            None if self.is_known() => "one without an EPSG code".into(),
            None => "none".into(),
        }
    }

    /// The keys that define the horizontal system by numbers, each with its value.
    fn parameters(&self) -> Vec<(u16, Option<f64>)> {
        let parameter = |&[key, place, _, value]: &[u16; 4]| match place {
            _ if !(GEOGRAPHIC_SYSTEM..4096).contains(&key) => None,
            0 => Some((key, Some(value.into()))),
            IN_DOUBLES => Some((key, self.keys.doubles.get(usize::from(value)).copied())),
            _ => None,
        };
        entries(&self.keys).filter_map(parameter).collect()
    }

    fn wkt(&self) -> Option<String> {
        let text = decode_text(&self.keys.text);
        Some(text.split_once(WKT_FOLLOWS)?.1.split('|').next()?.to_owned())
    }
}

/// If `keys` say that coordinates refer to the centres of cells, makes them say corners instead,
/// and returns true.
pub fn refer_to_corners(keys: &mut GeoKeys) -> bool {
    let mut entries = keys.directory.as_chunks_mut::<4>().0.iter_mut().skip(1);
    let Some(entry) = entries.find(|entry| **entry == [RASTER_TYPE, 0, 1, CELLS_ARE_POINTS]) else {
        return false;
    };
    entry[3] = CELLS_ARE_AREAS;
    true
}

/// The entries after the directory's header, each `[key, location, count, value or offset]`.
fn entries(keys: &GeoKeys) -> impl Iterator<Item = &[u16; 4]> {
    keys.directory.as_chunks().0.iter().skip(1)
}

fn key_value(keys: &GeoKeys, key: u16, place: u16) -> Option<u16> {
    entries(keys).find(|entry| entry[..2] == [key, place]).map(|entry| entry[3])
}

/// A directory of keys for the `model`, with one `entry` that defines the system.
fn directory(model: u16, entry: [u16; 4]) -> Vec<u16> {
    [[1, 1, 0, 3], [MODEL, 0, 1, model], [RASTER_TYPE, 0, 1, CELLS_ARE_AREAS], entry].concat()
}

/// The keys for an EPSG code. GDAL finds the system even if it is of the other kind.
fn keys_for(code: u16, is_geographic: bool) -> GeoKeys {
    let directory = if is_geographic {
        directory(GEOGRAPHIC, [GEOGRAPHIC_SYSTEM, 0, 1, code])
    } else {
        directory(PROJECTED, [PROJECTION, 0, 1, code])
    };
    GeoKeys { directory, ..GeoKeys::default() }
}

/// The EPSG code of the horizontal system in WKT, which ends in `AUTHORITY["EPSG","4326"]]` or in
/// `ID["EPSG",4326]]` if it has one.
fn code_in(wkt: &str) -> Option<u16> {
    let compact = String::from_iter(wkt.to_uppercase().split_whitespace());
    let (_, end) = horizontal_part(&compact)?.rsplit_once("[\"EPSG\",")?;
    let code = end.strip_suffix("]]")?.trim_matches('"').parse().ok();
    code.filter(|code| (1..USER_DEFINED).contains(code))
}

/// Whether an EPSG code is known to be that of longitude and latitude.
fn is_geographic(code: u16) -> bool {
    let is_in_first_block = matches!(code, 4120..=4216 | 4218..=4326 | 4600..=4646 | 4657..=4765);
    is_in_first_block || is_in_grads(code) || matches!(code, 4490 | 4979 | 6318 | 6668 | 7844)
}

/// Whether an EPSG code is one of those that count in grads from the meridian of Paris.
fn is_in_grads(code: u16) -> bool {
    matches!(code, 4807 | 4810 | 4811 | 4816 | 4819 | 4821 | 4901 | 4902)
}

/// Whether an EPSG code is known to be that of a projection in metres.
fn is_in_metres(code: u16) -> bool {
    let is_utm = matches!(code, 32601..=32661 | 32701..=32761 | 25828..=25838 | 26901..=26923);
    let is_continental =
        matches!(code, 3031 | 3035 | 3395 | 3413 | 3577 | 3857 | 5070 | 6350 | 6933);
    let is_national = matches!(code, 2056 | 2154 | 2193 | 3006 | 3067 | 3978 | 27700 | 28992);
    is_utm || is_continental || is_national
}

/// The map units that GeoTIFF keys give. The numbers from 9001 on are EPSG codes of units.
fn units_of(keys: &GeoKeys) -> MapUnits {
    let value = |key, place| key_value(keys, key, place);
    let double = |key| keys.doubles.get(usize::from(value(key, IN_DOUBLES)?)).copied();
    let is_metric = value(PROJECTION, 0).is_some_and(is_in_metres);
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
        (Some(GEOGRAPHIC), _) => {
            let radians = match value(ANGULAR_UNITS, 0) {
                Some(9101) => 1.0,
                Some(9103) => DEGREE / 60.0,
                Some(9104) => ARC_SECOND,
                Some(9105 | 9106) => GRAD,
                Some(9109) => 1e-6,
                // GeoTIFF 1.1 leaves the unit to the system's code.
                None if value(GEOGRAPHIC_SYSTEM, 0).is_some_and(is_in_grads) => GRAD,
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
        Some((radians, _)) if text.starts_with("GEO") => {
            let ellipsoid = numbers_of("SPHEROID").or_else(|| numbers_of("ELLIPSOID"));
            angles(radians, ellipsoid.and_then(|(radius, inverse)| Some((radius, inverse?))))
        }
        _ if says(["UNITS", "DD"]) => angles(DEGREE, None),
        _ if says(["UNITS", "DS"]) => angles(ARC_SECOND, None),
        _ if says(["UNITS", "FEET"]) => MapUnits::Lengths { metres: US_FOOT },
        _ if says(["UNITS", "METERS"]) => MapUnits::Lengths { metres: 1.0 },
        _ => MapUnits::Unknown,
    }
}

/// The `PROJCS[…]` or `GEOGCS[…]` part of WKT. A vertical system outside it has its own unit.
fn horizontal_part(wkt: &str) -> Option<&str> {
    let part = &wkt[wkt.find("PROJC").or(wkt.find("GEOGC")).or(wkt.find("GEODCRS"))?..];
    let mut depth = 0;
    let end = part.find(|character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        character == ']' && depth == 0
    })?;
    Some(&part[..=end])
}
