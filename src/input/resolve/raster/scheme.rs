//! What each code means in each scheme.

use crate::input::options::Directions;

/// The code of a cell with no data.
pub const ABSENT: i16 = i16::MIN;
/// All other codes lie in this range, as a signed or an unsigned byte does.
pub const CODES: std::ops::RangeInclusive<i16> = -128..=255;

/// Rows down and columns across, from east, clockwise.
const STEPS: [[i8; 2]; 8] = [[0, 1], [1, 1], [1, 0], [1, -1], [0, -1], [-1, -1], [-1, 0], [-1, 1]];

#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Step([i8; 2]),
    Root,
    /// A root too, but one that the user should hear of.
    Undefined,
    Absent,
    /// The scheme has no such code.
    Foreign,
}

/// Where a code stands in a table of all.
#[inline]
pub fn place(code: i16) -> usize {
    (code.max(*CODES.start() - 1) - (*CODES.start() - 1)) as usize
}

pub const PLACES: usize = (*CODES.end() - *CODES.start()) as usize + 2;

#[derive(Clone)]
pub struct Scheme {
    pub name: Directions,
    /// North is the next row, not the one before.
    pub is_mirrored: bool,
    meanings: [Meaning; PLACES],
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
        let mut meanings = [Meaning::Absent; PLACES];
        for code in CODES {
            // Signed bytes have the codes from 128 on as negative numbers.
            let unsigned = if has_bits && code == -128 { 128 } else { code };
            let step = codes.iter().position(|&known| known == unsigned).map(|at| STEPS[at]);
            meanings[place(code)] = match (step, name, code) {
                (Some([down, across]), ..) => {
                    Meaning::Step([if is_mirrored { -down } else { down }, across])
                }
                (_, _, 247 | -9 | 255) => Meaning::Absent,
                (_, Directions::Pcraster, 5) | (_, Directions::Grass, -8..=0) => Meaning::Root,
                (_, _, -1 | 0) if has_bits => Meaning::Root,
                (_, _, -1 | 0) => Meaning::Undefined,
                // ArcGIS adds up the directions that are equally steep.
                (_, _, 1..) if has_bits => Meaning::Undefined,
                _ => Meaning::Foreign,
            };
        }
        Self { name, is_mirrored, meanings }
    }

    pub fn has_bits(&self) -> bool {
        matches!(self.name, Directions::Esri | Directions::Whitebox)
    }

    #[inline]
    pub fn meaning(&self, code: i16) -> Meaning {
        self.meanings[place(code)]
    }

    pub fn take_as_root(&mut self, code: i16) {
        self.meanings[place(code)] = Meaning::Root;
    }

    /// The row and column that a cell points to, unless it is a root or points off the grid.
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
