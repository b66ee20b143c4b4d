//! The records of section `catalogue`, which name each column of stored values and give its scale.
//!
//! Values are stored in fixed point: each is a whole number of *units*, and a unit is a power of
//! two. So floats are added like integers, exactly and in any order.

use zerocopy::little_endian::I32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::words::U64;
use crate::error::choices::named;

/// The type of the numbers in a column of values or answers.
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

/// Describes one array of running sums in section `sums`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct CatalogueEntry {
    /// UTF-8, padded with zeros.
    pub name: [u8; Self::NAME_BYTES],
    /// Where the array starts, in bytes from the start of section `sums`.
    pub offset: U64,
    /// The unit is 2 to this power.
    pub exponent: I32,
    /// A [`ValueKind`], as its number.
    pub kind: u8,
    /// The bytes of one running sum: 8 or 16.
    pub width: u8,
    pub reserved: [u8; 2],
}

impl CatalogueEntry {
    pub const NAME_BYTES: usize = 112;
    /// The largest number of entries that one file may have.
    pub const MAX_ENTRIES: usize = 1024;

    /// The name without its padding.
    pub fn name(&self) -> &[u8] {
        &self.name[..self.name.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
    }

    /// The kind of the values, or `None` if the kind, the unit or the width is not valid.
    pub fn kind(&self) -> Option<ValueKind> {
        match (self.kind, self.exponent.get(), self.width) {
            (1, 0, 8 | 16) => Some(ValueKind::Integer),
            (2, -1074..=1023, 8 | 16) => Some(ValueKind::Float),
            _ => None,
        }
    }

    /// How many bits the magnitude of one value may have, in units, so that a sum over all `states`
    /// still fits in a signed integer of `width` bytes.
    pub fn value_bits(width: u8, states: u64) -> i32 {
        8 * i32::from(width) - 1 - (u64::BITS - states.leading_zeros()) as i32
    }
}
