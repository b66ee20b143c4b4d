//! The records of section `catalogue`, which name the stored values and say how they are counted.
//!
//! Every stored value is a whole number of *units*, and a unit is a power of two. So floats are
//! added as integers are: exactly, and in any order.

use zerocopy::little_endian::I32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::words::U64;
use crate::error::choices::named;

/// What the numbers in a column are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ValueKind {
    /// `i64`.
    Integer = 1,
    /// `f64`.
    Float = 2,
    /// Ids of states, as `u64`. Only answers are of this kind.
    Id = 3,
}

named!(ValueKind, "kind": Integer "integer", Float "float", Id "id");

/// One array of section `sums`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct CatalogueEntry {
    /// UTF-8, padded with zeros.
    pub name: [u8; Self::NAME_BYTES],
    /// From the start of `sums`.
    pub offset: U64,
    /// The unit is 2 to this power.
    pub exponent: I32,
    pub kind: u8,
    /// The bytes of one running sum: 8 or 16.
    pub width: u8,
    pub reserved: [u8; 2],
}

impl CatalogueEntry {
    pub const NAME_BYTES: usize = 112;
    /// In one file.
    pub const MOST: usize = 1024;

    pub fn name(&self) -> &[u8] {
        &self.name[..self.name.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
    }

    /// `None` unless its kind, its unit and its width are ones that the format allows.
    pub fn kind(&self) -> Option<ValueKind> {
        match (self.kind, self.exponent.get(), self.width) {
            (1, 0, 8 | 16) => Some(ValueKind::Integer),
            (2, -1074..=1023, 8 | 16) => Some(ValueKind::Float),
            _ => None,
        }
    }

    /// No value has more than 2 to this power of units, so that any sum of them fits `width`.
    pub fn value_bits(width: u8, states: u64) -> i32 {
        8 * i32::from(width) - 1 - (u64::BITS - states.leading_zeros()) as i32
    }
}
