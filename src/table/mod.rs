//! [`Table`], the function that an index is built from, and [`Values`], a number for each of its
//! states.

mod align;
mod array_file;
mod computed;
pub mod generate;
mod ids;
mod places;
#[cfg(feature = "raster")]
mod rivers;
mod shuffle;
mod values;
#[cfg(feature = "input")]
mod wide;

use std::fmt;
use std::path::Path;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::Spool;
use crate::format::{NameType, Raster};
pub(crate) use align::{AlignedValues, StateIds};
pub(crate) use array_file::ArrayInFile;
pub(crate) use ids::{Ids, NameList};
pub(crate) use places::InputPaths;
#[cfg(feature = "input")]
pub(crate) use places::Places;
#[cfg(feature = "input")]
pub(crate) use values::TOO_LARGE;
pub(crate) use values::{MISSING, ValueList, ValueSource, float_bits};
pub use values::{Value, Values};
#[cfg(feature = "input")]
pub(crate) use wide::I256;

/// A function on N states, together with the ids that its user knows the states by.
///
/// Make one with [`from_slice`](Self::from_slice) or [`from_fn`](Self::from_fn), or read one from a
/// file, and pass it to [`build`](crate::build).
pub struct Table<'a> {
    pub(crate) states: u64,
    pub(crate) successors: Box<dyn Successors + 'a>,
    pub(crate) ids: Ids,
    /// The files that it was read from. A build refuses to overwrite them.
    pub(crate) path: Option<InputPaths>,
}

/// The source of a table's entries. A build reads each entry once, in long runs, on many threads.
pub(crate) trait Successors: Send + Sync {
    /// Fills `out` with f(first), f(first + 1), … as states, not ids.
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()>;

    /// The memory that this source has allocated. Slices borrowed from the caller do not count.
    fn memory_bytes(&self) -> u64 {
        0
    }

    /// Where the entries lie in the table's file, if they are a plain array there.
    fn array_layout(&self) -> Option<ArrayLayout> {
        None
    }

    /// The entries, if they lie in scratch files that the workers of a cluster can read.
    fn on_cluster(&self) -> Option<Spool<u64>> {
        None
    }
}

/// How the successors of a table lie in its file: as little-endian integers, one after another.
#[derive(Clone, Copy)]
pub(crate) struct ArrayLayout {
    /// Where the first one starts.
    pub offset: u64,
    pub entry_bytes: usize,
    pub is_signed: bool,
    /// The id of state 0. A state whose entry is no id is its own successor.
    pub base: u64,
}

impl Table<'_> {
    /// The number of states, N.
    pub fn states(&self) -> u64 {
        self.states
    }

    /// The smallest id, which is 0 if the ids are names. Fails only if a scratch file cannot be
    /// read.
    pub fn first_id(&self) -> Result<u64> {
        self.ids.reader()(0)
    }

    /// Whether its ids are names. A state is then the rank of its name in byte order.
    pub fn has_names(&self) -> bool {
        matches!(self.ids, Ids::Named(..))
    }

    /// The type that its names had, or `None` if its ids are numbers.
    pub fn name_type(&self) -> Option<NameType> {
        if let Ids::Named(_, name_type) = self.ids { Some(name_type) } else { None }
    }

    /// Its shape and georeference, if it was read from a raster.
    pub fn raster(&self) -> Option<&Raster> {
        if let Ids::Cells(raster, _) = &self.ids { Some(raster) } else { None }
    }

    /// Fills `out` with f(`first`), f(`first` + 1), … as states, which are the ranks of the ids.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) past the table's end, and with
    /// [`BadTable`](ErrorKind::BadTable) for a successor that is not a state.
    pub fn successors(&self, first: u64, out: &mut [u64]) -> Result<()> {
        if first.checked_add(out.len() as u64).is_none_or(|end| end > self.states) {
            let count = out.len();
            let name = self.name();
            let states = self.states;
            let message =
                format!("{count} entries from {first} on pass the end of {name}, at {states}");
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        self.read(first, out)
    }

    /// The memory that the table has allocated for its entries and its ids.
    pub(crate) fn memory_bytes(&self) -> u64 {
        self.ids.memory_bytes() + self.successors.memory_bytes()
    }

    /// The name of the table in messages: its path, or "the table".
    pub(crate) fn name(&self) -> std::borrow::Cow<'_, str> {
        self.path().map_or("the table".into(), Path::to_string_lossy)
    }

    fn path(&self) -> Option<&Path> {
        self.path.as_ref().map(InputPaths::first)
    }

    /// Fills `out` with the successors of the states from `first` on. Fails if one is not a state.
    pub(crate) fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        self.successors.read(first, out)?;
        match out.iter().position(|&next| next >= self.states) {
            None => Ok(()),
            Some(at) => Err(not_a_state(self.path(), first + at as u64, out[at], self.states)),
        }
    }
}

fn not_a_state(path: Option<&Path>, entry: u64, value: impl fmt::Display, states: u64) -> Error {
    let name = path.map_or("the table".into(), Path::to_string_lossy);
    let last = states - 1;
    let message = format!(
        "{name}, entry {entry}: successor {value} is not a state (the table has states 0 to {last})"
    );
    Error::new(ErrorKind::BadTable, message).at_entry(entry)
}

impl fmt::Debug for Table<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("states", &self.states).field("path", &self.path()).finish()
    }
}
