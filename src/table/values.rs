//! A number for each state, such as a length, an area or a cost.
//!
//! Integers and floats are both stored as 64 bits, with one bit pattern for a missing value. So
//! code that only moves values about need not know which kind they are.

use std::fmt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use super::places::{InputPaths, Places};
use crate::error::{Error, ErrorKind, Message, Result};
use crate::exec::{Spool, TextSpool};
use crate::format::{MAX_NAME_BYTES, ValueKind};

/// The bit pattern of a missing value. As an integer it is −2⁶³, which is reserved. As a float it
/// is −0.0, which is free because [`float_bits`] stores every zero as 0.0.
pub(crate) const MISSING: u64 = 1 << 63;

/// The stored form of a float. NaN and the infinities become [`MISSING`].
#[inline(always)]
pub(crate) fn float_bits(value: f64) -> u64 {
    // Unlike `is_finite`, this comparison vectorises on every processor. Adding 0.0 turns −0.0
    // into 0.0.
    (if value.abs() <= f64::MAX { value + 0.0 } else { -0.0 }).to_bits()
}

/// A type that [`Values`] can be made of: an integer of 8 to 64 bits, `f32` or `f64`.
///
/// The trait is sealed.
pub trait Value: Bits {}

/// Converts a number to its stored form. The trait is `pub` only to seal [`Value`].
pub trait Bits: Copy + fmt::Display + Sync {
    const KIND: ValueKind;

    /// The 64 bits that stand for this number, or `None` for an integer above `i64::MAX`.
    fn bits(self) -> Option<u64>;
}

macro_rules! value_types {
    ($kind:ident, $bits:expr, $($number:ty)+) => {$(
        impl Value for $number {}

        impl Bits for $number {
            const KIND: ValueKind = ValueKind::$kind;

            #[inline(always)]
            fn bits(self) -> Option<u64> {
                $bits(self.into())
            }
        }
    )+};
}
value_types!(Integer, |n: i128| Some(i64::try_from(n).ok()? as u64), u8 i8 u16 i16 u32 i32 u64 i64);
value_types!(Float, |x: f64| Some(float_bits(x)), f32 f64);

/// A number for each state, to [sweep](crate::Sweeper) or to [store](crate::BuildOptions::store).
///
/// Integers stay exact. NaN, an infinity and `i64::MIN` each mean that a value is missing.
pub struct Values<'a> {
    /// The name that messages use for the values.
    pub(crate) name: String,
    /// The files they came from, which a build must not replace.
    pub(crate) path: Option<InputPaths>,
    /// Where each of those files starts, if there are several.
    pub(crate) places: Places,
    pub(crate) kind: ValueKind,
    pub(crate) source: ValueSource<'a>,
    /// The height and width, if the values were given as a grid.
    pub(crate) shape: Option<[u64; 2]>,
    /// Tells the user of a guess that the reader had to make.
    pub(crate) warning: Option<Message>,
    /// The line of a first row that may be a header. If its id is no state, the row is taken as a
    /// header and ignored.
    pub(crate) header_line: Option<u64>,
    pub(super) skips_unknown: bool,
    /// The count behind [`skipped`](Self::skipped). It is atomic because builds and sweeps only
    /// borrow the values.
    pub(super) skipped: AtomicU64,
}

/// Where the values are, and how each finds its state.
pub(crate) enum ValueSource<'a> {
    /// The values are in the order of the ids.
    Listed(Box<dyn ValueList + 'a>),
    /// Rows of `[id, position, value]`, sorted by id. The position locates the row for error
    /// messages: it is a line number if `in_lines`, and otherwise the number of an entry.
    Keyed { rows: Spool<[u64; 3]>, in_lines: bool },
    /// Rows of a name and `[position, value]`, sorted by the bytes of the name.
    Named { rows: TextSpool<2>, in_lines: bool },
}

/// A list of values in the order of the ids. It is read in long ranges, by many threads at once.
pub(crate) trait ValueList: Send + Sync {
    fn len(&self) -> u64;

    /// Fills `out` with the stored form of the values from number `first` on.
    fn read(&self, first: u64, out: &mut [u64]) -> Result<()>;

    /// The memory that the list owns. Borrowed memory does not count.
    fn memory_bytes(&self) -> u64 {
        0
    }

    /// An empty spool for a selection of the values, with the same memory limit as this list.
    fn spool(&self) -> Spool<u64> {
        Vec::new().into()
    }
}

/// The name that messages use for values that come from no file.
const UNNAMED: &str = "the array of values";

impl<T: Value> ValueList for &[T] {
    fn len(&self) -> u64 {
        <[T]>::len(self) as u64
    }

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let values = &self[first as usize..][..out.len()];
        let mut all_fit = true;
        // The loop has no early exit, so that it vectorises.
        for (bits, value) in out.iter_mut().zip(values) {
            *bits = value.bits().unwrap_or(0);
            all_fit &= value.bits().is_some();
        }
        if !all_fit && let Some(at) = values.iter().position(|value| value.bits().is_none()) {
            return Err(too_large(first + at as u64, &values[at]));
        }
        Ok(())
    }
}

#[cold]
fn too_large(entry: u64, value: &dyn fmt::Display) -> Error {
    let message = format!("{UNNAMED}, entry {entry}: {value} {TOO_LARGE}");
    Error::new(ErrorKind::Overflow, message).at_entry(entry)
}

/// The end of the message about an integer above `i64::MAX`.
pub(crate) const TOO_LARGE: &str = "is too large for a signed integer of 64 bits; give floats";

impl ValueList for Spool<u64> {
    fn len(&self) -> u64 {
        Spool::len(self) as u64
    }

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        self.read_into(first as usize, out)
    }

    fn memory_bytes(&self) -> u64 {
        Spool::memory_bytes(self)
    }

    fn spool(&self) -> Spool<u64> {
        self.empty_like()
    }
}

impl<'a> Values<'a> {
    /// `values[k]` belongs to the k-th smallest id. They are borrowed, not copied. For a raster
    /// there may instead be one value for each cell, row by row.
    ///
    /// A sweep or a build fails with [`BadArgument`](ErrorKind::BadArgument) unless there is one
    /// for each state, and with [`Overflow`](ErrorKind::Overflow) at one above `i64::MAX`.
    pub fn from_slice<T: Value>(values: &'a [T]) -> Self {
        Self::new(UNNAMED, T::KIND, ValueSource::Listed(Box::new(values)))
    }

    /// Assigns the k-th value to `ids[k]` instead. This copies and sorts the values, at 24 bytes
    /// each. A state that is not among `ids` has a missing value.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if the lengths differ, or the values
    /// have ids already.
    pub fn with_ids(self, ids: &[u64]) -> Result<Self> {
        let bits = self.list_of_length(ids.len())?;
        let rows = ids.iter().zip(bits).zip(0..).map(|((&id, bits), entry)| [id, entry, bits]);
        let mut rows = Vec::from_iter(rows);
        rows.sort_unstable();
        Ok(Self { source: ValueSource::Keyed { rows: rows.into(), in_lines: false }, ..self })
    }

    /// As [`with_ids`](Self::with_ids), for a table or an index of names. It also fails at a name
    /// of more than 65,535 bytes.
    pub fn with_names(self, names: &[impl AsRef<str>]) -> Result<Self> {
        let bits = self.list_of_length(names.len())?;
        let mut named = Vec::from_iter(names.iter().map(|name| name.as_ref()).zip(0..).zip(bits));
        let mut rows = TextSpool::new(Vec::new().into());
        named.sort_unstable();
        for ((name, entry), bits) in named {
            if name.len() > MAX_NAME_BYTES {
                return Err(self.error(format!("has a name of over {MAX_NAME_BYTES} bytes")));
            }
            rows.push(name.as_bytes(), [entry, bits])?;
        }
        Ok(Self { source: ValueSource::Named { rows, in_lines: false }, ..self })
    }

    /// Declares that the values are the cells of a grid, row by row. A raster of another shape
    /// then rejects them, even if it has as many cells.
    #[must_use]
    pub fn in_grid(self, height: u64, width: u64) -> Self {
        Self { shape: Some([height, width]), ..self }
    }

    /// Reads all the values. Fails unless they are a plain list of `count` values.
    fn list_of_length(&self, count: usize) -> Result<Vec<u64>> {
        let ValueSource::Listed(listed) = &self.source else {
            return Err(self.error("has ids of its own".into()));
        };
        if listed.len() != count as u64 {
            return Err(self.error(format!("has {} for {count} ids", listed.len())));
        }
        let mut bits = vec![0; count];
        listed.read(0, &mut bits)?;
        Ok(bits)
    }

    /// For values that have ids: skips the rows whose id is no state, and counts them in
    /// [`skipped`](Self::skipped). By default such an id fails the sweep or the build with
    /// [`UnknownState`](ErrorKind::UnknownState).
    #[must_use]
    pub fn skip_unknown(self, skips_unknown: bool) -> Self {
        Self { skips_unknown, ..self }
    }

    /// How many rows [`skip_unknown`](Self::skip_unknown) left out the last time that a sweep or a
    /// build matched these values to states. It is 0 before that. A header row does not count.
    pub fn skipped(&self) -> u64 {
        self.skipped.load(Ordering::Relaxed)
    }

    /// Whether they are integers or floats.
    pub fn kind(&self) -> ValueKind {
        self.kind
    }

    /// A warning about a guess that the reader had to make, if any. Show it to the user.
    pub fn warning(&self) -> Option<&Message> {
        self.warning.as_ref()
    }

    /// The files and folders that they were read from, with the parts of a folder and the tiles of
    /// a VRT. No output should replace one of these.
    pub fn paths(&self) -> &[PathBuf] {
        self.path.as_ref().map(InputPaths::all).unwrap_or_default()
    }

    pub(crate) fn new(name: &str, kind: ValueKind, source: ValueSource<'a>) -> Self {
        Self {
            name: name.into(),
            path: None,
            places: Places::default(),
            kind,
            source,
            shape: None,
            warning: None,
            header_line: None,
            skips_unknown: false,
            skipped: AtomicU64::new(0),
        }
    }

    /// The memory that the values own.
    pub(crate) fn memory_bytes(&self) -> u64 {
        match &self.source {
            ValueSource::Listed(listed) => listed.memory_bytes(),
            ValueSource::Keyed { rows, .. } => rows.memory_bytes(),
            ValueSource::Named { rows, .. } => rows.bytes().memory_bytes(),
        }
    }

    /// An error whose message is the name of the values, followed by `problem`.
    pub(super) fn error(&self, problem: String) -> Error {
        Error::new(ErrorKind::BadArgument, format!("{} {problem}", self.name))
    }
}

impl fmt::Debug for Values<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Values");
        shown.field("name", &self.name).field("kind", &self.kind).finish_non_exhaustive()
    }
}
