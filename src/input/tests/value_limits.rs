//! Values that do not fit the table: a list that is too long, and rows for unknown ids.

use super::*;
use crate::table::Values;
use crate::writer::BuildOptions;

/// With a limit of 2 values, this many are still read to the end.
const TOLERATED: usize = 2 + (1 << 16);

fn values_up_to(max_values: u64, bytes: &[u8]) -> Result<Values<'static>> {
    options().max_values(max_values).values(temp_file(bytes).path(), None)
}

#[test]
fn a_list_that_is_far_too_long_is_not_read_to_its_end() {
    // Each input ends in a fault, which would give another error if it were reached.
    let inputs = [
        ("1\n".repeat(TOLERATED + 1) + "x\n").into_bytes(),
        ("km\n".to_owned() + &"1.5\n".repeat(TOLERATED + 1) + "x\n").into_bytes(),
        npy("<u4", &[TOLERATED as u64 + 1], [0; 8]),
    ];
    for input in inputs {
        let error = values_up_to(2, &input).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadArgument, "{error}");
        assert!(error.to_string().contains("more than 65,538 values, but at most 2 "), "{error}");
    }
}

#[test]
fn the_limit_spares_rows_and_lists_that_are_only_somewhat_too_long() {
    values_up_to(2, "1\n".repeat(TOLERATED).as_bytes()).unwrap();
    let rows = "id,km\n".to_owned() + &"7,1.5\n".repeat(TOLERATED + 1);
    options().max_values(2).values(temp_file(rows.as_bytes()).path(), Some("km")).unwrap();
}

/// How many rows of `values` a build of `table` skips.
fn skipped(table: &Table<'_>, values: Values<'_>) -> u64 {
    let folder = tempfile::tempdir().unwrap();
    let values = values.skip_unknown(true);
    assert_eq!(values.skipped(), 0);
    // The second build must replace the count, not add to it.
    for name in ["first.ffidx", "second.ffidx"] {
        BuildOptions::new().store("km", &values).build(table, folder.path().join(name)).unwrap();
    }
    values.skipped()
}

#[test]
fn skipped_rows_are_counted_before_between_and_after_the_states() {
    let six = || Values::from_slice(&[1; 6]);
    let table = options().rows(&[10, 20], &[10, 10]).unwrap().table;
    assert_eq!(skipped(&table, six().with_ids(&[5, 10, 15, 20, 25, 30]).unwrap()), 4);
    assert_eq!(skipped(&table, six().with_ids(&[10, 10, 10, 20, 20, 20]).unwrap()), 0);
    let table = options().named_rows([("b", ""), ("d", "b")]).unwrap().table;
    assert_eq!(skipped(&table, six().with_names(&["a", "b", "c", "d", "e", "e"]).unwrap()), 4);
}
