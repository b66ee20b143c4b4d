//! Writes numbers in decimal, eight digits at a time in one 64-bit word.
//!
//! The lengths of ids vary at random, so a loop over their digits would mispredict its end. This
//! writes all eight bytes, and then cuts the text to the right length.

const EIGHT_DIGITS: u64 = 100_000_000;
const ASCII_ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// Appends `number` to `text`.
#[inline]
pub fn push_digits(text: &mut Vec<u8>, number: u64) {
    if number < EIGHT_DIGITS {
        push_without_leading_zeros(text, number);
    } else {
        push_long(text, number);
    }
}

fn push_long(text: &mut Vec<u8>, number: u64) {
    push_digits(text, number / EIGHT_DIGITS);
    text.extend_from_slice(&(spread_digits(number % EIGHT_DIGITS) | ASCII_ZEROS).to_le_bytes());
}

#[inline(always)]
fn push_without_leading_zeros(text: &mut Vec<u8>, number: u64) {
    let digits = spread_digits(number);
    // The extra bit keeps the last digit, so that 0 is written as one zero.
    let zeros = (digits | 1 << 56).trailing_zeros() / 8;
    let end = text.len() + 8 - zeros as usize;
    text.extend_from_slice(&((digits | ASCII_ZEROS) >> (8 * zeros)).to_le_bytes());
    text.truncate(end);
}

/// The eight digits of a number below 10⁸, one in each byte, with the first in the lowest.
#[inline(always)]
fn spread_digits(number: u64) -> u64 {
    // Each step halves all groups at once: 12345678 becomes 1234 5678, then 12 34 56 78, then
    // single digits. Multiplying and shifting divides by 100 and by 10, exactly for numbers this
    // small.
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let high_pairs = ((fours * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let pairs = high_pairs | ((fours - 100 * high_pairs) << 16);
    let tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | ((pairs - 10 * tens) << 8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_length_are_written_as_the_standard_library_writes_them() {
        let around_powers = (0..20).flat_map(|digits| [10u64.pow(digits) - 1, 10u64.pow(digits)]);
        // These have every group of four digits in both halves of a word.
        let groups = (0..10_000).flat_map(|four| [four, four * 10_000 + (9999 - four)]);
        for number in around_powers.chain(groups).chain([u64::MAX]) {
            let mut text = b"x".to_vec();
            push_digits(&mut text, number);
            assert_eq!(text, format!("x{number}").as_bytes());
        }
    }
}
