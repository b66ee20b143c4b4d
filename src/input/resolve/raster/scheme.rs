//! What each direction code means in each scheme, and which schemes a raster may have.

use std::ops::RangeInclusive;

use crate::input::directions::{Directions, Numbering};

/// The code that is stored for a cell with no data.
pub const ABSENT: i16 = i16::MIN;
/// The codes that are stored as they are. The range covers both signed and unsigned bytes.
pub const BYTE_CODES: RangeInclusive<i16> = -128..=255;
/// A caller's own scheme may have codes that fit in no byte, such as 360. Those are stored as this
/// number plus their position among the eight.
pub const FIRST_WIDE_CODE: i16 = 256;
/// Every stored code but [`ABSENT`].
pub const CODES: RangeInclusive<i16> = -128..=FIRST_WIDE_CODE + 7;
/// The number of different codes, including [`ABSENT`].
pub const SLOTS: usize = (*CODES.end() - *CODES.start()) as usize + 2;

/// The eight steps as `[rows down, columns right]`, clockwise from east.
const STEPS: [[i8; 2]; 8] = [[0, 1], [1, 1], [1, 0], [1, -1], [0, -1], [-1, -1], [-1, 0], [-1, 1]];

/// Whether `code` means no data in every named scheme. −9 is MERIT's 247 as a signed byte.
#[inline]
pub fn is_no_data(code: i16) -> bool {
    matches!(code, ABSENT | 247 | -9)
}

/// The index of `code` among [`SLOTS`] items. [`ABSENT`] comes first, then [`CODES`].
#[inline]
pub fn slot(code: i16) -> usize {
    (code.max(*CODES.start() - 1) - (*CODES.start() - 1)) as usize
}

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

/// A set of eight codes. The schemes of one family differ only in which code means which direction.
#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    /// The powers of two from 1 to 128.
    Bits,
    /// 1 to 9 without 5, as on a numeric keypad.
    Keypad,
    /// 1 to 8.
    FromOne,
    /// 0 to 7.
    FromZero,
    Other,
}

impl Family {
    fn of(mut codes: [i16; 8]) -> Self {
        codes.sort_unstable();
        match codes {
            [1, 2, 4, 8, 16, 32, 64, 128] => Self::Bits,
            [1, 2, 3, 4, 6, 7, 8, 9] => Self::Keypad,
            [1, 2, 3, 4, 5, 6, 7, 8] => Self::FromOne,
            [0, 1, 2, 3, 4, 5, 6, 7] => Self::FromZero,
            _ => Self::Other,
        }
    }
}

/// A lookup table from stored codes to their meanings.
#[derive(Clone)]
pub struct Scheme {
    pub name: Numbering,
    /// Whether north is the next row, as opposed to the previous one.
    pub is_mirrored: bool,
    pub family: Family,
    /// The stored codes, clockwise from east.
    pub codes: [i16; 8],
    meanings: [Meaning; SLOTS],
}

impl Scheme {
    /// `name` must not be `Auto`.
    pub fn new(name: Numbering, is_mirrored: bool) -> Self {
        let given = name.codes().expect("only auto has no codes");
        let codes = std::array::from_fn(|at| match given[at] {
            code if BYTE_CODES.contains(&code) => code,
            _ => FIRST_WIDE_CODE + at as i16,
        });
        let family = Family::of(given);
        let mut meanings = [Meaning::Absent; SLOTS];
        for code in CODES {
            meanings[slot(code)] = meaning_of_other_code(code, name, family);
        }
        for (code, [down, across]) in codes.into_iter().zip(STEPS) {
            meanings[slot(code)] = Meaning::Step([if is_mirrored { -down } else { down }, across]);
        }
        if family == Family::Bits {
            // In a raster of signed bytes, 128 reads as −128.
            meanings[slot(-128)] = meanings[slot(128)];
        }
        Self { name, is_mirrored, family, codes, meanings }
    }

    /// The sixteen schemes that number the directions in the same cyclic order as this one: from
    /// any start, and either way round.
    pub fn turns(&self) -> impl Iterator<Item = Self> + use<> {
        let codes = self.codes;
        [1, 7].into_iter().flat_map(move |stride| {
            (0..8).map(move |start| {
                let turned = std::array::from_fn(|at| codes[(start + stride * at) % 8]);
                Self::new(Numbering::Codes(turned), false)
            })
        })
    }

    /// This scheme with the meanings of two of its eight codes exchanged.
    pub fn with_swap(&self, first: usize, second: usize) -> Self {
        let mut swapped = self.clone();
        swapped.meanings.swap(slot(self.codes[first]), slot(self.codes[second]));
        swapped
    }

    pub fn has_name(&self) -> bool {
        !matches!(self.name, Numbering::Codes(_))
    }

    #[inline]
    pub fn meaning(&self, code: i16) -> Meaning {
        self.meanings[slot(code)]
    }

    /// The step that `code` stands for, if it is one.
    #[inline]
    pub fn step(&self, code: i16) -> Option<[i8; 2]> {
        if let Meaning::Step(step) = self.meaning(code) { Some(step) } else { None }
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
        let [down, across] = self.step(code)?;
        let moved =
            |at: usize, by: i8, end| at.checked_add_signed(by.into()).filter(|&to| to < end);
        Some([moved(row, down, height)?, moved(column, across, width)?])
    }
}

/// The meaning of a code that is none of the eight directions of the scheme `name`.
fn meaning_of_other_code(code: i16, name: Numbering, family: Family) -> Meaning {
    match (family, name, code) {
        _ if is_no_data(code) => Meaning::Absent,
        // pygeoprocessing writes 128 for no data.
        (.., 255) | (Family::FromZero, _, 128) => Meaning::Absent,
        (Family::Keypad, _, 5) => Meaning::Root,
        // GRASS negates the code of a flow that leaves the map.
        (Family::FromOne, Numbering::Named(Directions::Grass) | Numbering::Codes(_), -8..=0) => {
            Meaning::Root
        }
        (Family::Keypad, _, -1 | 0) | (_, Numbering::Named(Directions::Taudem), -1 | 0) => {
            Meaning::Undefined
        }
        // pysheds writes −1 on a flat and −2 in a pit.
        (.., -2..=0) => Meaning::Root,
        // ArcGIS adds up the codes of directions that are equally steep.
        (Family::Bits, _, 1..=255) | (Family::FromZero, _, 8) => Meaning::Undefined,
        _ => Meaning::Invalid,
    }
}
