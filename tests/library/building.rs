//! Building an index: the sources of a table, bad tables, progress reports and cancellation.

use std::fs;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ffidx::generate;
use ffidx::{BuildOptions, ErrorKind, Table};

use crate::tables::{PAPER, successors_of};

#[test]
fn a_slice_a_file_and_a_closure_give_the_same_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let text = folder.path().join("table.txt");
    let path = folder.path().join("table.ffidx");
    // The table is large enough to fill the writer's buffer several times.
    let f = successors_of(&generate::random(300_000, 1));
    fs::write(&text, f.iter().map(|y| format!("{y}\n")).collect::<String>()).unwrap();
    let narrow: Vec<i32> = f.iter().map(|&y| y as i32).collect();
    let calls = AtomicU64::new(0);
    let counted = Table::from_fn(300_000, |x| {
        calls.fetch_add(1, Relaxed);
        f[x as usize]
    });
    let expected = BuildOptions::new().to_bytes(&Table::from_slice(&f)).unwrap();
    for (table, threads) in
        [(Table::from_slice(&narrow), 1), (Table::open(&text).unwrap(), 2), (counted, 3)]
    {
        BuildOptions::new().threads(threads).build(&table, &path).unwrap();
        assert!(fs::read(&path).unwrap() == expected);
    }
    assert_eq!(calls.into_inner(), 300_000);
}

#[test]
fn a_bad_table_names_its_first_bad_entry_and_replaces_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old");
    fs::write(&path, "old").unwrap();
    let cases = [
        (Table::from_slice::<u8>(&[]), "the table is empty"),
        (
            Table::from_slice(&[0, 3, 1]),
            "entry 1: successor 3 is not a state (the table has states 0 to 2)",
        ),
        (Table::from_slice(&[0, 0, -1]), "entry 2: successor -1 is not a state"),
        (
            Table::from_fn(400_000, |x| if x < 131_000 { x } else { 1 << 32 }),
            "entry 131000: successor 4294967296",
        ),
    ];
    for (table, message) in cases {
        let error = BuildOptions::new().threads(4).build(&table, &path).unwrap_err();
        assert!(
            error.kind() == ErrorKind::BadTable && error.to_string().contains(message),
            "{error}"
        );
        assert_eq!(
            (fs::read(&path).unwrap(), fs::read_dir(&folder).unwrap().count()),
            (b"old".to_vec(), 1)
        );
    }
}

#[test]
fn progress_increases_to_one_and_is_reported_on_the_callers_thread() {
    let seen = Mutex::new(Vec::new());
    let caller = std::thread::current().id();
    let options = BuildOptions::new().threads(2).progress(|progress| {
        assert_eq!(std::thread::current().id(), caller);
        seen.lock().unwrap().push(progress.fraction);
        ControlFlow::Continue(())
    });
    options.to_bytes(&generate::random(300_000, 1)).unwrap();
    let seen = seen.lock().unwrap();
    assert!(seen.is_sorted() && seen[0] < 0.2 && seen.last() == Some(&1.0), "{seen:?}");
}

#[test]
fn the_last_report_comes_once_and_before_the_old_index_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old");
    let seen = Mutex::new(Vec::new());
    fs::write(&path, "old").unwrap();
    let options = BuildOptions::new().progress(|progress| {
        // Each report records whether it says 100%, and whether the old file is still in place.
        seen.lock().unwrap().push((progress.fraction == 1.0, fs::read(&path).unwrap() == b"old"));
        ControlFlow::Continue(())
    });
    options.build(&generate::random(1000, 1), &path).unwrap();
    let mut seen = seen.lock().unwrap();
    assert_eq!(seen.pop(), Some((true, true)));
    assert!(!seen.is_empty(), "there was no report before the last");
    assert!(seen.iter().all(|&report| report == (false, true)));
    assert_eq!(ffidx::Index::open(&path).unwrap().info().states, 1000);
}

#[test]
fn cancelling_at_any_stage_keeps_the_old_index() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("map.ffidx");
    ffidx::build(&Table::from_slice(&PAPER), &path).unwrap();
    let old = fs::read(&path).unwrap();
    for table in [generate::random(140_000, 1), generate::chain(140_000, 1).unwrap()] {
        for limit in (0..=20).map(|step| f64::from(step) / 20.0) {
            let stop = move |progress: ffidx::Progress| {
                if progress.fraction < limit {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            };
            assert_eq!(
                BuildOptions::new()
                    .threads(2)
                    .progress(stop)
                    .build(&table, &path)
                    .unwrap_err()
                    .kind(),
                ErrorKind::Cancelled
            );
            assert!(fs::read(&path).unwrap() == old && fs::read_dir(&folder).unwrap().count() == 1);
        }
    }
}
