//! The number types that a binary array may hold, and their conversion to ids and values.

use std::fmt;
use std::str::FromStr;

use zerocopy::byteorder::{BE, F32, F64, I16, I32, I64, LE, U16, U32, U64};

use super::value::BadNumber;
use crate::error::Error;
use crate::exec::Record;
use crate::input::errors::parse_choice;
use crate::table::float_bits;

/// A type that a table in memory may have: an integer of 8 to 64 bits, `f32` or `f64`.
///
/// The trait is sealed.
pub trait Number: Element {}

/// A number as it is stored in memory or in a file. The trait is `pub` only to seal [`Number`].
pub trait Element: Copy + fmt::Display + Send + Sync + 'static {
    /// The name of the native type, such as `u32`, for messages.
    const NAME: &'static str;
    /// The value that means "no successor", unless the table has it as an id.
    const GREATEST: u64;

    /// The exact integer, or `None` for a float that means no data (NaN or the greatest float).
    /// Fails for a float that has a fraction, is infinite, or is too large to be exact.
    fn value(self) -> Result<Option<i128>, BadNumber>;

    /// As `value`, but a negative number is `None` too.
    fn successor(self) -> Result<Option<u64>, BadNumber>;

    /// The 64 bits that store this number as the value of a state, or `None` above `i64::MAX`.
    fn amount(self) -> Option<u64>;

    /// The least and the greatest number in `block`, from one pass without branches. `None` means
    /// that some number may be negative or not an integer, so each must be checked by itself.
    fn bounds(block: impl Iterator<Item = Self>) -> Option<(u64, u64)>;
}

/// Implements [`Element`] for native integers.
macro_rules! impl_integers {
    ($($int:ident)*) => {$(
        impl Number for $int {}

        impl Element for $int {
            const NAME: &'static str = stringify!($int);
            const GREATEST: u64 = $int::MAX as u64;

            #[inline]
            fn value(self) -> Result<Option<i128>, BadNumber> {
                Ok(Some(self as i128))
            }

            #[inline]
            fn successor(self) -> Result<Option<u64>, BadNumber> {
                Ok(u64::try_from(self as i128).ok())
            }

            #[inline]
            fn amount(self) -> Option<u64> {
                i64::try_from(self as i128).ok().map(i64::cast_unsigned)
            }

            #[inline]
            fn bounds(block: impl Iterator<Item = Self>) -> Option<(u64, u64)> {
                let empty = (Self::MAX, Self::MIN);
                let (low, high) = block.fold(empty, |(low, high), x| (low.min(x), high.max(x)));
                Some((u64::try_from(low as i128).ok()?, high as u64))
            }
        }
    )*};
}
impl_integers!(u8 i8 u16 i16 u32 i32 u64 i64 usize isize);

/// Implements [`Element`] for native floats.
macro_rules! impl_floats {
    ($($float:ident)*) => {$(
        impl Number for $float {}

        impl Element for $float {
            const NAME: &'static str = stringify!($float);
            const GREATEST: u64 = u64::MAX;

            #[inline]
            fn value(self) -> Result<Option<i128>, BadNumber> {
                // From here on (2^24 or 2^53), neighbouring integers round to the same float.
                const FIRST_INEXACT: $float = (1u64 << $float::MANTISSA_DIGITS) as $float;
                if self.abs() < FIRST_INEXACT {
                    let whole = self as i64;
                    let is_integer = whole as $float == self;
                    if is_integer { Ok(Some(whole.into())) } else { Err(BadNumber::Fraction) }
                } else if self.is_nan() || self == Self::MAX {
                    Ok(None)
                } else {
                    Err(if self.is_infinite() { BadNumber::Word } else { BadNumber::Rounded })
                }
            }

            #[inline]
            fn successor(self) -> Result<Option<u64>, BadNumber> {
                match self.value() {
                    // A raster's no-data value may be the least float.
                    Err(BadNumber::Rounded) if self < 0.0 => Ok(None),
                    value => Ok(value?.and_then(|value| u64::try_from(value).ok())),
                }
            }

            #[inline]
            fn amount(self) -> Option<u64> {
                Some(float_bits(self.into()))
            }

            #[inline]
            fn bounds(block: impl Iterator<Item = Self>) -> Option<(u64, u64)> {
                // Adding 2^23 or 2^52 rounds to an integer, and leaves that integer in the low bits
                // of the sum. Unlike a cast, which must saturate, this vectorises.
                const SHIFT: $float = (1u64 << ($float::MANTISSA_DIGITS - 1)) as $float;
                let mut low = u64::MAX;
                let mut high = 0;
                let mut whole = true;
                for x in block {
                    whole &= (0.0..SHIFT).contains(&x) & (x + SHIFT - SHIFT == x);
                    let value = u64::from((x + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits()));
                    low = low.min(value);
                    high = high.max(value);
                }
                whole.then_some((low, high))
            }
        }
    )*};
}
impl_floats!(f32 f64);

/// Implements [`Element`] for the little- and big-endian forms of a native type.
macro_rules! stored {
    ($($stored:ident: $native:ident),*) => {$(
        stored!(@one $stored<LE>, $native);
        stored!(@one $stored<BE>, $native);
    )*};
    (@one $stored:ty, $native:ident) => {
        impl Element for $stored {
            const NAME: &'static str = $native::NAME;
            const GREATEST: u64 = $native::GREATEST;

            #[inline]
            fn value(self) -> Result<Option<i128>, BadNumber> {
                self.get().value()
            }

            #[inline]
            fn successor(self) -> Result<Option<u64>, BadNumber> {
                self.get().successor()
            }

            #[inline]
            fn amount(self) -> Option<u64> {
                self.get().amount()
            }

            #[inline]
            fn bounds(block: impl Iterator<Item = Self>) -> Option<(u64, u64)> {
                $native::bounds(block.map(Self::get))
            }
        }
    };
}
stored!(U16: u16, I16: i16, U32: u32, I32: i32, U64: u64, I64: i64, F32: f32, F64: f64);

/// An element that can be read in place: every bit pattern is valid, and it needs no alignment.
pub trait Stored: Element + Record + zerocopy::Unaligned {
    /// Views `bytes` as elements, and ignores an incomplete one at the end.
    fn slice(bytes: &[u8]) -> &[Self] {
        let count = bytes.len() / size_of::<Self>();
        <[Self] as zerocopy::FromBytes>::ref_from_prefix_with_elems(bytes, count)
            .map_or(&[], |(elements, _)| elements)
    }
}

impl<E: Element + Record + zerocopy::Unaligned> Stored for E {}

/// A closure that is generic over the element type. `RawType::dispatch` calls it with the type that
/// is chosen at run time, so `run` is compiled once for each of the 18 types.
pub trait TypeVisitor {
    type Output;

    fn run<E: Stored>(self) -> Self::Output;
}

/// Defines [`RawType`] from rows of variant, name and stored type.
macro_rules! raw_types {
    ($($variant:ident $name:literal $stored:ty,)*) => {
        /// The type of a raw array's entries. A name such as `u32le` gives the kind (unsigned,
        /// signed or float), the number of bits, and the byte order (little- or big-endian).
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum RawType {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl RawType {
            /// The size of one entry in bytes.
            pub(in crate::input) fn width(self) -> usize {
                match self { $(Self::$variant => size_of::<$stored>(),)* }
            }

            /// Runs `work` with the stored type that this variant names.
            pub(in crate::input) fn dispatch<W: TypeVisitor>(self, work: W) -> W::Output {
                match self { $(Self::$variant => work.run::<$stored>(),)* }
            }
        }

        impl fmt::Display for RawType {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name,)* })
            }
        }

        impl FromStr for RawType {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                parse_choice(text, &[$(Self::$variant),*])
            }
        }
    };
}
raw_types! {
    U8 "u8" u8, I8 "i8" i8,
    U16Le "u16le" U16<LE>, U16Be "u16be" U16<BE>, I16Le "i16le" I16<LE>, I16Be "i16be" I16<BE>,
    U32Le "u32le" U32<LE>, U32Be "u32be" U32<BE>, I32Le "i32le" I32<LE>, I32Be "i32be" I32<BE>,
    U64Le "u64le" U64<LE>, U64Be "u64be" U64<BE>, I64Le "i64le" I64<LE>, I64Be "i64be" I64<BE>,
    F32Le "f32le" F32<LE>, F32Be "f32be" F32<BE>, F64Le "f64le" F64<LE>, F64Be "f64be" F64<BE>,
}
