//! Tests of rows that the caller pushes, and of numbering names in memory and on disk.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::names::name_pairs;
use super::*;
use crate::format::{NameType, format_uuid};
use crate::table::Values;
use crate::table::generate::uniform;
use crate::writer::BuildOptions;

fn collect(
    options: &ReadOptions,
    name_type: NameType,
    rows: &[(impl AsRef<[u8]>, impl AsRef<[u8]>)],
) -> Result<Reading<'static>> {
    let mut collector = options.row_collector(name_type)?;
    for (id, next) in rows {
        collector.push(Some(id.as_ref()), Some(next.as_ref()))?;
    }
    collector.finish()
}

/// Asserts that `rows` give the table that a map gives, in memory on one thread and on three, on
/// disk, and when they move to disk midway. Their ids must differ.
fn assert_same_as_map(rows: &[(String, String)]) {
    let mut expected = BTreeMap::from_iter(rows.iter().cloned());
    for (id, next) in rows {
        if next.is_empty() || next == "NA" && rows.iter().all(|row| row.0 != "NA") {
            expected.insert(id.clone(), id.clone());
        } else {
            expected.entry(next.clone()).or_insert(next.clone());
        }
    }
    let expected = Vec::from_iter(expected);
    let options = options().ids(IdKind::Names);
    let limits = [(1, u64::MAX), (3, u64::MAX), (1, 0), (1, 20 * rows.len() as u64)];
    let accounts = limits.map(|(threads, memory)| {
        let options = options.clone().threads(threads).memory(memory);
        let reading = collect(&options, NameType::Text, rows).unwrap();
        assert!(name_pairs(&reading.table) == expected, "{threads} threads in {memory} bytes");
        (reading.table.name_type(), reading.summary, reading.warnings)
    });
    assert!(accounts.iter().all(|account| *account == accounts[0]), "{accounts:?}");
}

fn uuid_bytes(seed: u64) -> [u8; 16] {
    (u128::from(uniform(1, seed, u64::MAX)) << 64 | u128::from(seed)).to_be_bytes()
}

fn uuid(seed: u64) -> String {
    String::from_utf8(format_uuid(&uuid_bytes(seed)).into()).unwrap()
}

proptest! {
    #![proptest_config(proptest_config(200))]

    /// The names share prefixes that end on every side of a key's end, and hold zeros as padding
    /// does.
    #[test]
    fn any_names_are_numbered_in_byte_order(
        prefix in "(x{0,9})",
        rows in prop::collection::btree_map(
            "(a{1,16}[a\\x00é]{0,3}|NA)",
            "(a{1,16}[a\\x00é]{0,3}|NA|)",
            1..60,
        ),
    ) {
        let prefixed = |name: String| if name.len() > 2 { prefix.clone() + &name } else { name };
        let rows = rows.into_iter().map(|(id, next)| (prefixed(id), prefixed(next)));
        assert_same_as_map(&Vec::from_iter(rows));
    }
}

#[test]
fn enough_names_for_several_threads_are_numbered_alike() {
    let name = |k: u64| format!("item/{}/{k}", k % 7);
    let rows = (0..40_000).map(|k| (name(k), name(uniform(2, k, 41_000))));
    assert_same_as_map(&Vec::from_iter(rows));
}

#[test]
fn names_that_differ_only_far_from_their_start_are_sorted() {
    let name = |k: usize| "p".repeat(60_000 - 997 * k) + "q";
    assert_same_as_map(&Vec::from_iter((0..50).map(|k| (name(k), name(k / 2)))));
}

#[test]
fn text_is_noted_as_uuids_only_if_every_name_is_one_in_lower_case() {
    let tree = Vec::from_iter((0..300).map(|k| (uuid(k), uuid(k / 2))));
    let cases = [
        ((uuid(300), String::new()), NameType::UuidText),
        ((uuid(300), "NA".into()), NameType::UuidText),
        ((uuid(300), uuid(301)), NameType::UuidText),
        ((uuid(300), "root".into()), NameType::Text),
        ((uuid(7).to_uppercase(), uuid(7)), NameType::Text),
    ];
    for (last, name_type) in cases {
        let rows = [&tree[..], &[last]].concat();
        assert_same_as_map(&rows);
        let table = collect(&options(), NameType::Text, &rows).unwrap().table;
        assert_eq!(table.name_type(), Some(name_type));
    }
}

#[test]
fn uuids_are_taken_as_bytes_or_as_text_in_either_case() {
    let rows =
        [(uuid_bytes(1).to_vec(), Vec::new()), (uuid(2).into(), uuid(1).to_uppercase().into())];
    let mut expected = vec![(uuid(1), uuid(1)), (uuid(2), uuid(1))];
    expected.sort();
    for memory in [0, u64::MAX] {
        let table = collect(&options().memory(memory), NameType::Binary, &rows).unwrap().table;
        assert_eq!(
            (name_pairs(&table), table.name_type()),
            (expected.clone(), Some(NameType::Binary))
        );
    }
    let error =
        collect(&options(), NameType::Uuid, &[(uuid(1), ""), (uuid(2), "oak")]).unwrap_err();
    assert_eq!((error.kind(), error.entry()), (ErrorKind::BadTable, Some(1)));
}

#[test]
fn values_may_write_uuids_in_capitals() {
    let rows = Vec::from_iter((0..50).map(|k| (uuid(k), uuid(k / 2))));
    let table = collect(&options(), NameType::Uuid, &rows).unwrap().table;
    let numbers = Vec::from_iter(0..50);
    let [plain, mixed] = [false, true].map(|is_mixed| {
        let name = |k: u64| if is_mixed && k % 2 == 1 { uuid(k).to_uppercase() } else { uuid(k) };
        let names = Vec::from_iter((0..50).map(name));
        let values = Values::from_slice::<i64>(&numbers).with_names(&names).unwrap();
        BuildOptions::new().store("km", &values).to_bytes(&table).unwrap()
    });
    assert!(plain == mixed);
}

#[test]
fn strings_are_numbers_only_if_no_row_loses_anything() {
    let root = ("1000".to_owned(), String::new());
    let rows_ending_with = |id: &str, next: &str| {
        let rows = (1001..2500).map(|id| (id.to_string(), "1000".to_owned()));
        Vec::from_iter([root.clone()].into_iter().chain(rows).chain([(id.into(), next.into())]))
    };
    for (id, next) in [("42", "1000"), ("42", "NA"), ("42", "01000"), ("0", "-1")] {
        let table = collect(&options(), NameType::Text, &rows_ending_with(id, next)).unwrap().table;
        assert_eq!((table.has_names(), table.states()), (false, 1501), "{id} {next}");
    }
    let ids = ["0042", "+42", " 42", "4e1", "42.0", "0x2a", "-42", "4.2", "oak", "NA"];
    for (id, next) in ids.map(|id| (id, "1000")).into_iter().chain([("5", "0042")]) {
        let table = collect(&options(), NameType::Text, &rows_ending_with(id, next)).unwrap().table;
        assert!(name_pairs(&table).contains(&(id.into(), next.into())), "{id} {next}");
    }
    let as_numbers = options().ids(IdKind::Numbers);
    let table =
        collect(&as_numbers, NameType::Text, &rows_ending_with("0042", "1000")).unwrap().table;
    assert_eq!(pairs(&table)[0], (42, 1000));
}

#[test]
fn a_null_id_or_bytes_that_are_no_text_are_an_error() {
    let mut collector = options().row_collector(NameType::Text).unwrap();
    collector.push(Some(b"oak"), None).unwrap();
    for (id, problem) in [(None, "entry 1: the id is null"), (Some(&b"\xff"[..]), "not UTF-8")] {
        let error = collector.push(id, None).unwrap_err().to_string();
        assert!(error.contains(problem), "{error}");
    }
}
