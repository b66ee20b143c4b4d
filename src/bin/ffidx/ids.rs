//! Parses and prints states as the user knows them: as numbers, names, or cells of a raster.

use std::convert::Infallible;
use std::io::Write;
use std::path::Path;
use std::str::FromStr;

use ffidx::{
    DataKind, Datum, ErrorKind, IdKind, Index, Numbers, Questions, RawType, ReadOptions,
    parse_integer,
};

use crate::failure::{CliResult, Failure};
use crate::names::printed_name;
use crate::records::write_number;
use crate::terminal::{Output, with_flags};
use crate::unknown::UnknownIds;

/// A state as it is given on the command line. It stays text until the index is open, because only
/// the index tells whether `7` is a number or a name.
#[derive(Clone, Debug)]
pub struct StateArg(String);

impl FromStr for StateArg {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(Self(text.into()))
    }
}

impl StateArg {
    /// Parses the id. A number is not looked up, so it may not be a state.
    pub fn id(&self, index: &Index) -> CliResult<u64> {
        let text = self.0.as_bytes();
        parse_field(text, index).map_err(|error| match error.kind() {
            ErrorKind::BadArgument if Questions::is_null(text) => {
                Failure::NullArgument(with_flags(error.message()))
            }
            ErrorKind::BadArgument => Failure::Usage(with_flags(error.message())),
            _ => error.into(),
        })
    }

    /// Parses the id, and checks that it is a state.
    pub fn known_id(&self, index: &Index) -> CliResult<u64> {
        let id = self.id(index)?;
        index.state_of(id)?;
        Ok(id)
    }
}

/// Parses the id in a field of input. A number is not looked up, so it may not be a state. A null
/// such as `none` or `NA` fails as an unknown id, unless a state has that name.
#[inline]
pub fn parse_id(field: &[u8], index: &Index) -> CliResult<u64> {
    parse_field(field, index).map_err(|error| match Failure::from(error) {
        Failure::Error(message) if !index.info().has_names && Questions::is_null(field) => {
            Failure::Unknown(format!("{message}; give --unknown none to answer none for it"))
        }
        failure => failure,
    })
}

/// Like [`Index::parse_id`], with a fast path for plain numbers.
#[inline]
fn parse_field(field: &[u8], index: &Index) -> ffidx::Result<u64> {
    match parse_integer(field).filter(|_| !index.info().has_names) {
        // For a number that is out of range, the library words the error.
        Some(number) => u64::try_from(number).or_else(|_| index.parse_id(&number.to_string())),
        None => index.parse_id(&String::from_utf8_lossy(field)),
    }
}

/// The two states of `distance` and `meet`.
#[derive(clap::Args)]
pub struct PairArgs {
    /// The first state. Without X and Y, lines of "X Y" are read from stdin
    #[arg(requires = "y", allow_negative_numbers = true)]
    x: Option<StateArg>,
    /// The second state
    #[arg(allow_negative_numbers = true)]
    y: Option<StateArg>,
}

impl PairArgs {
    /// Returns the ids of both states, or `None` if the pairs are to come from stdin.
    pub fn ids(&self, index: &Index) -> Option<CliResult<[u64; 2]>> {
        let x = self.x.as_ref()?;
        let y = self.y.as_ref()?;
        Some(x.known_id(index).and_then(|x| Ok([x, y.known_id(index)?])))
    }
}

/// Tells the reader of a file of values whether its ids are names or numbers. For a raster that is
/// left to detection, because the file may have numbers or cells such as `r21c57`.
pub fn with_id_kind(options: ReadOptions, has_names: bool, is_raster: bool) -> ReadOptions {
    if is_raster { options } else { options.ids(id_kind(has_names)) }
}

fn id_kind(has_names: bool) -> IdKind {
    if has_names { IdKind::Names } else { IdKind::Numbers }
}

/// A file that lists states of an index, which is read a chunk at a time.
pub struct StateList<'a> {
    pub numbers: Numbers,
    index: &'a Index,
}

impl<'a> StateList<'a> {
    pub fn open(
        path: &Path,
        raw: Option<RawType>,
        index: &'a Index,
        unknown: UnknownIds,
    ) -> CliResult<Self> {
        let numbers = Numbers::open_ids(path, raw, id_kind(index.info().has_names))?
            .allow_missing(unknown.is_allowed());
        Ok(Self { numbers, index })
    }

    /// Reads the next chunk into `values` and returns its length, which is 0 at the end.
    pub fn fill(&mut self, values: &mut [i128]) -> CliResult<usize> {
        let id_of = |word: &str| parse_field(word.as_bytes(), self.index).ok();
        Ok(self.numbers.fill_ids(values, &id_of)?)
    }

    /// Converts `value`, which is entry `k` of the last chunk, to an id.
    #[inline]
    pub fn id(&self, k: usize, value: i128) -> CliResult<u64> {
        u64::try_from(value).or_else(|_| {
            // Parsing the text again gives the error that says what is wrong with it.
            let text = self.numbers.word(k).map_or(value.to_string(), String::from);
            parse_id(text.as_bytes(), self.index)
                .map_err(|failure| failure.at(self.numbers.place(k)))
        })
    }
}

/// Formats an id, or its name if it has one, for stdout.
pub fn display_id(index: &Index, id: u64) -> CliResult<String> {
    Ok(if index.info().has_names { printed_name(index, id)?.into() } else { id.to_string() })
}

/// Prints an id, its name, or `none`, on a line of its own.
#[inline]
pub fn write_id(out: &mut Output, index: &Index, id: impl Into<Option<u64>>) -> CliResult {
    match id.into() {
        Some(rank) if index.info().has_names => {
            out.write_all(printed_name(index, rank)?.as_bytes())?;
            Ok(out.write_all(b"\n")?)
        }
        id => write_number(out, id),
    }
}

/// Converts an id to what an output file holds for it, which is its name if it has one.
#[inline]
pub fn datum_of(index: &Index, id: u64) -> ffidx::Result<Datum<'_>> {
    if index.info().has_names { index.name_of(id).map(Datum::Name) } else { Ok(Datum::Id(id)) }
}

/// The type that an output file needs for the ids of `index`. An array of text is as wide as the
/// longest name, so for an array this reads every name.
pub fn kind_of_ids(index: &Index, is_for_array: bool) -> ffidx::Result<DataKind> {
    let states = index.info().states;
    if !index.info().has_names {
        return Ok(DataKind::Ids { greatest: index.id_of(states - 1)? });
    }
    let mut longest = 0;
    if is_for_array {
        for rank in 0..states {
            longest = longest.max(index.name_of(rank)?.chars().count());
        }
    }
    Ok(DataKind::Names { longest })
}
