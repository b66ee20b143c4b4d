//! The sections of a raster: its shape and place, and which of its cells are states.

use zerocopy::little_endian::{F64, U16};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::words::{U32, U64};

/// The shape of a raster, and its place on a map. The id of a cell is row × width + column.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Raster {
    /// Its rows.
    pub height: u64,
    /// Its columns.
    pub width: u64,
    /// As GDAL has it: the corner of the cell in row r and column c is at
    /// x = `t[0]` + c `t[1]` + r `t[2]` and y = `t[3]` + c `t[4]` + r `t[5]`.
    pub transform: Option<[f64; 6]>,
    pub(crate) units: MapUnits,
    pub(crate) keys: GeoKeys,
}

/// What x and y count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MapUnits {
    Unknown,
    Lengths {
        metres: f64,
    },
    /// Longitude and latitude, on an ellipsoid whose greater half axis is `radius` metres.
    Angles {
        radians: f64,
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

/// The coordinate system, as the three tags of GeoTIFF hold it. It is only passed on.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct GeoKeys {
    pub directory: Vec<u16>,
    pub doubles: Vec<f64>,
    pub text: Vec<u8>,
}

/// The start of section `raster`. The doubles, the directory and the text of the keys follow.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct RasterRecord {
    pub height: U64,
    pub width: U64,
    transform: [F64; 6],
    unit: F64,
    radius: F64,
    flattening: F64,
    /// 0 without a transform; else 1, 2 or 3 for the kinds of [`MapUnits`].
    kind: U32,
    doubles: U32,
    shorts: U32,
    letters: U32,
}

impl Raster {
    #[cfg(feature = "raster")]
    pub(crate) fn unplaced(height: u64, width: u64) -> Self {
        Self { height, width, transform: None, units: MapUnits::Unknown, keys: GeoKeys::default() }
    }

    /// The row and the column that text such as `r21c57` names.
    pub(crate) fn parse_cell(text: &[u8]) -> Option<[u64; 2]> {
        let (row, column) =
            str::from_utf8(text).ok()?.strip_prefix(['r', 'R'])?.split_once(['c', 'C'])?;
        let number = |digits: &str| {
            let are_digits = !digits.is_empty() && digits.bytes().all(|it| it.is_ascii_digit());
            are_digits.then(|| digits.parse().unwrap_or(u64::MAX))
        };
        Some([number(row)?, number(column)?])
    }

    /// `None` unless `bytes` are a whole section with sound numbers.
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
        (text.len() == count(record.letters) && raster.is_sound()).then_some(raster)
    }

    /// Whether its cells have an area, and its units a size.
    pub(crate) fn is_sound(&self) -> bool {
        let is_size = |size: f64| size.is_normal() && size > 0.0;
        let has_area = |t: [f64; 6]| {
            t.iter().all(|it| it.is_finite()) && is_size((t[1] * t[5] - t[2] * t[4]).abs())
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
            letters: (text.len() as u32).into(),
        };
        let mut bytes = record.as_bytes().to_vec();
        bytes.extend(doubles.iter().flat_map(|double| double.to_le_bytes()));
        bytes.extend(directory.iter().flat_map(|short| short.to_le_bytes()));
        bytes.extend(text);
        bytes
    }
}

/// A record of section `cells`: which of 64 cells are states.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct CellGroup {
    pub present: U64,
    /// The states in all earlier groups.
    pub before: U64,
}

impl CellGroup {
    pub const CELLS: u64 = 64;
    /// Section `cell_samples` names the group of one state in so many.
    pub const SAMPLED: u64 = 256;

    /// The state of its cell of this number, if that is one.
    #[inline(always)]
    pub fn state_of(&self, cell: u64) -> Option<u64> {
        let present = self.present.get();
        let bit = 1 << cell;
        let earlier = u64::from((present & (bit - 1)).count_ones());
        (present & bit != 0).then_some(self.before.get().wrapping_add(earlier))
    }

    /// The number of its cell that is `state`, if it has that.
    #[inline(always)]
    pub fn cell_of(&self, state: u64) -> Option<u64> {
        let present = self.present.get();
        let mut earlier = state.checked_sub(self.before.get())?;
        if earlier >= present.count_ones().into() {
            return None;
        }
        let mut cell = 0;
        for half in [32, 16, 8, 4, 2, 1] {
            let in_half = u64::from((present >> cell & ((1 << half) - 1)).count_ones());
            let is_past = u64::from(earlier >= in_half);
            (cell, earlier) = (cell + is_past * half, earlier - is_past * in_half);
        }
        Some(cell)
    }

    /// The first state after its own.
    pub fn end(&self) -> u64 {
        self.before.get().saturating_add(self.present.get().count_ones().into())
    }
}
