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
//! are numbered from 0 throughout this file.
//!
//! The same plans describe lists of states to query and files of values; see [`Purpose`]. For a
//! file of values, read "value" wherever a comment here says "successor".
//!
//! To add a form of input, add a variant of [`Decoding`] with what its decoder needs to know.

#[cfg(feature = "parquet")]
use super::bytes::parquet::ParquetFile;
#[cfg(feature = "raster")]
use super::raster::RasterPlan;
use super::syntax::element::RawType;
use super::syntax::json::Object;
use super::syntax::record::{is_comment, is_line_end};
use super::syntax::value::MAX_VALUE_BYTES;
use crate::error::{Error, Result};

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

    /// Whether the input is text rows, JSON records or pairs of names that give each state's id.
    pub fn has_ids(&self) -> bool {
        match self {
            Self::Rows(plan) => plan.id.is_some(),
            Self::Records(plan) => plan.id.is_some(),
            other => matches!(other, Self::NamePairs { .. }),
        }
    }
}

/// What is known about an input apart from its values: how messages refer to it, and the hints
/// that its syntax and its header row give about the ids.
#[derive(Clone, Default)]
pub struct InputInfo {
    /// What messages call the input, such as `tree.csv` or `the table`.
    pub name: String,
    /// The form in words, for the summary: `a list`, or `a mapping from id to successor`.
    pub form: String,
    /// For a list, the id that its first entry is expected to have.
    pub index_base: IndexBase,
    /// For rows, what they describe.
    pub row_kind: RowKind,
    /// Whether the ids are names rather than numbers.
    pub has_names: bool,
    /// Reasons why the user may have meant another table, each with the option that decides. They
    /// become warnings if the values make a table. If they do not, the first is added to the error.
    pub warnings: Vec<String>,
    /// A hint to add to that error if there are no warnings. It is not a warning of its own.
    pub advice: Option<String>,
    /// The names in the header row of a text, or none if it has no such row.
    pub header: Vec<String>,
    /// Whether more rows than detection has seen could change its choice of columns.
    pub is_provisional: bool,
    /// Whether the format has a null of its own, so that a string such as `NA` may be a name.
    pub has_nulls: bool,
    /// Whether the rows are the reaches of a river network, which may fork.
    pub may_fork: bool,
    /// Whether a program printed the text for people, and so may have shortened its cells.
    pub is_printed: bool,
    /// The number of rows, if it was printed above them, as in `shape: (5, 2)`.
    pub stated_rows: Option<u64>,
    /// Whether the input is a list that nothing marks as successors. If its values only count the
    /// entries, as `1 2 3` does, a warning says that they may be ids.
    pub may_be_ids: bool,
}

impl InputInfo {
    pub fn new(name: &str, form: impl Into<String>) -> Self {
        Self { name: name.to_owned(), form: form.into(), ..Self::default() }
    }

    /// Records that the columns, which were chosen as numbers, are to be read as names.
    pub fn take_ids_as_names(&mut self) {
        self.has_names = true;
        // `RiverReaches` and `FrameIndex` have rules about the number 0, which do not apply to names.
        if self.row_kind != RowKind::Edges {
            self.row_kind = RowKind::States;
        }
    }

    /// Appends the first warning, or else the advice, to the message of `error`.
    pub fn add_hint(&self, error: Error) -> Error {
        match self.warnings.first().or(self.advice.as_ref()) {
            Some(hint) => error.with_advice(hint),
            None => error,
        }
    }
}

/// Whether the program that wrote a list numbers its entries from 0 or from 1.
///
/// It decides lists such as `2 3 1 1`, which make a table either way. The values and the option
/// `base` can overrule it: a list of N values that holds N and no 0 starts at 1.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum IndexBase {
    /// From 0, as in a `.npy` file or in `np.array([2, 3, 1, 1])`.
    #[default]
    Zero,
    /// From 1, as in R's `c(2, 3, 1, 1)`.
    One,
    /// Nothing shows it, as in a plain `2 3 1 1`. If both fit, ids start at 0, with a warning.
    Unknown,
}

/// What the rows of a table describe. This decides how to treat a successor that has no row of its
/// own, and the successor 0.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum RowKind {
    /// One row for each state, as under the header row `id,parent`. A successor without a row
    /// suggests that the file was cut short, so it gets a warning.
    #[default]
    States,
    /// One row for each reach of a river, as under `HYBAS_ID,NEXT_DOWN`. This is like `States`,
    /// except that the successor 0 marks an outlet, unless a row has the id 0.
    RiverReaches,
    /// One row for each edge, as under `child,parent` or in `{2: 1, 3: 1}`. No edge starts at a
    /// root, so one successor without a row is normal.
    Edges,
    /// The ids come from the unnamed index of a data frame, as under `,next`. Such an index may be
    /// mere row numbers, and may count from 0 although the successors count from 1.
    FrameIndex,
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

/// Text in which every value is a successor, and a value's position gives its state.
///
/// Most fields say what counts as an empty cell. An empty cell is a state with no successor, so
/// missing one, or seeing one too many, would shift every later state.
#[derive(Clone, Copy, Default)]
pub struct ListPlan {
    /// Whether each line is a row of cells, as a spreadsheet saves them. A separator at the start
    /// or the end of a line then borders an empty cell, so `1,2,` is three cells rather than two.
    pub is_grid: bool,
    /// Whether a tab is a separator like a comma, so that `1\t\t2` has an empty cell in the middle.
    /// Otherwise a tab is white space.
    pub tabs_separate: bool,
    /// Whether a comma is part of a number rather than a separator, as in `1,0;2,0;0,0`.
    pub commas_in_values: bool,
    /// Whether the sample had no comma. A later `1,234` is then an error, because it may be one
    /// number with a thousands separator.
    pub expects_no_comma: bool,
    /// Whether the list is a single column. A line with two values is then an error.
    pub one_per_line: bool,
    /// Whether a blank line in that column is an empty cell, so that `1\n\n0` has three states.
    pub blank_is_cell: bool,
    /// Whether a line of a grid that holds only separators, such as `,,`, is a row of empty cells.
    /// Otherwise such a line between values is an error, because it may be only a gap.
    pub bare_rows_are_cells: bool,
    /// Whether a heading, such as `next`, stands above the values.
    pub has_heading: bool,
    /// Whether the first value stands alone, as a count of the others does in `3\n1 2 0`.
    pub starts_with_count: bool,
    /// The number of values on each line, if all lines of the sample have the same number.
    pub width: Option<usize>,
    /// The number of cells on each sampled line, if all had some empty ones that were taken as
    /// padding, as in `1,2,`. A later line that fills them all shows that they were not.
    pub padded_width: Option<usize>,
}

impl ListPlan {
    /// Whether `byte` separates cells. Two separators in a row enclose an empty cell, whereas two
    /// spaces do not.
    #[inline]
    pub fn separates(&self, byte: u8) -> bool {
        match byte {
            b',' => !self.commas_in_values,
            b'\t' => self.tabs_separate,
            _ => byte == b';',
        }
    }

    /// Whether `byte` is a separator or white space.
    #[inline]
    pub fn ends_value(&self, byte: u8) -> bool {
        byte.is_ascii_whitespace() || self.separates(byte)
    }

    /// Returns the length in bytes of the value at the start of `text`, which must not be empty.
    /// A separator inside double quotes does not end the value.
    pub fn value_length(&self, text: &[u8]) -> usize {
        let text = &text[..text.len().min(MAX_VALUE_BYTES)];
        let closing = |rest: &[u8]| rest.iter().position(|&byte| byte == b'"' || is_line_end(byte));
        let quoted = text.strip_prefix(b"\"").and_then(closing).map_or(1, |inner| inner + 1);
        let rest = text[quoted..].iter().position(|&byte| self.ends_value(byte));
        rest.map_or(text.len(), |rest| quoted + rest)
    }

    /// Counts the values on `line`, up to any comment. Empty cells are not counted.
    pub fn count_values(&self, mut line: &[u8]) -> usize {
        let mut count = 0;
        while let Some(start) = line.iter().position(|&byte| !self.ends_value(byte))
            && !is_comment(&line[start..])
        {
            line = &line[start + self.value_length(&line[start..])..];
            count += 1;
        }
        count
    }
}

/// Text with one state on each line, in columns, such as a CSV file.
#[derive(Clone, Copy)]
pub struct RowsPlan {
    /// The byte between two fields. A space stands for any run of white space.
    pub separator: u8,
    /// The number of fields that a row is expected to have.
    pub width: usize,
    /// The column of the ids. If there is none, the column of successors is read as a list.
    pub id: Option<usize>,
    /// The column of the successors.
    pub next: usize,
    /// Whether the first column has no name, like the data frame's index in `,id,parent`.
    pub has_index: bool,
    /// Set if that column has no cell in the header row either.
    pub row_names: Option<RowNames>,
    /// The column that gives the successor where `next` has none. In a checklist of species, a
    /// synonym has an accepted name instead of a parent.
    pub accepted: Option<usize>,
    /// The number of rows, if a line above them gives it, as in `2\n0 1\n1 0`.
    pub count: Option<i128>,
    /// Whether the first row may be a header row, as `worker,chief` may be above rows of names.
    /// Only the whole input can show that. In a table, the row is a header if its names occur in
    /// no other row. In a file of values, it is one if it names no state.
    pub may_have_header: bool,
    /// Whether a row that is split at spaces may have extra fields after the columns that are read,
    /// as `7 3 New York` has under `id parent name`. It is false where an extra field could mean
    /// that an id or a successor is a name with a space in it.
    pub allows_extra_fields: bool,
}

/// Why the first field of each row was taken as a row name, which the header row has no cell for.
/// The reader checks that this holds for every row.
#[derive(Clone, Copy, PartialEq)]
pub enum RowNames {
    /// It is quoted or set apart, as in `"1" 7 3` under `"id" "next"`.
    Marked,
    /// The second field repeats it, as in `7,7,3` under `id,next`.
    Repeated,
}

impl RowsPlan {
    /// Returns a plan for rows with a column of ids, and with no index, count or doubtful header.
    pub fn new(separator: u8, width: usize, id: usize, next: usize) -> Self {
        Self {
            separator,
            width,
            id: Some(id),
            next,
            has_index: false,
            row_names: None,
            accepted: None,
            count: None,
            may_have_header: false,
            allows_extra_fields: true,
        }
    }

    /// The number of fields that a row needs in order to include both the id and the successor.
    pub fn min_fields(&self) -> usize {
        self.next.max(self.id.unwrap_or(0)) + 1
    }
}

/// Numbers in brackets, as JSON, source code or an algebra system writes them.
#[derive(Clone, Copy)]
pub struct LiteralPlan {
    pub kind: LiteralKind,
    pub language: Language,
    /// The number of entries, if the declaration gives it, as `int f[3] = {1, 2, 0}` does.
    pub size: Option<i128>,
    /// Whether a leading 0 makes a number octal, so that `010` is 8.
    pub octal: bool,
    /// Set if the higher states are written as negative numbers.
    pub wraparound: Option<Wraparound>,
    /// The modulus of a signed type, if the literal continues after the sample. The reader then
    /// checks `wraparound` against all values.
    pub unchecked_modulus: Option<i128>,
}

/// What the numbers of a literal mean.
#[derive(Clone, Copy, PartialEq)]
pub enum LiteralKind {
    /// The successor of each state in turn: `[1, 2, 0]`.
    Successors,
    /// Ids and successors, either as pairs, `[(7, 3), (3, 3)]`, or as a row of ids followed by a
    /// row of successors, `[[7, 3, 5], [3, 3, 7]]`.
    Pairs,
    /// A mapping from id to successor: `{7: 3, 3: 3}`.
    Mapping,
    /// A permutation in cycle notation: `(1,3,5)(2,4)`.
    Cycles,
}

/// Describes a literal whose signed type is too narrow for its states, so that the higher states
/// wrap around to negative numbers. In a Java `byte[]` of 256 entries, −84 is the state 172.
#[derive(Clone, Copy, PartialEq)]
pub struct Wraparound {
    /// What to add to a negative number to get its state: 256 for bytes.
    pub modulus: i128,
    /// The number of states. A negative number that gives no state below this means no successor.
    pub states: i128,
}

impl Wraparound {
    /// Negative values wrap around only if the states need the sign bit, and the `least` value is
    /// far below 0. Otherwise a value such as -1 means no successor.
    pub fn of(modulus: i128, states: i128, least: i128) -> Option<Self> {
        (modulus / 2 < states && states <= modulus && least < -modulus / 4)
            .then_some(Self { modulus, states })
    }
}

/// The language of a literal. Languages whose literals are read alike share a variant.
#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    /// C, C++, Java or Go, where `012` is octal: `int f[] = {1, 2, 0};`.
    C,
    /// GAP, which counts from 1, and where `(1,3,2)` is a cycle: `Transformation([2, 3, 1])`.
    Gap,
    /// MATLAB, which counts from 1, and where `...` continues a line: `f = [2 3 1];`.
    Matlab,
    /// Any other language that counts from 0, such as Python, Rust or JSON.
    OtherFromZero,
    /// Any other language that counts from 1, such as R, Julia or Lua.
    OtherFromOne,
    /// Neither the syntax nor the file's extension shows the language: `[2, 3, 1]`.
    Unknown,
}

impl Language {
    /// Whether the language numbers the entries of an array from 0 or from 1.
    pub fn index_base(self) -> IndexBase {
        match self {
            Self::C | Self::OtherFromZero => IndexBase::Zero,
            Self::Gap | Self::Matlab | Self::OtherFromOne => IndexBase::One,
            Self::Unknown => IndexBase::Unknown,
        }
    }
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
    /// The check of `id` and `next` against later keys, if one is needed. The decoder takes it out
    /// of the plan and passes every record to it.
    pub late_keys: Option<Box<dyn LateKeyCheck>>,
}

/// Checks the choice of columns against keys that first occur after the sample.
///
/// For example, if the sampled records have only `id` and `target`, those two are chosen. A later
/// record with the key `parent` would have changed that choice, so it is an error.
pub trait LateKeyCheck {
    /// Records the keys of `object`, which is on `line`.
    fn add(&mut self, object: &Object<'_>, line: u64);

    /// Fails if all keys of the input together would give other columns than `plan` has. The error
    /// calls the input `name`.
    fn finish(&self, name: &str, plan: &RecordsPlan) -> Result<()>;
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
