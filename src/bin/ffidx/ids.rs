//! Parses and prints states as the user knows them: as numbers, names, or cells of a raster.

use std::convert::Infallible;
use std::io::Write;
use std::str::FromStr;

use ffidx::query::{NameBuffer, NameType};
use ffidx::{DataKind, Datum, ErrorKind, IdKind, Index, Questions, ReadOptions, parse_integer};

use crate::failure::{CliResult, Failure};
use crate::names::names_per_batch;
use crate::printed_names::printed_name;
use crate::terminal::{Output, with_flags};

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
pub fn parse_field(field: &[u8], index: &Index) -> ffidx::Result<u64> {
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

pub fn id_kind(has_names: bool) -> IdKind {
    if has_names { IdKind::Names } else { IdKind::Numbers }
}

/// Formats an id, or its name if it has one, for stdout.
pub fn display_id(index: &Index, id: u64) -> CliResult<String> {
    if !index.info().has_names {
        return Ok(id.to_string());
    }
    Ok(printed_name(index, id, &index.name_or_copy(id)?)?.into())
}

/// Prints an id, its name, or `none`, on a line of its own.
pub fn write_id(out: &mut Output, index: &Index, id: Option<u64>) -> CliResult {
    let text = id.map(|id| display_id(index, id)).transpose()?;
    Ok(writeln!(out, "{}", text.as_deref().unwrap_or("none"))?)
}

/// Calls `write` with each of `answers` as an output file holds it. That is its name if it is the
/// id of a state with one, and those names are fetched in batches.
pub fn for_each_datum(
    index: &Index,
    answers: &[Datum<'_>],
    mut write: impl FnMut(Datum<'_>) -> ffidx::Result<()>,
) -> ffidx::Result<()> {
    if !index.info().has_names {
        return answers.iter().copied().try_for_each(write);
    }
    let id_in = |answer: &Datum<'_>| if let Datum::Id(id) = *answer { Some(id) } else { None };
    let mut names = NameBuffer::new();
    for answers in answers.chunks(names_per_batch(index)) {
        names.clear();
        index.batch().names_of(&Vec::from_iter(answers.iter().filter_map(id_in)), &mut names)?;
        let mut names = names.iter();
        for answer in answers {
            let name = id_in(answer).and_then(|_| names.next());
            write(name.map_or(*answer, Datum::Name))?;
        }
    }
    Ok(())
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
        // All UUIDs are equally long, so the first is enough.
        let is_uuid = index.info().name_type.is_some_and(NameType::is_uuid);
        let count = if is_uuid { 1 } else { states };
        let len = names_per_batch(index);
        let mut names = NameBuffer::new();
        for first in (0..count).step_by(len) {
            names.clear();
            let ranks = Vec::from_iter((first..count).take(len));
            index.batch().names_of(&ranks, &mut names)?;
            longest = names.iter().map(|name| name.chars().count()).fold(longest, usize::max);
        }
    }
    Ok(DataKind::Names { longest })
}
