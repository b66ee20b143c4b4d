//! Notices decimals that lose digits as they become floats, so that the user can be told.

use crate::error::Message;
use crate::input::syntax::amount::loses_digits;
use crate::input::syntax::value::{display_field, trim_field};

const ADVICE: &str = "`annotate` adds decimals exactly";

/// Watches the decimals in one column of values.
#[derive(Default)]
pub struct RoundingCheck {
    /// The first decimal that does not fit a float, and the float that it became.
    example: Option<(String, f64)>,
    /// For a column whose type is decimal: the sum of the magnitudes, and the most digits that a
    /// value has after its point, not counting final zeros.
    total: f64,
    scale: u32,
}

impl RoundingCheck {
    /// Notes that the decimal `text` was read as `value`.
    #[inline]
    pub fn add(&mut self, text: &[u8], value: f64) {
        if self.example.is_none() && loses_digits(text, value) {
            self.example = Some((display_field(trim_field(text)), value));
        }
    }

    /// As [`add`](Self::add), for a cell whose type promises that its sums are exact too.
    #[cfg(feature = "parquet")]
    pub fn add_typed(&mut self, text: &str, value: f64) {
        self.add(text.as_bytes(), value);
        let fraction = text.split_once('.').map_or("", |(_, fraction)| fraction);
        self.scale = self.scale.max(fraction.trim_end_matches('0').len() as u32);
        self.total += value.abs();
    }

    /// The warning for the input called `name`, if digits are lost.
    pub fn warning(&self, name: &str) -> Option<Message> {
        let last_digit = 0.1f64.powi(self.scale.cast_signed());
        let problem = match &self.example {
            Some((text, value)) => {
                format!(
                    "the decimal {text} has more digits than a float, and was rounded to {value:?}"
                )
            }
            None if self.total * f64::EPSILON > last_digit => {
                "the sums of its decimals can have more digits than a float, and are rounded".into()
            }
            None => return None,
        };
        Some(Message::new(&format!("{name}: {problem}; {ADVICE}")))
    }
}
