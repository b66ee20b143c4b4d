//! A number for each state, such as a length, an area or a cost.
//!
//! Integers and floats travel alike, as 64 bits with one pattern for "missing". So all that only
//! moves values about is written once.

use std::fmt;
use std::path::PathBuf;

use crate::error::human::{Counted, Grouped};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::ValueKind;
use crate::spill::Spool;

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
    skips_unknown: bool,
}

pub(crate) enum ValueSource<'a> {
    /// In the order of the ids.
    Listed(Box<dyn Listed + 'a>),
    /// Rows of id, place and value, by rising id. A place is a line if `in_lines`, or else an entry.
    Keyed { rows: Spool<[u64; 3]>, in_lines: bool },
}

/// Values in the order of the ids. They are read in long runs, on many threads.
pub(crate) trait Listed: Send + Sync {
    fn len(&self) -> u64;

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()>;

    /// The memory that was taken to keep them, which the caller did not lend.
    fn held_bytes(&self) -> u64 {
        0
    }
}

const UNNAMED: &str = "the array of values";

impl<T: Value> Listed for &[T] {
    fn len(&self) -> u64 {
        <[T]>::len(self) as u64
    }

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let (values, mut all_fit) = (&self[first as usize..][..out.len()], true);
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
}

impl<'a> Values<'a> {
    /// `values[k]` belongs to the k-th smallest id. They are borrowed, not copied.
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
        let listed = match &self.source {
            ValueSource::Listed(listed) if listed.len() == ids.len() as u64 => listed,
            ValueSource::Listed(listed) => {
                return Err(self.refusal(format!("has {} for {} ids", listed.len(), ids.len())));
            }
            ValueSource::Keyed { .. } => return Err(self.refusal("has ids of its own".into())),
        };
        let mut bits = vec![0; ids.len()];
        listed.read(0, &mut bits)?;
        let rows = ids.iter().zip(bits).zip(0..).map(|((&id, bits), entry)| [id, entry, bits]);
        let mut rows = Vec::from_iter(rows);
        rows.sort_unstable();
        Ok(Self { source: ValueSource::Keyed { rows: rows.into(), in_lines: false }, ..self })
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

    pub(crate) fn new(name: &str, kind: ValueKind, source: ValueSource<'a>) -> Self {
        Self { name: name.into(), path: None, kind, source, skips_unknown: false }
    }

    /// One value for each state of `owner`, in order. `id_of` is asked for states that rise.
    pub(crate) fn aligned(
        &self,
        owner: &str,
        states: u64,
        id_of: &mut dyn FnMut(u64) -> Result<u64>,
    ) -> Result<Aligned<'_>> {
        let (rows, in_lines) = match &self.source {
            ValueSource::Listed(listed) if listed.len() == states => {
                return Ok(Aligned::Lent(&**listed));
            }
            ValueSource::Listed(listed) => {
                let (found, states) = (Counted(listed.len(), "value"), Grouped(states));
                let way_out = match self.path {
                    None => String::new(),
                    Some(_) => format!(
                        ", with NA where one is missing, or rows of id and value with {}",
                        Setting::Column.at("NAME")
                    ),
                };
                return Err(self.refusal(format!(
                    "has {found}, but {owner} has {states} states; \
                     give one for each, in the order of the ids{way_out}"
                )));
            }
            ValueSource::Keyed { rows, in_lines } => (rows, *in_lines),
        };
        let at = |kind, [id, place, _]: [u64; 3], problem: String| {
            let (name, unit) = (&self.name, if in_lines { "line" } else { "entry" });
            let error = Error::new(kind, format!("{name}, {unit} {place}: {id} {problem}"));
            if in_lines { error.at_line(place) } else { error.at_entry(place) }.about_id(id)
        };
        let stray = |row| match self.skips_unknown {
            true => Ok(()),
            false => {
                let problem = format!("is not a state of {owner}; leave it out");
                Err(at(ErrorKind::UnknownState, row, problem))
            }
        };
        let (mut joined, mut cursor, mut next) = (rows.like(), rows.cursor(), 0);
        for state in 0..states {
            let (id, mut found) = (id_of(state)?, None);
            while let Some(row) = cursor.get(next)?.filter(|row| row[0] <= id) {
                next += 1;
                if row[0] < id {
                    stray(row)?;
                } else if *found.get_or_insert(row[2]) != row[2] {
                    let problem = "has had another value before; keep one".into();
                    return Err(at(ErrorKind::BadTable, row, problem));
                }
            }
            joined.push(found.unwrap_or(MISSING))?;
        }
        cursor.get(next)?.map_or(Ok(()), stray).map(|()| Aligned::Joined(joined))
    }

    pub(crate) fn held_bytes(&self) -> u64 {
        match &self.source {
            ValueSource::Listed(listed) => listed.held_bytes(),
            ValueSource::Keyed { rows, .. } => rows.held_bytes(),
        }
    }

    fn refusal(&self, problem: String) -> Error {
        Error::new(ErrorKind::BadArgument, format!("{} {problem}", self.name))
    }
}

impl fmt::Debug for Values<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Values");
        shown.field("name", &self.name).field("kind", &self.kind).finish_non_exhaustive()
    }
}

/// [`Values`] that are known to be one for each state, in order.
pub(crate) enum Aligned<'a> {
    Lent(&'a dyn Listed),
    Joined(Spool<u64>),
}

impl Aligned<'_> {
    pub fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        match self {
            Self::Lent(listed) => listed.read(first, out),
            Self::Joined(joined) => joined.read(first, out),
        }
    }

    /// The memory that it takes beside the values that it was made from.
    pub fn held_bytes(&self) -> u64 {
        if let Self::Joined(joined) = self { joined.held_bytes() } else { 0 }
    }
}
