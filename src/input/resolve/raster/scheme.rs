//! What each direction code means in each scheme.

use crate::input::options::Directions;

/// The code that is stored for a cell with no data.
pub const ABSENT: i16 = i16::MIN;
/// All other codes lie in this range, which covers both signed and unsigned bytes.
pub const CODES: std::ops::RangeInclusive<i16> = -128..=255;
/// Codes that mean no data in every scheme. −9 is 247 as a signed byte.
pub const NO_DATA_CODES: [i16; 3] = [247, -9, 255];

/// The eight steps as `[rows down, columns right]`, clockwise from east.
const STEPS: [[i8; 2]; 8] = [[0, 1], [1, 1], [1, 0], [1, -1], [0, -1], [-1, -1], [-1, 0], [-1, 1]];

/// What a code says about its cell.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    /// The water flows to the neighbour at `[rows down, columns right]`.
    Step([i8; 2]),
    /// The cell is a pit or an outlet.
    Root,
    /// The cell has no single direction. It becomes a root, with a warning.
    Undefined,
    /// The cell has no data, and is no state.
    Absent,
    /// The scheme has no such code.
    Invalid,
}

/// The index of `code` among [`SLOTS`] items. [`ABSENT`] comes first, then [`CODES`].
#[inline]
pub fn slot(code: i16) -> usize {
    (code.max(*CODES.start() - 1) - (*CODES.start() - 1)) as usize
}

/// The number of different codes, including [`ABSENT`].
pub const SLOTS: usize = (*CODES.end() - *CODES.start()) as usize + 2;

/// A lookup table from codes to their meanings.
#[derive(Clone)]
pub struct Scheme {
    pub name: Directions,
    /// Whether north is the next row, as opposed to the previous one.
    pub is_mirrored: bool,
    meanings: [Meaning; SLOTS],
}

impl Scheme {
    pub fn new(name: Directions, is_mirrored: bool) -> Self {
        let codes = match name {
            Directions::Auto | Directions::Esri => [1, 2, 4, 8, 16, 32, 64, 128],
            Directions::Whitebox => [2, 4, 8, 16, 32, 64, 128, 1],
            Directions::Pcraster => [6, 3, 2, 1, 4, 7, 8, 9],
            Directions::Taudem => [1, 8, 7, 6, 5, 4, 3, 2],
            Directions::Grass => [8, 7, 6, 5, 4, 3, 2, 1],
        };
        let has_bits = codes.contains(&128);
        let mut meanings = [Meaning::Absent; SLOTS];
        for code in CODES {
            // In a raster of signed bytes, 128 reads as −128.
            let unsigned = if has_bits && code == -128 { 128 } else { code };
            let step = codes.iter().position(|&known| known == unsigned).map(|at| STEPS[at]);
            meanings[slot(code)] = match (step, name, code) {
                (Some([down, across]), ..) => {
                    Meaning::Step([if is_mirrored { -down } else { down }, across])
                }
                _ if NO_DATA_CODES.contains(&code) => Meaning::Absent,
                (_, Directions::Pcraster, 5) | (_, Directions::Grass, -8..=0) => Meaning::Root,
                (_, _, -1 | 0) if has_bits => Meaning::Root,
                (_, _, -1 | 0) => Meaning::Undefined,
                // ArcGIS adds up the codes of directions that are equally steep.
                (_, _, 1..) if has_bits => Meaning::Undefined,
                _ => Meaning::Invalid,
            };
        }
        Self { name, is_mirrored, meanings }
    }

    /// Whether each direction is one bit, as opposed to a digit from 1 to 9.
    pub fn has_bits(&self) -> bool {
        matches!(self.name, Directions::Esri | Directions::Whitebox)
    }

    #[inline]
    pub fn meaning(&self, code: i16) -> Meaning {
        self.meanings[slot(code)]
    }

    pub fn take_as_root(&mut self, code: i16) {
        self.meanings[slot(code)] = Meaning::Root;
    }

    /// The row and column that a cell with `code` points to. `None` if the code is no step, or
    /// leads off the grid.
    #[inline]
    pub fn target(
        &self,
        code: i16,
        [row, column]: [usize; 2],
        [height, width]: [usize; 2],
    ) -> Option<[usize; 2]> {
        let Meaning::Step([down, across]) = self.meaning(code) else { return None };
        let moved =
            |at: usize, by: i8, end| at.checked_add_signed(by.into()).filter(|&to| to < end);
        Some([moved(row, down, height)?, moved(column, across, width)?])
    }
}
