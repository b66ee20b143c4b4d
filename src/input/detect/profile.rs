//! Counts what the choice of columns needs to know about their cells: which kinds they are of,
//! whether they repeat, and how many occur in another column.
//!
//! The memory is bounded for any number of rows. At first every value is tracked. Whenever there
//! are too many, only those whose hash starts with one more zero bit are kept. A value is thus
//! tracked in all rows and columns or in none, so its links are found however far apart they are.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::format::Raster;
use crate::input::syntax::names::has_usual_name;
use crate::input::syntax::notation::is_compound_code;
use crate::input::syntax::value::{BadNumber, is_missing, parse, trim_field};

/// Only this many columns are compared whatever their names, since that takes quadratic time.
pub const MAX_COMPARED_COLUMNS: usize = 64;
/// The number of tracked values, in all columns together, at which half of them are dropped.
const MAX_TRACKED: usize = 1 << 17;
/// The first values of each column are never dropped, since a column may have only a few.
const PINNED_VALUES: usize = 100;

/// The cells of one column. All counts but `occurrences` are exact.
#[derive(Clone, Default)]
pub struct ColumnProfile {
    /// The cells that are not empty, including those such as `NA`.
    pub filled: u64,
    pub numbers: u64,
    /// The numbers that are whole.
    pub integers: u64,
    pub words: u64,
    /// The words that name a cell of a raster, as `r21c57` does.
    pub raster_cells: u64,
    /// Whether some cell is like `007`.
    pub has_leading_zero: bool,
    /// Whether some cell is like `1_2`.
    has_compound_code: bool,
    /// A hash of all values in their order, which shows whether two columns are copies.
    pub digest: u64,
    is_compared: bool,
    /// How often each tracked value occurs, by its hash.
    occurrences: HashMap<u64, u64>,
}

impl ColumnProfile {
    pub fn holds_names(&self) -> bool {
        self.words > self.numbers || self.has_compound_code
    }

    /// Whether no cell has a value.
    pub fn is_empty(&self) -> bool {
        self.words + self.numbers == 0
    }

    pub fn has_repeats(&self) -> bool {
        self.occurrences.values().any(|&count| count > 1)
    }

    /// Counts a cell, and returns the hash of its value. `7` and `7.0` have the same hash.
    fn count(&mut self, cell: &[u8]) -> u64 {
        let hasher = BuildHasherDefault::<DefaultHasher>::new();
        self.filled += 1;
        self.has_leading_zero |= matches!(cell, [b'0', b'0'..=b'9', ..]);
        match parse(cell) {
            Err(BadNumber::Word) if is_missing(cell) => {}
            Err(BadNumber::Word) => {
                self.words += 1;
                self.raster_cells += u64::from(Raster::parse_cell(cell).is_some());
            }
            Ok(number) if !number.maybe_grouped => {
                self.numbers += 1;
                self.integers += 1;
                if !is_compound_code(cell) {
                    return hasher.hash_one(number.value);
                }
                self.has_compound_code = true;
            }
            _ => self.numbers += 1,
        }
        hasher.hash_one(cell)
    }
}

/// The names of a table's columns, and what the rows so far hold in each.
#[derive(Clone, Default)]
pub struct Profile {
    pub names: Vec<String>,
    pub columns: Vec<ColumnProfile>,
    /// The number of rows with a cell that is not empty.
    pub rows: u64,
    /// A value is tracked if its hash starts with this many zero bits, or is in `pinned`.
    zero_bits: u32,
    pinned: HashSet<u64>,
    tracked: usize,
}

impl Profile {
    pub fn of(names: &[String], rows: &[Vec<&[u8]>]) -> Self {
        let mut profile = Self::default();
        names.iter().for_each(|name| profile.add_column(name));
        rows.iter().for_each(|row| profile.add_row(row));
        profile
    }

    pub fn add_column(&mut self, name: &str) {
        let is_compared = self.names.len() < MAX_COMPARED_COLUMNS || has_usual_name(name);
        self.names.push(name.to_owned());
        self.columns.push(ColumnProfile { is_compared, ..ColumnProfile::default() });
    }

    pub fn add_row(&mut self, cells: impl IntoIterator<Item = impl AsRef<[u8]>>) {
        let mut is_filled = false;
        for (at, cell) in (0..self.columns.len()).zip(cells) {
            is_filled |= self.add_cell(at, cell.as_ref());
        }
        self.rows += u64::from(is_filled);
    }

    /// Adds a cell to the column `at`, and returns false if it is empty.
    pub fn add_cell(&mut self, at: usize, cell: &[u8]) -> bool {
        let cell @ [_, ..] = trim_field(cell) else { return false };
        let column = &mut self.columns[at];
        let hash = column.count(cell);
        column.digest = column.digest.wrapping_mul(31).wrapping_add(hash);
        if column.is_compared && self.zero_bits == 0 && column.occurrences.len() < PINNED_VALUES {
            self.pinned.insert(hash);
        }
        let is_tracked =
            |hash: &u64, bits| hash.leading_zeros() >= bits || self.pinned.contains(hash);
        if column.is_compared && is_tracked(&hash, self.zero_bits) {
            let count = column.occurrences.entry(hash).or_default();
            self.tracked += usize::from(*count == 0);
            *count += 1;
        }
        if self.tracked > MAX_TRACKED {
            self.zero_bits += 1;
            self.tracked /= 2;
            for column in &mut self.columns {
                column.occurrences.retain(|hash, _| is_tracked(hash, self.zero_bits));
            }
        }
        true
    }

    /// The number of cells in the column `next` whose value occurs in the column `id`. It is an
    /// estimate once values have been dropped.
    pub fn link_count(&self, (id, next): (usize, usize)) -> u64 {
        let ids = &self.columns[id].occurrences;
        let linked =
            self.columns[next].occurrences.iter().filter(|(hash, _)| ids.contains_key(hash));
        let scale = |hash| if self.pinned.contains(hash) { 0 } else { self.zero_bits };
        linked.map(|(hash, count)| count << scale(hash)).sum()
    }
}
