//! The values of Parquet columns of every type, and their text.

use std::io::Write;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::schema::types::ColumnDescriptor;

use crate::format::format_uuid;
use crate::table::I256;

const SECONDS_PER_DAY: i128 = 86_400;

/// What the stored values of a column stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LeafType {
    Boolean,
    Signed,
    Unsigned,
    Float,
    Decimal {
        scale: u8,
    },
    Text,
    Uuid,
    /// Bytes of no stated meaning.
    Bytes,
    Date,
    /// A time of day. Here and below, the unit is 10^−`digits` seconds.
    Time {
        digits: u8,
    },
    Timestamp {
        digits: u8,
        is_utc: bool,
    },
    /// Months, days and milliseconds, in 32 bits each.
    Interval,
}

impl LeafType {
    pub fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        let digits = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 3,
            TimeUnit::MICROS => 6,
            TimeUnit::NANOS => 9,
        };
        match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            (Some(LogicalType::Uuid), ..) => Self::Uuid,
            (Some(LogicalType::Float16), ..) | (.., Type::FLOAT | Type::DOUBLE) => Self::Float,
            (Some(LogicalType::Time(time)), ..) => Self::Time { digits: digits(&time.unit) },
            (Some(LogicalType::Timestamp(time)), ..) => {
                Self::Timestamp { digits: digits(&time.unit), is_utc: time.is_adjusted_to_u_t_c }
            }
            (_, Old::DECIMAL, _) => {
                Self::Decimal { scale: column.type_scale().try_into().unwrap_or(u8::MAX) }
            }
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64, _) => Self::Unsigned,
            (_, Old::UTF8 | Old::ENUM | Old::JSON, _) => Self::Text,
            (_, Old::DATE, _) => Self::Date,
            (_, Old::INTERVAL, _) => Self::Interval,
            (_, Old::TIME_MILLIS, _) => Self::Time { digits: 3 },
            (_, Old::TIME_MICROS, _) => Self::Time { digits: 6 },
            (_, Old::TIMESTAMP_MILLIS, _) => Self::Timestamp { digits: 3, is_utc: true },
            (_, Old::TIMESTAMP_MICROS, _) => Self::Timestamp { digits: 6, is_utc: true },
            (.., Type::INT96) => Self::Timestamp { digits: 9, is_utc: false },
            (.., Type::BOOLEAN) => Self::Boolean,
            (.., Type::INT32 | Type::INT64) => Self::Signed,
            (.., Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => Self::Bytes,
        }
    }

    /// The value of a stored integer. `unsigned` is the same bits, read without a sign.
    #[inline]
    pub(super) fn number(self, signed: i128, unsigned: u64) -> Value<'static> {
        match self {
            Self::Unsigned => Value::Integer(unsigned.into()),
            Self::Decimal { scale } => Value::Decimal { digits: signed.into(), scale },
            Self::Date | Self::Time { .. } | Self::Timestamp { .. } => Value::Moment(signed, self),
            _ => Value::Integer(signed),
        }
    }

    /// The value of stored bytes.
    #[inline]
    pub(super) fn bytes(self, bytes: &[u8]) -> Value<'_> {
        match (self, bytes) {
            (Self::Text, _) => Value::Text(bytes),
            (Self::Uuid, _) if let Ok(uuid) = bytes.try_into() => Value::Uuid(uuid),
            (Self::Decimal { scale }, _) if let Some(digits) = I256::from_be_slice(bytes) => {
                Value::Decimal { digits, scale }
            }
            (Self::Interval, _) if bytes.len() == 12 => {
                let bits =
                    bytes.iter().rev().fold(0i128, |bits, &byte| bits << 8 | i128::from(byte));
                Value::Moment(bits, self)
            }
            (Self::Float, &[low, high]) => {
                Value::Float32(from_half(u16::from_le_bytes([low, high])))
            }
            _ => Value::Bytes(bytes),
        }
    }
}

/// Widens the bits of a 16-bit float.
fn from_half(bits: u16) -> f32 {
    let fraction = f32::from(bits & 0x3ff);
    let magnitude = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2f32.powi(-24),
        31 if fraction == 0.0 => f32::INFINITY,
        31 => f32::NAN,
        exponent => (1024.0 + fraction) * 2f32.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// The value of one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Boolean(bool),
    Integer(i128),
    Float(f64),
    /// Kept apart from `Float` because it is written with fewer digits.
    Float32(f32),
    /// The number `digits` / 10^`scale`.
    Decimal {
        digits: I256,
        scale: u8,
    },
    Text(&'a [u8]),
    Uuid(&'a [u8; 16]),
    Bytes(&'a [u8]),
    /// A date, a time or a timestamp, in the units of its type since the start of 1970. For an
    /// interval it holds the three counts, with the months in the lowest bits.
    Moment(i128, LeafType),
}

impl Value<'_> {
    /// Appends the value as text. Dates and times follow ISO 8601, and bytes that are not UTF-8 are
    /// written in hexadecimal. A null appends nothing.
    pub fn write(self, out: &mut Vec<u8>) {
        let written = match self {
            Self::Null => Ok(()),
            Self::Boolean(flag) => write!(out, "{flag}"),
            Self::Integer(number) => match i64::try_from(number) {
                Ok(narrow) => write!(out, "{narrow}"),
                Err(_) => write!(out, "{number}"),
            },
            Self::Float(number) => write!(out, "{number:?}"),
            Self::Float32(number) => write!(out, "{number:?}"),
            Self::Decimal { digits, scale } => out.write_all(digits.with_point(scale).as_bytes()),
            Self::Uuid(uuid) => out.write_all(&format_uuid(uuid)),
            Self::Text(text) => out.write_all(text),
            Self::Bytes(bytes) if str::from_utf8(bytes).is_ok() => out.write_all(bytes),
            Self::Bytes(bytes) => bytes.iter().try_for_each(|byte| write!(out, "{byte:02x}")),
            Self::Moment(count, LeafType::Time { digits }) => write_time(out, count, digits),
            Self::Moment(count, LeafType::Timestamp { digits, is_utc }) => {
                let day = SECONDS_PER_DAY * 10i128.pow(digits.into());
                write_date(out, count.div_euclid(day))
                    .and_then(|()| out.write_all(b"T"))
                    .and_then(|()| write_time(out, count.rem_euclid(day), digits))
                    .and_then(|()| out.write_all(if is_utc { b"Z" } else { b"" }))
            }
            Self::Moment(bits, LeafType::Interval) => {
                let months = bits as u32;
                let days = (bits >> 32) as u32;
                let millis = (bits >> 64) as u32;
                write!(out, "P{months}M{days}DT{}.{:03}S", millis / 1000, millis % 1000)
            }
            Self::Moment(days, _) => write_date(out, days),
        };
        written.expect("writing to a vector cannot fail");
    }

    /// Appends the value as JSON. What is no finite number, truth value or null becomes a string.
    pub fn write_json(self, out: &mut Vec<u8>) {
        match self {
            Self::Null => out.extend(b"null"),
            Self::Boolean(_) | Self::Integer(_) | Self::Decimal { .. } => self.write(out),
            Self::Float(number) if number.is_finite() => self.write(out),
            Self::Float32(number) if number.is_finite() => self.write(out),
            _ => {
                let mut text = Vec::new();
                self.write(&mut text);
                let written = serde_json::to_writer(out, &String::from_utf8_lossy(&text));
                written.expect("writing to a vector cannot fail");
            }
        }
    }
}

/// Writes the Gregorian date that is `days` after the first of January 1970.
fn write_date(out: &mut Vec<u8>, days: i128) -> std::io::Result<()> {
    // Years are counted from the first of March of the year 0, so that a leap day ends its year.
    const DAYS_TO_1970: i128 = 719_468;
    const DAYS_IN_400_YEARS: i128 = 146_097;
    let mut year = (days + DAYS_TO_1970).div_euclid(DAYS_IN_400_YEARS) as i64 * 400;
    let mut day = (days + DAYS_TO_1970).rem_euclid(DAYS_IN_400_YEARS) as i64;
    // The last century of the 400 years, and the last of 4 years, has one more day than the others.
    for (years, length, most) in [(100, 36_524, 3), (4, 1461, 24), (1, 365, 3)] {
        let passed = (day / length).min(most);
        year += passed * years;
        day -= passed * length;
    }
    let mut month = 3;
    for length in [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31] {
        if day < length {
            break;
        }
        day -= length;
        month += 1;
    }
    write!(out, "{:04}-{:02}-{:02}", year + month / 13, (month - 1) % 12 + 1, day + 1)
}

/// Writes a time of day that is given in units of 10^−`digits` seconds.
fn write_time(out: &mut Vec<u8>, count: i128, digits: u8) -> std::io::Result<()> {
    let second = 10i64.pow(digits.into());
    let seconds = count as i64 / second;
    write!(out, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)?;
    match count as i64 % second {
        0 => Ok(()),
        fraction => write!(out, ".{fraction:0width$}", width = usize::from(digits)),
    }
}
