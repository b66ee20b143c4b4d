//! The sections of a raster: its shape, its georeference, and which of its cells are states.

use zerocopy::little_endian::{F64, U16};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::words::{U32, U64};

/// The shape of a raster and its georeference. The id of a cell is row × width + column.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Raster {
    /// The number of rows.
    pub height: u64,
    /// The number of columns.
    pub width: u64,
    /// GDAL's affine geotransform `t`, if the raster has one. The corner of the cell in row r and
    /// column c is at x = `t[0]` + c `t[1]` + r `t[2]` and y = `t[3]` + c `t[4]` + r `t[5]`.
    pub transform: Option<[f64; 6]>,
    pub(crate) units: MapUnits,
    pub(crate) keys: GeoKeys,
}

/// The unit of the map coordinates x and y. It is needed for the areas and lengths of cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MapUnits {
    Unknown,
    /// Projected coordinates.
    Lengths {
        /// The size of one unit.
        metres: f64,
    },
    /// Longitude and latitude on an ellipsoid.
    Angles {
        /// The size of one unit.
        radians: f64,
        /// The ellipsoid's semi-major axis in metres.
        radius: f64,
        flattening: f64,
    },
}

impl MapUnits {
    #[cfg(feature = "build")]
    pub const WGS_84: Self = Self::Angles {
        radians: std::f64::consts::PI / 180.0,
        radius: 6_378_137.0,
        flattening: 1.0 / 298.257_223_563,
    };
}

/// The coordinate system, as the contents of GeoTIFF's three GeoKey tags. The index keeps them only
/// to copy them into the GeoTIFFs that it writes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct GeoKeys {
    pub directory: Vec<u16>,
    pub doubles: Vec<f64>,
    pub text: Vec<u8>,
}

/// The start of section `raster`. After it come the doubles, the directory and the text of the
/// [`GeoKeys`], in that order.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct RasterRecord {
    pub height: U64,
    pub width: U64,
    transform: [F64; 6],
    /// The size of a map unit, in metres or in radians.
    unit: F64,
    radius: F64,
    flattening: F64,
    /// 0 if there is no transform. Otherwise 1, 2 or 3, for the variants of [`MapUnits`] in order.
    kind: U32,
    /// The lengths of the three arrays that follow.
    doubles: U32,
    shorts: U32,
    text_bytes: U32,
}

impl Raster {
    /// A raster with no georeference.
    #[cfg(feature = "raster")]
    pub(crate) fn without_georeference(height: u64, width: u64) -> Self {
        Self { height, width, transform: None, units: MapUnits::Unknown, keys: GeoKeys::default() }
    }

    /// Parses text such as `r21c57` into a row and a column. A number that overflows becomes
    /// `u64::MAX`, which lies outside every raster.
    pub(crate) fn parse_cell(text: &[u8]) -> Option<[u64; 2]> {
        let (row, column) =
            str::from_utf8(text).ok()?.strip_prefix(['r', 'R'])?.split_once(['c', 'C'])?;
        let number = |digits: &str| {
            let are_digits = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
            are_digits.then(|| digits.parse().unwrap_or(u64::MAX))
        };
        Some([number(row)?, number(column)?])
    }

    /// Decodes section `raster`. Returns `None` if its length or any of its numbers is invalid.
    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        let (record, rest) = RasterRecord::ref_from_prefix(bytes).ok()?;
        let count = |field: U32| field.get() as usize;
        let (doubles, rest) =
            <[F64]>::ref_from_prefix_with_elems(rest, count(record.doubles)).ok()?;
        let (shorts, text) =
            <[U16]>::ref_from_prefix_with_elems(rest, count(record.shorts)).ok()?;
        let [unit, radius, flattening] =
            [record.unit, record.radius, record.flattening].map(F64::get);
        let raster = Self {
            height: record.height.get(),
            width: record.width.get(),
            transform: (record.kind > 0).then(|| record.transform.map(F64::get)),
            units: match record.kind.get() {
                0 | 1 => MapUnits::Unknown,
                2 => MapUnits::Lengths { metres: unit },
                3 => MapUnits::Angles { radians: unit, radius, flattening },
                _ => return None,
            },
            keys: GeoKeys {
                directory: shorts.iter().map(|short| short.get()).collect(),
                doubles: doubles.iter().map(|double| double.get()).collect(),
                text: text.into(),
            },
        };
        (text.len() == count(record.text_bytes) && raster.is_valid()).then_some(raster)
    }

    /// Whether the georeference is usable: cells have a finite area above 0, and so do the units.
    pub(crate) fn is_valid(&self) -> bool {
        let is_size = |size: f64| size.is_normal() && size > 0.0;
        let has_area = |t: [f64; 6]| {
            let determinant = t[1] * t[5] - t[2] * t[4];
            t.iter().all(|term| term.is_finite()) && is_size(determinant.abs())
        };
        self.transform.is_none_or(has_area)
            && match self.units {
                MapUnits::Unknown => true,
                MapUnits::Lengths { metres } => is_size(metres),
                MapUnits::Angles { radians, radius, flattening } => {
                    is_size(radians) && is_size(radius) && (0.0..1.0).contains(&flattening)
                }
            }
    }

    /// The bytes of section `raster`.
    #[cfg(feature = "build")]
    pub(crate) fn encode(&self) -> Vec<u8> {
        let GeoKeys { directory, doubles, text } = &self.keys;
        let (kind, [unit, radius, flattening]) = match self.units {
            _ if self.transform.is_none() => (0, [0.0; 3]),
            MapUnits::Unknown => (1, [0.0; 3]),
            MapUnits::Lengths { metres } => (2, [metres, 0.0, 0.0]),
            MapUnits::Angles { radians, radius, flattening } => (3, [radians, radius, flattening]),
        };
        let record = RasterRecord {
            height: self.height.into(),
            width: self.width.into(),
            transform: self.transform.unwrap_or_default().map(F64::new),
            unit: unit.into(),
            radius: radius.into(),
            flattening: flattening.into(),
            kind: kind.into(),
            doubles: (doubles.len() as u32).into(),
            shorts: (directory.len() as u32).into(),
            text_bytes: (text.len() as u32).into(),
        };
        let mut bytes = record.as_bytes().to_vec();
        bytes.extend(doubles.iter().flat_map(|double| double.to_le_bytes()));
        bytes.extend(directory.iter().flat_map(|short| short.to_le_bytes()));
        bytes.extend(text);
        bytes
    }
}

/// A record of section `cells`, which is a bitmap with ranks. It says which of 64 consecutive cells
/// are states. The states are numbered in the order of their cells. Section `id_bitmap` has the
/// same records, with ids in place of cells.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct CellGroup {
    /// Bit b is set if cell b of the group is a state.
    pub present: U64,
    /// The number of states in all earlier groups.
    pub before: U64,
}

impl CellGroup {
    pub const CELLS: u64 = 64;
    /// Section `cell_samples` gives the group of every 256th state.
    pub const SAMPLE_STRIDE: u64 = 256;

    /// The state of cell number `cell` of this group, or `None` if that cell has no data.
    #[inline(always)]
    pub fn state_of(&self, cell: u64) -> Option<u64> {
        let present = self.present.get();
        let bit = 1 << cell;
        let earlier = u64::from((present & (bit - 1)).count_ones());
        (present & bit != 0).then_some(self.before.get().wrapping_add(earlier))
    }

    /// The number within this group of the cell of `state`, or `None` if it is in another group.
    #[inline(always)]
    pub fn cell_of(&self, state: u64) -> Option<u64> {
        let present = self.present.get();
        let mut to_skip = state.checked_sub(self.before.get())?;
        if to_skip >= present.count_ones().into() {
            return None;
        }
        // A binary search for the set bit, which multiplies by 0 or 1 to avoid branches.
        let mut cell = 0;
        for half in [32, 16, 8, 4, 2, 1] {
            let in_lower_half = u64::from((present >> cell & ((1 << half) - 1)).count_ones());
            let is_in_upper_half = u64::from(to_skip >= in_lower_half);
            cell += is_in_upper_half * half;
            to_skip -= is_in_upper_half * in_lower_half;
        }
        Some(cell)
    }

    /// The number of states in this group and all earlier ones.
    #[inline]
    pub fn end(&self) -> u64 {
        self.before.get().saturating_add(self.present.get().count_ones().into())
    }
}
