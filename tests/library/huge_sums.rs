//! Sums over numbers of steps that have thousands or millions of digits.

use ffidx::{BuildOptions, ErrorKind, Index, LargeInteger, Steps, Sum, Table, Value, Values};
use num_bigint::BigInt;

/// State 3 leads into the cycle 0 → 1 → 2.
fn index_with(values: [impl Value; 4]) -> Index<Vec<u8>> {
    let values = Values::from_slice(&values);
    let bytes = BuildOptions::new().store("v", &values).to_bytes(&Table::from_slice(&[1, 2, 0, 0]));
    Index::from_bytes(bytes.unwrap()).unwrap()
}

/// The sum over m ≥ 1 steps from state 3.
fn expected_sum(values: [i64; 4], m: &BigInt) -> BigInt {
    let first = |count: usize| values[..count].iter().copied().map(BigInt::from).sum::<BigInt>();
    let on_cycle: BigInt = m - 1;
    &on_cycle / 3 * first(3) + first(usize::try_from(&on_cycle % 3).unwrap()) + values[3]
}

#[test]
fn every_spelling_gives_the_digits_and_the_bytes_of_the_exact_sum() {
    let power = |base: u32, exponent| BigInt::from(base).pow(exponent);
    let dense = power(7, 9001);
    let spellings = [
        ("1e5003".to_owned(), power(10, 5003)),
        ("1e5004-1".into(), power(10, 5004) - 1),
        ("2.5e4000+7".into(), 25 * power(10, 3999) + 7),
        ("2^20224".into(), power(2, 20224)),
        ("0x10**5056-1".into(), power(2, 20224) - 1),
        ("7^9001".into(), dense.clone()),
        (format!("{dense}"), dense.clone()),
        (format!("{dense}e2000"), &dense * power(10, 2000)),
        (format!("{dense:#x}"), dense.clone()),
        (format!("{dense:#x}^3-5"), dense.pow(3) - 5),
    ];
    for values in [[1, 1, 1, 1], [i64::MAX, 5, i64::MAX, -9], [-3, 1, -i64::MAX, i64::MAX]] {
        let index = index_with(values);
        for (number, (text, m)) in spellings.iter().enumerate() {
            let expected = expected_sum(values, m);
            let mut bytes = expected.to_bytes_le().1;
            bytes.resize(bytes.len().next_multiple_of(8), 0);
            let from_text: Steps = text.parse().unwrap();
            let from_bytes = Steps::from_le_bytes(false, &m.to_bytes_le().1).unwrap();
            let mut sums = [Sum::default(), Sum::default()];
            index.batch().sum_each_by("v", &[3, 3], &[from_text, from_bytes], &mut sums).unwrap();
            assert!(sums[0] == sums[1], "spelling {number}");
            for sum in sums {
                assert!(sum.to_string() == expected.to_string(), "spelling {number}");
                assert_eq!(sum.to_f64().unwrap_err().kind(), ErrorKind::Overflow);
                let Sum::Large(sum) = sum else { panic!("spelling {number} gave {sum}") };
                assert!(sum.to_le_bytes() == bytes, "spelling {number}");
            }
        }
    }
}

#[test]
fn sums_on_both_sides_of_the_limits_of_i128() {
    for values in [[1, 1, 1, -20], [-1, -1, -1, 20], [1, 1, 1, 20], [-1, -1, -1, -20]] {
        let index = index_with(values);
        for term in -25..25 {
            let expected = expected_sum(values, &(BigInt::from(2).pow(127) + term));
            let sum = index.sum_by("v", 3, &format!("2^127{term:+}").parse().unwrap()).unwrap();
            assert_eq!(sum.to_string(), expected.to_string());
            assert_eq!(matches!(sum, Sum::Integer(_)), i128::try_from(expected).is_ok());
        }
    }
    for value in [0, -1, 1_000_000, i128::MIN, i128::MAX] {
        assert_eq!(LargeInteger::from(value).to_string(), value.to_string());
    }
}

#[test]
fn a_sum_can_have_millions_of_digits() {
    let m = "1e4000000".parse().unwrap();
    // 10ᵏ − 1 steps are 33…3 laps, and each lap adds 2.
    let sum = index_with([2, 0, 0, 1]).sum_by("v", 3, &m).unwrap();
    assert!(sum.to_string() == "6".repeat(3_999_999) + "7");

    let overflow = index_with([2.0, 0.0, 0.0, 1.0]).sum_by("v", 3, &m).unwrap_err();
    assert_eq!(overflow.kind(), ErrorKind::Overflow);
    assert_eq!(index_with([2.0, -2.0, 0.0, 1.5]).sum_by("v", 3, &m).unwrap(), Sum::Float(1.5));
}
