//! Tests that the advised limit on memory is enough, with inputs that are read from files.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::*;
use crate::error::ErrorKind;
use crate::format::Decomposition;
use crate::input::ReadOptions;
use crate::writer::BuildOptions;

/// A file of a table, and a file of values for its states.
struct Files {
    table: PathBuf,
    values: PathBuf,
    /// The column of values, if the file has rows of id and value.
    column: Option<&'static str>,
}

fn write(path: PathBuf, header: &str, rows: u64, row: impl Fn(u64) -> String) -> PathBuf {
    let lines: String = (0..rows).map(|x| row(x) + "\n").collect();
    std::fs::write(&path, format!("{header}{lines}")).unwrap();
    path
}

/// Writes one table of each kind that a reader holds in its own way.
fn tables(folder: &Path, states: u64) -> Vec<Files> {
    let at = |name: &str| folder.join(name);
    let list = write(at("values"), "", states, |x| x.to_string());
    let listed = |table| Files { table, values: list.clone(), column: None };
    let keyed = |name: &str, id: fn(u64) -> String| Files {
        table: write(at(name), "id,parent\n", states, |x| format!("{},{}", id(x), id(x / 2))),
        values: write(at(&format!("{name}-values")), "id,w\n", states, |x| id(x) + ",1"),
        column: Some("w"),
    };
    // Every row brings a root of its own, so the table is three times the size of its rows.
    let pair = |x| format!("{},{}", 14 * x + 7, 14 * x + 9);
    vec![
        listed(write(at("list"), "", states, |x| (x / 2).to_string())),
        listed(write(at("pairs"), "id,parent\n", states / 2, pair)),
        keyed("sparse", |x| (7 * x + 7).to_string()),
        keyed("names", |x| format!("a-long-name-of-a-state-{x}")),
    ]
}

/// Reads the table and `sets` copies of its values under `limit`, as the command line does.
fn read(files: &Files, sets: u64, limit: u64) -> (Table<'static>, Vec<Values<'static>>) {
    let options = ReadOptions::new().scratch(files.table.parent().unwrap());
    let table = options.clone().memory(limit).open(&files.table).unwrap().table;
    let mut for_values = options.memory(limit / (2 * sets.max(1)));
    if table.has_names() && files.column.is_some() {
        for_values = for_values.ids(crate::input::IdKind::Names);
    }
    let values = (0..sets).map(|_| for_values.values(&files.values, files.column).unwrap());
    (table, values.collect())
}

/// Starts a build and cancels it once it has been accepted. If it is refused instead, returns
/// the limit that the error advises.
fn advice(
    options: &BuildOptions<'static>,
    (table, values): &(Table<'static>, Vec<Values<'static>>),
    limit: u64,
) -> Option<u64> {
    let mut options = options.clone().memory(limit).progress(|progress| {
        if progress.stage == "checking values" {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    for (number, values) in values.iter().enumerate() {
        options = options.store(&number.to_string(), values);
    }
    let error = options.to_bytes(table).unwrap_err();
    if error.kind() == ErrorKind::Cancelled {
        return None;
    }
    let message = error.to_string();
    let (_, advised) = message.rsplit_once("give ").expect(&message);
    let megabytes: String = advised.chars().filter(char::is_ascii_digit).collect();
    Some(megabytes.parse::<u64>().unwrap() * MIB)
}

#[test]
fn the_advised_limit_is_enough_whatever_the_options() {
    const TOO_LITTLE: u64 = 300_000;
    let folder = tempfile::tempdir().unwrap();
    for files in tables(folder.path(), 24_000) {
        for sets in [0, 1, 3] {
            let first_read = read(&files, sets, TOO_LITTLE);
            for decomposition in [Decomposition::Heavy, Decomposition::Greedy] {
                for (word_bytes, upstream) in [(4, false), (8, true)] {
                    let options = BuildOptions::default()
                        .decomposition(decomposition)
                        .word_bytes(word_bytes)
                        .upstream(upstream);
                    let limit = advice(&options, &first_read, TOO_LITTLE).unwrap();
                    let again = advice(&options, &read(&files, sets, limit), limit);
                    assert_eq!(again, None, "{:?}, {sets} sets, {options:?}", files.table);
                }
            }
        }
    }
}

/// Above 32 MiB the readers' share grows with the limit.
#[test]
fn readers_hold_no_more_than_the_bound() {
    let folder = tempfile::tempdir().unwrap();
    for files in tables(folder.path(), 100_000) {
        let measure = |limit| {
            let (table, values) = read(&files, 1, limit);
            let options = BuildOptions::new().store("w", &values[0]);
            let (_, prepared) = options.prepare(&table).unwrap();
            InputMemory::of(&table, &[("w".into(), &values[0])], &prepared)
        };
        let first = measure(MIB);
        for limit in [34, 36, 42, 80].map(|megabytes| megabytes * MIB) {
            let held = measure(limit).held;
            assert!(held <= first.max_held_under(limit), "{:?}, {limit}", files.table);
        }
    }
}

#[test]
fn the_advice_allows_for_a_share_that_grows_with_it() {
    let inputs = InputMemory { states: 1 << 32, whole_table: 8 << 32, ..Default::default() };
    // Under 390 MiB the reader holds 89.5 MiB, and under 389 it would leave only 299.75.
    assert_eq!(inputs.limit_that_leaves(300 * MIB), 390 * MIB);
    assert_eq!(InputMemory::default().limit_that_leaves(300 * MIB), 300 * MIB);
    assert_eq!(inputs.limit_that_leaves(u64::MAX), u64::MAX);
}
