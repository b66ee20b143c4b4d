//! Passes the cells of a summed column from a file to the annotator.

use crate::annotate::amounts::{Amount, AmountLog, MAX_DIGITS};
use crate::annotate::annotator::add_amounts;
use crate::annotate::hierarchy::FoundRows;
use crate::error::{Error, ErrorKind, Result};
use crate::input::whole_rows::{TextAmounts, Value};
use crate::table::I256;

/// Adds the `values` of the rows that have a state to `log`.
pub fn add_values(log: &mut AmountLog, found: &FoundRows, values: &[Value<'_>]) -> Result<()> {
    let amount_of = |(value, row): (&Value<'_>, u64)| {
        Ok(match *value {
            Value::Null => Amount::Exact { digits: I256::ZERO, scale: 0 },
            Value::Boolean(flag) => Amount::Exact { digits: i128::from(flag).into(), scale: 0 },
            Value::Integer(number) => Amount::Exact { digits: number.into(), scale: 0 },
            Value::Decimal { digits, scale } if scale <= MAX_DIGITS => {
                Amount::Exact { digits, scale }
            }
            Value::Float(number) => Amount::Float(number),
            Value::Float32(number) => Amount::Float(number.into()),
            _ => {
                let message = format!(
                    "column {:?} has a number of more than {MAX_DIGITS} digits; round it",
                    log.column
                );
                return Err(Error::new(ErrorKind::Overflow, message).at_entry(row));
            }
        })
    };
    let amounts = values.iter().zip(0..).map(amount_of).collect::<Result<Vec<_>>>()?;
    add_amounts(log, found, &mut amounts.into_iter())
}

/// Decides whether the numbers that `parser` has read from text are added as floats.
///
/// They are if they cannot be added exactly. They are also if some have an exponent and together
/// they need many digits, because then they were floats before.
pub fn settle_text_type(log: &mut AmountLog, parser: &TextAmounts) {
    const MAX_USUAL_SCALE: u8 = 18;
    const MAX_USUAL_DIGITS: u8 = 38;
    log.has_floats |= log.bound().is_none_or(|bound| {
        parser.has_exponents
            && (log.scale > MAX_USUAL_SCALE || !bound.fits_digits(MAX_USUAL_DIGITS))
    });
}
