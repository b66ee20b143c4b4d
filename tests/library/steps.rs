//! Parsing and using numbers of steps of any size. The oracle is the `num-bigint` crate.

use ffidx::{Decomposition, ErrorKind, Steps};
use num_bigint::BigInt;
use proptest::prelude::*;

use crate::tables::{index_of, seeded};

const PERIOD: u64 = 1009;

/// Checks that `steps` stands for `value`. The table is a cycle of the states 0 to `PERIOD` − 1,
/// and a tail of three states that starts at `PERIOD` and leads to 0. So each answer is a remainder
/// modulo `PERIOD`.
fn check(steps: &Steps, value: &BigInt) {
    let f: Vec<u64> =
        (0..PERIOD + 3).map(|x| if x + 1 == PERIOD { 0 } else { (x + 1) % (PERIOD + 3) }).collect();
    let index = index_of(&f, Decomposition::Heavy);
    let residue = |value: BigInt| u64::try_from((value % PERIOD + PERIOD) % PERIOD).unwrap();
    assert_eq!(steps.to_u64(), u64::try_from(value).ok());
    assert_eq!(index.iterate_by(0, steps).unwrap(), residue(value.clone()));
    if *value >= 3.into() {
        assert_eq!(index.iterate_by(PERIOD, steps).unwrap(), residue(value - 3));
    }
}

#[test]
fn every_notation_for_steps_parses_to_its_value() {
    let power = |base: u32, exponent| BigInt::from(base).pow(exponent);
    let cases = [
        ("0", 0.into()),
        ("-0", 0.into()),
        ("+007", 7.into()),
        ("1_000", 1000.into()),
        ("3.0", 3.into()),
        ("0xfe-1", 253.into()),
        ("1e30", power(10, 30)),
        ("2.5E+9", 2_500_000_000u64.into()),
        ("1.25e40", 125 * power(10, 38)),
        ("1e+30+7", power(10, 30) + 7),
        ("2^64-1", u64::MAX.into()),
        ("2^64", power(2, 64)),
        ("2^127-1", power(2, 127) - 1),
        ("2**256", power(2, 256)),
        ("-2^200+5", 5 - power(2, 200)),
        ("3-5", (-2).into()),
        ("7^0", 1.into()),
        ("1^99999999999999999999999", 1.into()),
        ("0e999999999", 0.into()),
        ("2^1048576", power(2, 1 << 20)),
    ];
    for (text, value) in cases {
        check(&text.parse().unwrap_or_else(|error| panic!("{text}: {error}")), &value);
    }
}

#[test]
fn text_that_is_not_a_whole_number_or_is_too_large_is_rejected() {
    for text in [
        "", "-", "x", "1.5", "1.000", "1e-3", "1e", "2^", "^2", "2^-1", "2^3^4", "--1", "0x",
        "1 2", "١",
    ] {
        let error = text.parse::<Steps>().expect_err(text);
        assert!(
            error.kind() == ErrorKind::BadArgument
                && error.to_string().contains("not a whole number"),
            "{error}"
        );
    }
    assert!("2^16777215".parse::<Steps>().is_ok());
    for text in ["2^16777217", "1e6000000", "9^99999999999999999999999"] {
        assert!(text.parse::<Steps>().unwrap_err().to_string().contains("more than 16777216 bits"));
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn digits_and_bytes_of_any_length_give_the_same_steps(
        negative: bool,
        bytes in prop::collection::vec(any::<u8>(), 0..60),
    ) {
        let size = BigInt::from_bytes_le(num_bigint::Sign::Plus, &bytes);
        let value = if negative { -size } else { size };
        check(&Steps::from_le_bytes(negative, &bytes).unwrap(), &value);
        check(&value.to_string().parse().unwrap(), &value);
        check(&format!("{value:#x}").parse().unwrap(), &value);
    }
}
