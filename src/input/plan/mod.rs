//! The plan: what an input is, and how it is to be decoded.
//!
//! `detect` looks at the start of an input and returns a [`Plan`]. The decoders in `forms` follow
//! the plan's [`Decoding`], and `resolve` uses its [`InputInfo`] to settle the ids and to write the
//! summary and the warnings. So these types are the interface between the three folders.
//!
//! For example, this file
//!
//! ```text
//! Export of May
//! name,id,parent
//! oak,7,3
//! ash,3,
//! ```
//!
//! gets a plan whose data start on line 3. Its decoding is a [`RowsPlan`] with the separator `,`
//! and a width of 3, which takes the ids from column 1 and the successors from column 2. Columns
//! are numbered from 0 throughout this folder.
//!
//! The same plans describe lists of states to query and files of values; see [`Purpose`]. For a
//! file of values, read "value" wherever a comment here says "successor".
//!
//! To add a form of input, add a variant of [`Decoding`] with what its decoder needs to know.

mod info;
mod literal;
mod text;

use std::collections::HashSet;

pub use info::{IndexBase, InputInfo, RowKind};
pub use literal::{Language, LiteralKind, LiteralPlan, Wraparound};
pub use text::{ListPlan, RowNames, RowsPlan};

#[cfg(feature = "parquet")]
use super::bytes::parquet::ParquetFile;
#[cfg(feature = "raster")]
use super::raster::RasterPlan;
use super::syntax::element::RawType;

/// The size of the *sample*, which is the start of an input from which its form is detected.
/// Whatever precedes the data (titles, comments, a header row or a declaration) must fit in it.
pub const SAMPLE_BYTES: usize = 1 << 20;

/// Everything that detection has decided about an input.
pub struct Plan {
    pub decoding: Decoding,
    pub info: InputInfo,
    /// The number of bytes that precede the data, such as those of titles and the header row.
    pub offset: usize,
    /// The line of text on which the data start, counted from 1.
    pub line: u64,
}

/// The form of an input, with what the decoder of that form needs to know.
pub enum Decoding {
    /// Binary numbers: a `.npy` file, an array of a `.npz` archive, or a raw array.
    Array(ArrayPlan),
    /// Text in which every value is a successor: `1 2 0`.
    List(ListPlan),
    /// Text with one state on each line, in columns: `oak,7,3`.
    Rows(RowsPlan),
    /// Numbers in brackets, as in source code: `int f[] = {1, 2, 0};`.
    Literal(LiteralPlan),
    /// One JSON object for each state: `{"id": 7, "parent": 3}`.
    Records(RecordsPlan),
    /// Quoted names in brackets, which are alternately an id and its successor.
    NamePairs {
        /// The number of brackets around each name. It is 1 in the mapping `{"French": "Latin"}`,
        /// and 2 in the list of pairs `[("French", "Latin")]`.
        depth: u32,
    },
    /// A NumPy array of strings: `np.array(["oak", "ash"])`. It can list states, but is no table.
    StringArray {
        /// The length of each axis.
        shape: Vec<u64>,
        /// The number of 4-byte characters in each entry, which is 3 for the dtype `<U3`.
        characters: usize,
    },
    /// Text that lists states by their names or as raster cells: `Latin` or `r21c57`.
    Words,
    /// A grid of flow directions: a GeoTIFF, an ASCII grid, a VRT, or an array with two axes.
    #[cfg(feature = "raster")]
    Raster(Box<RasterPlan>),
    /// One or two columns of a Parquet file.
    #[cfg(feature = "parquet")]
    Parquet(ParquetPlan),
}

impl Decoding {
    pub fn is_raster(&self) -> bool {
        #[cfg(feature = "raster")]
        return matches!(self, Self::Raster(_));
        #[cfg(not(feature = "raster"))]
        false
    }

    /// Whether the input is rows, JSON records or pairs of names that give each state's id.
    pub fn has_ids(&self) -> bool {
        match self {
            Self::Rows(plan) => plan.id.is_some(),
            Self::Records(plan) => plan.id.is_some(),
            #[cfg(feature = "parquet")]
            Self::Parquet(plan) => plan.id.is_some(),
            other => matches!(other, Self::NamePairs { .. }),
        }
    }
}

/// Which pass over an input this is. A table is read more than once only if its ids or its
/// successors mix notations, as `7` and `007` do.
#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    /// The only pass over an input that cannot be read again, such as a pipe.
    Only,
    /// The first pass over an input that can be read again.
    First,
    /// A later pass, which compares all spellings of each number.
    Compare,
    /// A last pass, which reads the same columns as names, because numbers would merge some ids.
    Names,
}

/// What an input is read for. This decides which forms are accepted, and what errors advise.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// A table of successors, from which an index is built.
    Table,
    /// A list of states or of step counts, as the flags `--states` and `--steps` take.
    Query,
    /// A number for each state, such as a length or a cost.
    Values,
}

impl Purpose {
    /// Returns the advice for an ambiguous input. That is `options`, a text that says which options
    /// to give, except for the list of a query, to which those options do not apply.
    pub fn advice(self, options: &str) -> &str {
        match self {
            Self::Table | Self::Values => options,
            Self::Query => "write one value a line",
        }
    }
}

/// A binary array of numbers.
pub struct ArrayPlan {
    /// The type and the byte order of each entry.
    pub raw: RawType,
    /// The length of each axis, as the header gives it, or `None` for a raw array, which has no
    /// header. Detection has checked that the array's size in bytes fits in 64 bits.
    pub shape: Option<Vec<u64>>,
    /// Whether the entries are stored in Fortran order, in which the first axis varies fastest.
    pub is_fortran_order: bool,
}

/// One JSON object, or *record*, for each state: `{"id": 7, "parent": 3}`.
pub struct RecordsPlan {
    /// The key of the id. If there is none, the successors are read as a list.
    pub id: Option<String>,
    /// The key of the successor.
    pub next: String,
    /// The key that gives the successor where `next` has none; see [`RowsPlan::accepted`].
    pub accepted: Option<String>,
    /// Whether the records are the elements of an array, rather than one on each line.
    pub in_array: bool,
    /// Whether the sampled ids are mostly names, and whether the successors are.
    pub holds_names: [bool; 2],
    /// If `next` was guessed: what it was guessed for, and among which keys. A key that first
    /// occurs later is an error if it could have been chosen instead.
    pub guess: Option<(Purpose, HashSet<String>)>,
}

/// The columns to read from a Parquet file.
#[cfg(feature = "parquet")]
pub struct ParquetPlan {
    pub file: ParquetFile,
    /// The column of the ids. If there is none, the column of successors is read as a list.
    pub id: Option<usize>,
    /// The column of the successors.
    pub next: usize,
}
