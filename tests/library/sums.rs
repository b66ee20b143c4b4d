//! Sums of stored values along a path, for any number of steps. The oracle adds exactly, with the
//! `num-bigint` crate; a sum of floats must be the float nearest to the exact sum.

use std::sync::Mutex;

use ffidx::generate::uniform;
use ffidx::{BuildOptions, ErrorKind, Index, Result, Steps, Sum, Table, Value, ValueKind, Values};
use num_bigint::{BigInt, Sign};

use crate::oracle::StatePath;
use crate::tables::{PAPER, shape};

/// An index of `f` that stores `values` under the name "v".
fn index_with_values(f: &[u64], values: &[impl Value]) -> Result<Index<Vec<u8>>> {
    let values = Values::from_slice(values);
    Index::from_bytes(BuildOptions::new().store("v", &values).to_bytes(&Table::from_slice(f))?)
}

/// The sum of the values of the first m states of `path`. Whole laps of the cycle are multiplied
/// out, so m may be huge.
fn exact_sum(path: &StatePath, values: &[BigInt], m: &BigInt) -> BigInt {
    let first =
        |steps: u64| (0..steps).map(|at| &values[path.at(at).unwrap() as usize]).sum::<BigInt>();
    if *m <= path.depth.into() {
        return first(m.try_into().unwrap());
    }
    let steps_on_cycle = m - path.depth;
    let lap = first(path.depth + path.period()) - first(path.depth);
    let last_steps = u64::try_from(&steps_on_cycle % path.period()).unwrap();
    first(path.depth + last_steps) + steps_on_cycle / path.period() * lap
}

/// Numbers of steps, each as text and as its value.
fn counts() -> [(&'static str, BigInt); 8] {
    let power = |base: u32, exponent| BigInt::from(base).pow(exponent);
    [
        ("0", 0.into()),
        ("5", 5.into()),
        ("2^64-1", u64::MAX.into()),
        ("2^64", power(2, 64)),
        ("2^128-3", power(2, 128) - 3),
        ("2.5e40", 25 * power(10, 39)),
        ("7^200+11", power(7, 200) + 11),
        ("340282366920938463463374607431768211457000", (power(2, 128) + 1) * 1000),
    ]
}

#[test]
fn integers_are_exact_for_any_number_of_steps() {
    // Each case has a shape of table, the range of its values, and the bytes of a running sum.
    for (kind, range, bytes) in [(0, 9, 8), (1, 1 << 62, 16), (7, u64::MAX - 1, 16), (9, 1, 8)] {
        let f = shape(kind, 60, 1);
        let values = Vec::from_iter(
            (0..60).map(|x| uniform(3, x, range + 1).wrapping_sub(range / 2) as i64),
        );
        let index = index_with_values(&f, &values).unwrap();
        let large = Vec::from_iter(values.iter().map(|&value| value.into()));
        assert_eq!(index.stored().unwrap()[0].bytes_per_state, bytes);
        for ((text, m), x) in counts().iter().flat_map(|m| (0..60).map(move |x| (m, x))) {
            let expected = exact_sum(&StatePath::from(&f, x), &large, m);
            let found = index.sum_by("v", x, &text.parse().unwrap()).unwrap();
            assert_eq!(found.to_string(), expected.to_string(), "{text} from {x}");
            assert_eq!(found.to_i64().ok(), i64::try_from(&expected).ok());
            assert_eq!(found.to_f64().unwrap(), expected.to_string().parse::<f64>().unwrap());
            let from_bytes = Steps::from_le_bytes(false, &m.to_bytes_le().1).unwrap();
            assert_eq!(index.sum_by("v", x, &from_bytes).unwrap(), found);
            match found {
                Sum::Large(sum) => {
                    let sign = if sum.is_negative() { Sign::Minus } else { Sign::Plus };
                    assert_eq!(BigInt::from_bytes_le(sign, &sum.to_le_bytes()), expected);
                }
                _ => assert!(i128::try_from(expected).is_ok()),
            }
        }
    }
}

#[test]
fn a_sum_of_floats_is_the_nearest_to_the_exact_one() {
    // Each value is a multiple of 2⁻⁸⁰ = 5⁸⁰ × 10⁻⁸⁰. So the exact sum can be written in decimal,
    // and parsing that text gives the nearest float.
    let float = |x| (uniform(4, x, 2001) as f64 - 1000.0) / 7.0 * 10f64.powi(x as i32 % 7 - 3);
    let f = shape(0, 80, 3);
    let values = Vec::from_iter((0..80).map(float));
    let units =
        Vec::from_iter(values.iter().map(|value| BigInt::from((value * 2f64.powi(80)) as i128)));
    let index = index_with_values(&f, &values).unwrap();
    assert_eq!(index.stored().unwrap()[0].kind, ValueKind::Float);
    for x in 0..80 {
        assert_eq!(index.sum("v", x, 1).unwrap(), Sum::Float(values[x as usize]));
        for (text, m) in counts() {
            let digits = exact_sum(&StatePath::from(&f, x), &units, &m) * BigInt::from(5).pow(80);
            let expected = Sum::Float(format!("{digits}e-80").parse().unwrap());
            assert_eq!(
                index.sum_by("v", x, &text.parse().unwrap()).unwrap(),
                expected,
                "{text} from {x}"
            );
        }
    }
}

#[test]
fn tiny_floats_add_exactly_and_overflow_or_lost_precision_is_reported() {
    let tiny = index_with_values(&[1, 1], &[5e-324, 1.5e-323]).unwrap();
    assert_eq!(tiny.sum("v", 0, 2).unwrap(), Sum::Float(2e-323));
    assert_eq!(tiny.sum_by("v", 1, &"2^1074".parse().unwrap()).unwrap(), Sum::Float(3.0));
    let vast = index_with_values(&[1, 0, 2], &[f64::MAX, -f64::MAX, f64::MAX]).unwrap();
    assert_eq!(vast.sum_by("v", 0, &"2^9000+1".parse().unwrap()).unwrap(), Sum::Float(f64::MAX));
    for m in ["2", "2^100", "2^9000"] {
        let m = m.parse().unwrap();
        let mut out = [Sum::default(), Sum::default()];
        let error = vast.batch().sum("v", &[0, 2], &m, &mut out).unwrap_err();
        assert_eq!((error.kind(), error.entry()), (ErrorKind::Overflow, Some(1)));
    }

    // Beside 1e30, the value 1e-30 would be rounded to 0, which is an error.
    let lost = Values::from_slice(&[1e-30, 1.0, 1e30]);
    let table = Table::from_slice(&[1, 2, 2]);
    let error = BuildOptions::new().store("v", &lost).to_bytes(&table).unwrap_err();
    assert_eq!((error.kind(), error.id()), (ErrorKind::BadTable, Some(0)));

    // A value that only loses its last digits is stored, with a notice.
    let apart = Values::from_slice(&[1.0 + 1e-12, 1.0, 1e30]);
    let notices = Mutex::new(Vec::new());
    let options = BuildOptions::new().store("v", &apart);
    let options = options.notices(|notice| notices.lock().unwrap().push(notice.to_string()));
    let index =
        Index::from_bytes(options.to_bytes(&Table::from_slice(&[1, 2, 2])).unwrap()).unwrap();
    index.verify_deep().unwrap();
    assert!(notices.lock().unwrap()[0].contains("rounded, to multiples of 2^-25"), "{notices:?}");
    assert_eq!([1, 2, 3].map(|m| index.sum("v", 0, m).unwrap()), [1.0, 2.0, 1e30].map(Sum::Float));
}

#[test]
fn values_that_cannot_be_stored_or_added_give_an_error_that_says_what_to_do() {
    let index = index_with_values(&PAPER, &[i64::MAX; 7]).unwrap();
    let ones = Values::from_slice(&[1; 7]);
    let named = |names: &[&str]| {
        let options =
            names.iter().fold(BuildOptions::new(), |options, name| options.store(name, &ones));
        options.to_bytes(&Table::from_slice(&PAPER)).map(drop)
    };
    let non_finite = [0.0, 1.0, f32::NAN, 3.0, f32::INFINITY, 5.0, 6.0];
    let cases = [
        (
            index_with_values(&PAPER, &non_finite).map(drop),
            ErrorKind::BadTable,
            "for 2 states, such as 2; give every",
        ),
        (
            index_with_values(&PAPER, &[1u8; 8]).map(drop),
            ErrorKind::BadArgument,
            "has 8 values, but the table has 7",
        ),
        (named(&["a", "b", "a"]), ErrorKind::BadArgument, "\"a\": that name is taken"),
        (named(&[""]), ErrorKind::BadArgument, "a name has 1 to 112 bytes"),
        (named(&[&"é".repeat(57)]), ErrorKind::BadArgument, "a name has 1 to 112 bytes"),
        (
            index.sum("w", 0, 1).map(drop),
            ErrorKind::BadArgument,
            "called \"w\"; choose from \"v\", or build",
        ),
        (index.sum("v", 7, 1).map(drop), ErrorKind::UnknownState, "7 is not a state"),
        (index.sum_by("v", 2, &Steps::from(-1)).map(drop), ErrorKind::BadArgument, "negative"),
        (
            index.sum("v", 0, 2).unwrap().to_i64().map(drop),
            ErrorKind::Overflow,
            "18446744073709551614 does",
        ),
        (index.meet_all(&[]).map(drop), ErrorKind::BadArgument, "at least one state"),
    ];
    for (result, kind, message) in cases {
        let error = result.expect_err(message);
        assert!(
            error.kind() == kind && error.to_string().contains(message),
            "{error:?} lacks {message:?}"
        );
    }
    named(&[&"é".repeat(56)]).unwrap();
}
