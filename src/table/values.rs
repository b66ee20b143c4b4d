//! A number for each state, such as a length, an area or a cost.
//!
//! Integers and floats travel alike, as 64 bits with one pattern for "missing". So all that only
//! moves values about is written once.

use std::fmt;
use std::path::PathBuf;

use crate::error::{Error, ErrorKind, Message, Result};
use crate::exec::{Spool, TextSpool};
use crate::format::{LONGEST_NAME, ValueKind};

/// The bits of −2⁶³, which is kept out of integers, and of −0.0, which floats trade for 0.0.
pub(crate) const MISSING: u64 = 1 << 63;

/// The bits of a float, where only a finite one is a value.
#[inline(always)]
pub(crate) fn float_bits(value: f64) -> u64 {
    // Unlike `is_finite`, a comparison of floats runs in the vector lanes of any processor.
    (if value.abs() <= f64::MAX { value + 0.0 } else { -0.0 }).to_bits()
}

/// A type that [`Values`] can be made of: an integer of 8 to 64 bits, `f32` or `f64`.
///
/// The trait is sealed.
pub trait Value: Bits {}

/// It is `pub` only to seal [`Value`].
pub trait Bits: Copy + fmt::Display + Sync {
    const KIND: ValueKind;

    /// `None` for an integer above `i64::MAX`.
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
value_types!(Integer, |it: i128| Some(i64::try_from(it).ok()? as u64), u8 i8 u16 i16 u32 i32 u64 i64);
value_types!(Float, |it: f64| Some(float_bits(it)), f32 f64);

/// A number for each state, to [sweep](crate::Sweeper) or to [store](crate::BuildOptions::store).
///
/// Integers stay exact. NaN, an infinity and `i64::MIN` each mean that a value is missing.
pub struct Values<'a> {
    /// What messages call them.
    pub(crate) name: String,
    /// The file they came from, which a build must not replace.
    pub(crate) path: Option<PathBuf>,
    pub(crate) kind: ValueKind,
    pub(crate) source: ValueSource<'a>,
    /// The rows and columns of a grid that lists them.
    pub(crate) shape: Option<[u64; 2]>,
    /// What had to be assumed for them.
    pub(crate) warning: Option<Message>,
    /// That of a first row which is a header unless it names a state.
    pub(crate) header_line: Option<u64>,
    pub(super) skips_unknown: bool,
}

pub(crate) enum ValueSource<'a> {
    /// In the order of the ids.
    Listed(Box<dyn Listed + 'a>),
    /// Rows of id, place and value, by rising id. A place is a line if `in_lines`, or else an entry.
    Keyed { rows: Spool<[u64; 3]>, in_lines: bool },
    /// The same with names, in byte order.
    Named { rows: TextSpool<2>, in_lines: bool },
}

/// Values in the order of the ids. They are read in long runs, on many threads.
pub(crate) trait Listed: Send + Sync {
    fn len(&self) -> u64;

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()>;

    /// The memory that was taken to keep them, which the caller did not lend.
    fn held_bytes(&self) -> u64 {
        0
    }

    /// Room for some of them, which is in memory or on disk as they are.
    fn spool(&self) -> Spool<u64> {
        Vec::new().into()
    }
}

const UNNAMED: &str = "the array of values";

impl<T: Value> Listed for &[T] {
    fn len(&self) -> u64 {
        <[T]>::len(self) as u64
    }

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let values = &self[first as usize..][..out.len()];
        let mut all_fit = true;
        // With no way out of the loop, it runs in vector lanes.
        for (bits, value) in out.iter_mut().zip(values) {
            (*bits, all_fit) = (value.bits().unwrap_or(0), all_fit & value.bits().is_some());
        }
        let mut numbered = values.iter().zip(first..).take_while(|_| !all_fit);
        let unfit = numbered.find(|(value, _)| value.bits().is_none());
        unfit.map_or(Ok(()), |(value, entry)| Err(too_large(entry, value)))
    }
}

#[cold]
fn too_large(entry: u64, value: &dyn fmt::Display) -> Error {
    let message = format!("{UNNAMED}, entry {entry}: {value} {TOO_LARGE}");
    Error::new(ErrorKind::Overflow, message).at_entry(entry)
}

pub(crate) const TOO_LARGE: &str = "is too large for a signed integer of 64 bits; give floats";

impl Listed for Spool<u64> {
    fn len(&self) -> u64 {
        Spool::len(self) as u64
    }

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let range = first as usize..first as usize + out.len();
        self.part(range, &mut Vec::new()).map(|part| out.copy_from_slice(part))
    }

    fn held_bytes(&self) -> u64 {
        Spool::held_bytes(self)
    }

    fn spool(&self) -> Spool<u64> {
        self.like()
    }
}

impl<'a> Values<'a> {
    /// `values[k]` belongs to the k-th smallest id. They are borrowed, not copied. For a raster
    /// they may also be one for each cell, row by row.
    ///
    /// Whatever takes them fails with [`BadArgument`](ErrorKind::BadArgument) unless there is one
    /// for each state, and with [`Overflow`](ErrorKind::Overflow) at one above `i64::MAX`.
    pub fn from_slice<T: Value>(values: &'a [T]) -> Self {
        Self::new(UNNAMED, T::KIND, ValueSource::Listed(Box::new(values)))
    }

    /// Gives the k-th value to `ids[k]` instead. That copies and sorts them, in 24 bytes each.
    /// A state that is not among `ids` has a missing value.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if the lengths differ, or the values
    /// have ids already.
    pub fn with_ids(self, ids: &[u64]) -> Result<Self> {
        let bits = self.bits_for(ids.len())?;
        let rows = ids.iter().zip(bits).zip(0..).map(|((&id, bits), entry)| [id, entry, bits]);
        let mut rows = Vec::from_iter(rows);
        rows.sort_unstable();
        Ok(Self { source: ValueSource::Keyed { rows: rows.into(), in_lines: false }, ..self })
    }

    /// As [`with_ids`](Self::with_ids), for a table or an index of names. It also fails at a name
    /// of more than 65,535 bytes.
    pub fn with_names(self, names: &[impl AsRef<str>]) -> Result<Self> {
        let named =
            names.iter().map(|name| name.as_ref()).zip(0..).zip(self.bits_for(names.len())?);
        let mut named = Vec::from_iter(named);
        let mut rows = TextSpool::new(Vec::new().into());
        named.sort_unstable();
        for ((name, entry), bits) in named {
            if name.len() > LONGEST_NAME {
                return Err(self.refusal(format!("has a name of over {LONGEST_NAME} bytes")));
            }
            rows.push(name.as_bytes(), [entry, bits])?;
        }
        Ok(Self { source: ValueSource::Named { rows, in_lines: false }, ..self })
    }

    /// Says that they are the cells of a grid, row by row. A raster of another shape then refuses
    /// them, even if it has as many cells.
    #[must_use]
    pub fn in_grid(self, height: u64, width: u64) -> Self {
        Self { shape: Some([height, width]), ..self }
    }

    /// All of them, if they are a list of `count`.
    fn bits_for(&self, count: usize) -> Result<Vec<u64>> {
        let ValueSource::Listed(listed) = &self.source else {
            return Err(self.refusal("has ids of its own".into()));
        };
        if listed.len() != count as u64 {
            return Err(self.refusal(format!("has {} for {count} ids", listed.len())));
        }
        let mut bits = vec![0; count];
        listed.read(0, &mut bits).map(|()| bits)
    }

    /// For values that have ids: skips those whose id is no state. By default such an id fails
    /// whatever takes the values, with [`UnknownState`](ErrorKind::UnknownState).
    #[must_use]
    pub fn skip_unknown(self, skips_unknown: bool) -> Self {
        Self { skips_unknown, ..self }
    }

    /// Whether they are integers or floats.
    pub fn kind(&self) -> ValueKind {
        self.kind
    }

    /// Says what had to be assumed for them, if anything. Show it to whoever asked for them.
    pub fn warning(&self) -> Option<&Message> {
        self.warning.as_ref()
    }

    pub(crate) fn new(name: &str, kind: ValueKind, source: ValueSource<'a>) -> Self {
        let name = name.into();
        Self {
            name,
            path: None,
            kind,
            source,
            shape: None,
            warning: None,
            header_line: None,
            skips_unknown: false,
        }
    }

    pub(crate) fn held_bytes(&self) -> u64 {
        match &self.source {
            ValueSource::Listed(listed) => listed.held_bytes(),
            ValueSource::Keyed { rows, .. } => rows.held_bytes(),
            ValueSource::Named { rows, .. } => rows.bytes().held_bytes(),
        }
    }

    pub(super) fn refusal(&self, problem: String) -> Error {
        Error::new(ErrorKind::BadArgument, format!("{} {problem}", self.name))
    }
}

impl fmt::Debug for Values<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Values");
        shown.field("name", &self.name).field("kind", &self.kind).finish_non_exhaustive()
    }
}
