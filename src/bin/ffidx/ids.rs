//! States as the user writes and reads them: numbers, names, or cells of a raster.

use std::convert::Infallible;
use std::io::Write;
use std::path::Path;
use std::str::FromStr;

use ffidx::human::Printable;
use ffidx::{
    DataKind, Datum, ErrorKind, IdKind, Index, Numbers, RawType, ReadOptions, parse_integer,
};

use crate::failure::{CliResult, Failure};
use crate::records::write_number;
use crate::terminal::{Output, with_flags};

/// A state on the command line. Only the index tells what it means.
#[derive(Clone, Debug)]
pub struct StateArg(String);

impl FromStr for StateArg {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(Self(text.into()))
    }
}

impl StateArg {
    pub fn id(&self, index: &Index) -> CliResult<u64> {
        parse_id(self.0.as_bytes(), index).map_err(|error| match error.kind() {
            ErrorKind::BadArgument => Failure::Usage(with_flags(error.message())),
            _ => error.into(),
        })
    }

    /// As `id`, and it is sure to be a state.
    pub fn known_id(&self, index: &Index) -> CliResult<u64> {
        let id = self.id(index)?;
        Ok(index.state_of(id).map(|_| id)?)
    }
}

/// The id that a field spells. A number may still be no state.
#[inline]
pub fn parse_id(field: &[u8], index: &Index) -> ffidx::Result<u64> {
    match parse_integer(field).filter(|_| !index.info().has_names) {
        Some(number) => u64::try_from(number).or_else(|_| index.parse_id(&number.to_string())),
        None => index.parse_id(&String::from_utf8_lossy(field)),
    }
}

/// The two states of `distance` and `meet`.
#[derive(clap::Args)]
pub struct PairArgs {
    /// The first state; without X and Y, "X Y" lines are read from stdin
    #[arg(requires = "y", allow_negative_numbers = true)]
    x: Option<StateArg>,
    /// The second state
    #[arg(allow_negative_numbers = true)]
    y: Option<StateArg>,
}

impl PairArgs {
    /// `None` if they are to come from stdin.
    pub fn ids(&self, index: &Index) -> Option<CliResult<[u64; 2]>> {
        let both = |(x, y): (&StateArg, &StateArg)| Ok([x.known_id(index)?, y.known_id(index)?]);
        self.x.as_ref().zip(self.y.as_ref()).map(both)
    }
}

/// For values. On a raster, their file tells whether it has numbers or cells such as `r21c57`.
pub fn with_id_kind(options: ReadOptions, has_names: bool, is_raster: bool) -> ReadOptions {
    if is_raster { options } else { options.ids(id_kind(has_names)) }
}

fn id_kind(has_names: bool) -> IdKind {
    if has_names { IdKind::Names } else { IdKind::Numbers }
}

/// A file that lists states of an index.
pub struct StateList<'a> {
    pub numbers: Numbers,
    index: &'a Index,
}

impl<'a> StateList<'a> {
    pub fn open(path: &Path, raw: Option<RawType>, index: &'a Index) -> CliResult<Self> {
        Ok(Self { numbers: Numbers::open_ids(path, raw, id_kind(index.info().has_names))?, index })
    }

    pub fn fill(&mut self, values: &mut [i128]) -> CliResult<usize> {
        Ok(self.numbers.fill_ids(values, &|word| parse_id(word.as_bytes(), self.index).ok())?)
    }

    /// The id of `value`, which is number `k` of the last fill.
    #[inline]
    pub fn id(&self, k: usize, value: i128) -> CliResult<u64> {
        let written = || self.numbers.word(k).map_or(value.to_string(), String::from);
        let id = u64::try_from(value).or_else(|_| parse_id(written().as_bytes(), self.index));
        id.map_err(|error| Failure::from(error).at(self.numbers.place(k)))
    }
}

/// For a terminal.
pub fn display_id(index: &Index, id: u64) -> ffidx::Result<String> {
    match datum_of(index, id)? {
        Datum::Name(name) => Ok(Printable(name).to_string()),
        _ => Ok(id.to_string()),
    }
}

/// On a line of its own.
#[inline]
pub fn write_id(out: &mut Output, index: &Index, id: impl Into<Option<u64>>) -> CliResult {
    match id.into() {
        Some(rank) if index.info().has_names => {
            Ok(writeln!(out, "{}", Printable(index.name_of(rank)?))?)
        }
        id => write_number(out, id),
    }
}

#[inline]
pub fn datum_of(index: &Index, id: u64) -> ffidx::Result<Datum<'_>> {
    if index.info().has_names { index.name_of(id).map(Datum::Name) } else { Ok(Datum::Id(id)) }
}

/// An array needs the length of the longest name, which takes a look at each.
pub fn kind_of_ids(index: &Index, is_for_array: bool) -> ffidx::Result<DataKind> {
    let states = index.info().states;
    if !index.info().has_names {
        return Ok(DataKind::Ids { greatest: index.id_of(states - 1)? });
    }
    let mut lengths = (0..states)
        .take_while(|_| is_for_array)
        .map(|rank| Ok(index.name_of(rank)?.chars().count()));
    lengths
        .try_fold(0, |longest, length: ffidx::Result<usize>| Ok(length?.max(longest)))
        .map(|longest| DataKind::Names { longest })
}
