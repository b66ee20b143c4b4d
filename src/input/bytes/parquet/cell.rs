//! The value of a Parquet cell, and how the type of its column leads to it.

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::data_type::ByteArray;
use parquet::schema::types::ColumnDescriptor;

use crate::format::format_uuid;
use crate::table::I256;

/// The value of one column in one row.
#[derive(Clone)]
pub enum Cell {
    Null,
    Integer(i128),
    Float(f64),
    /// The digits as an integer, and how many of them follow the decimal point.
    Decimal(i128, u32),
    /// Kept apart from `Float` because it holds whole numbers exactly only up to 2²⁴.
    Float32(f32),
    Text(ByteArray),
    Uuid([u8; 16]),
}

impl Cell {
    /// The cell as it would be written in a CSV file.
    #[inline]
    pub fn text(&self) -> std::borrow::Cow<'_, [u8]> {
        match self {
            Self::Null => b"".into(),
            Self::Text(text) => text.data().into(),
            Self::Uuid(uuid) => format_uuid(uuid).to_vec().into(),
            Self::Integer(number) => number.to_string().into_bytes().into(),
            &Self::Decimal(digits, scale) => match 10i128.checked_pow(scale) {
                Some(one) if digits % one == 0 => (digits / one).to_string().into_bytes().into(),
                _ => format!("{digits}e-{scale}").into_bytes().into(),
            },
            Self::Float(number) => number.to_string().into_bytes().into(),
            Self::Float32(number) => number.to_string().into_bytes().into(),
        }
    }
}

/// How to interpret the stored values of a column: the part of its logical type that matters here.
#[derive(Clone, Copy, PartialEq)]
pub enum Interpretation {
    /// Signed integers, floats or booleans.
    AsStored,
    Unsigned,
    /// A decimal with this many digits after the point.
    Decimal(i32),
    Text,
    Uuid,
    /// Values of 16 bytes with no stated type, which are taken as UUIDs.
    FixedBinary,
    /// Values of any length with no stated type. They may be UUIDs, or text from an old writer.
    Binary,
}

impl Interpretation {
    /// For a column that cannot be read, the error says what it holds, as in "dates or times".
    pub fn of(column: &ColumnDescriptor) -> std::result::Result<Self, &'static str> {
        use ConvertedType as Old;
        match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            _ if column.max_rep_level() > 0 => Err("lists"),
            (Some(LogicalType::Uuid), ..) => Ok(Self::Uuid),
            (_, Old::DECIMAL, _) => Ok(Self::Decimal(column.type_scale())),
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64, _) => Ok(Self::Unsigned),
            (Some(LogicalType::Float16), ..) => Err("16-bit floats"),
            (Some(LogicalType::Time(_) | LogicalType::Timestamp(_)), ..)
            | (
                _,
                Old::DATE
                | Old::TIME_MILLIS
                | Old::TIME_MICROS
                | Old::TIMESTAMP_MILLIS
                | Old::TIMESTAMP_MICROS
                | Old::INTERVAL,
                _,
            )
            | (.., Type::INT96) => Err("dates or times"),
            (.., Type::FIXED_LEN_BYTE_ARRAY) if column.type_length() == 16 => Ok(Self::FixedBinary),
            (.., Type::FIXED_LEN_BYTE_ARRAY) => Err("bytes of no stated type"),
            (None, Old::NONE, Type::BYTE_ARRAY) => Ok(Self::Binary),
            (.., Type::BYTE_ARRAY) => Ok(Self::Text),
            _ => Ok(Self::AsStored),
        }
    }

    /// Whether two parts with these types in one column can be read as one table.
    pub fn agrees_with(self, other: Self) -> bool {
        match (self, other) {
            (Self::Binary, kind) | (kind, Self::Binary) => {
                matches!(kind, Self::Text | Self::Uuid | Self::FixedBinary | Self::Binary)
            }
            _ => self.describe() == other.describe(),
        }
    }

    /// What the column holds, for a message.
    pub fn describe(self) -> &'static str {
        match self {
            Self::AsStored | Self::Unsigned | Self::Decimal(_) => "numbers",
            Self::Text => "text",
            Self::Uuid | Self::FixedBinary => "UUIDs",
            Self::Binary => "bytes",
        }
    }

    /// Makes the cell for a stored integer. `unsigned` is the same bits, read without a sign.
    #[inline]
    pub fn number(self, signed: i128, unsigned: u64) -> Cell {
        match self {
            Self::Unsigned => Cell::Integer(unsigned.into()),
            Self::Decimal(scale @ 1..) => Cell::Decimal(signed, scale.cast_unsigned()),
            _ => Cell::Integer(signed),
        }
    }

    /// Makes the cell for a stored byte array. A decimal is big-endian two's complement.
    #[inline]
    pub fn bytes(self, bytes: ByteArray) -> Cell {
        match (self, bytes.data()) {
            (Self::Decimal(scale), stored) => {
                let digits = I256::from_be_slice(stored);
                match (digits.and_then(I256::to_i128), digits, u8::try_from(scale)) {
                    (Some(digits), ..) => self.number(digits, 0),
                    // Text loses no digits, and is parsed wherever a number is wanted.
                    (None, Some(digits), Ok(scale)) => {
                        Cell::Text(digits.with_point(scale).into_bytes().into())
                    }
                    _ => Cell::Text("a decimal of more than 76 digits".into()),
                }
            }
            (Self::Uuid | Self::FixedBinary | Self::Binary, data)
                if let Ok(uuid) = data.try_into() =>
            {
                Cell::Uuid(uuid)
            }
            _ => Cell::Text(bytes),
        }
    }
}
