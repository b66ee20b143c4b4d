//! Tests of the writer: words that are only just wide enough, the checks of memory and disk space,
//! and cancelling.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::AtomicU8;

use super::input_memory::InputMemory;
use super::job::{BuildJob, TableCounts};
use super::resources::Resources;
use super::sections::{ExtraSections, Target};
use super::{BuildOptions, memory};
use crate::error::{ErrorKind, Result};
use crate::format::Decomposition;
use crate::index::Index;
use crate::os::DiskInfo;
use crate::table::{Table, generate};

/// Cells of one byte overflow at 256 states wherever cells of 4 bytes would at 2³².
#[test]
fn cells_that_cannot_hold_n_give_the_same_file() {
    let shapes: [fn(u64) -> u64; 9] = [
        |x| (x + 1) % 256,
        |x| x,
        |_| 0,
        |_| 255,
        |x| (x + 1).min(255),
        |x| x.saturating_sub(1),
        |x| x / 2,
        |x| (x * x + 1) % 256,
        |x| if x == 0 { 1 } else { x % 255 + 1 },
    ];
    for f in shapes {
        let table = Table::from_fn(256, f);
        for &decomposition in Decomposition::ALL {
            let options = BuildOptions::new().decomposition(decomposition);
            let narrow = std::sync::Mutex::default();
            let format = options.format_for(&table).unwrap();
            let check_space = &|_| Ok(());
            let extras = &ExtraSections::unused();
            let job = BuildJob {
                table: &table,
                format,
                extras,
                forest: false,
                threads: 1,
                on_progress: None,
                check_space,
            };
            memory::build::<AtomicU8>(&job, Target::Memory(&narrow)).unwrap();
            let narrow = narrow.into_inner().unwrap();
            assert!(narrow == options.to_bytes(&table).unwrap(), "{decomposition}");
            Index::from_bytes(narrow).unwrap().verify_table(&table).unwrap();
        }
    }
}

#[test]
fn four_bytes_serve_exactly_two_to_the_32_states() {
    let word_bytes = |states, options: BuildOptions<'_>| {
        options.format_for(&Table::from_fn(states, |x| x)).map(|format| format.word_bytes)
    };
    assert_eq!(word_bytes(1 << 32, BuildOptions::new()).unwrap(), 4);
    assert_eq!(word_bytes((1 << 32) + 1, BuildOptions::new()).unwrap(), 8);
    let error = word_bytes((1 << 32) + 1, BuildOptions::new().word_bytes(4)).unwrap_err();
    assert_eq!(error.to_string(), "4294967297 states do not fit 4-byte words; use 8");
    assert_eq!(
        word_bytes(7, BuildOptions::new().word_bytes(2)).unwrap_err().kind(),
        ErrorKind::BadArgument
    );
}

const GB: u64 = 1_000_000_000;

/// Describes a machine with so much free `memory` and so many bytes `free` on its disk.
fn resources<'a>(
    table: &'a Table<'a>,
    options: &BuildOptions<'_>,
    memory: u64,
    free: u64,
) -> Resources<'a> {
    let format = options.format_for(table).unwrap();
    let name = "t.ffidx".into();
    let disk = DiskInfo { free: Some(free), is_in_memory: false, device: Some(1) };
    let inputs = InputMemory::default();
    Resources { table, format, available: Some(memory), limit: None, inputs, disk, name }
}

/// Asserts that `result` is a `NoRoom` error whose message has all of `phrases`.
#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, phrases: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoRoom);
    assert!(phrases.iter().all(|phrase| error.to_string().contains(phrase)), "{error}");
}

#[test]
fn the_memory_picks_the_builder_and_an_error_says_what_would_work() {
    let table = Table::from_fn(GB, |x| x);
    let heavy = BuildOptions::new();
    assert!(resources(&table, &heavy, 14 * GB, 0).plan(false, 1).unwrap().is_none());
    assert!(resources(&table, &heavy, 13 * GB, 0).plan(false, 1).unwrap().is_some());
    assert!(resources(&table, &heavy, 14 * GB, 0).plan(true, 1).unwrap().is_some());
    assert_refused(
        resources(&table, &heavy, GB / 20, 0).plan(false, 1),
        &["(50.0 MB available)", "larger machine"],
    );
    let greedy = BuildOptions::new().decomposition(Decomposition::Greedy);
    assert_refused(
        resources(&table, &greedy, 8 * GB, 0).plan(false, 1),
        &[
            "17.2 GB of memory (8.0 GB available)",
            "`.decomposition(Decomposition::Heavy)` can build from disk",
        ],
    );
}

#[test]
fn a_higher_limit_is_advised_only_if_the_machine_has_the_memory() {
    let table = Table::from_fn(GB, |x| x);
    let greedy = BuildOptions::new().decomposition(Decomposition::Greedy);
    let limited = |free| Resources { limit: Some(GB), ..resources(&table, &greedy, free, 0) };
    assert_refused(limited(20 * GB).plan(false, 1), &["(1.0 GB allowed)", "; give "]);
    assert_refused(limited(8 * GB).plan(false, 1), &["(8.0 GB available)", "larger machine"]);
}

#[test]
fn the_index_and_the_scratch_files_must_fit_their_disks() {
    let table = Table::from_fn(GB, |x| x);
    let options = BuildOptions::new();
    let leaves = Some(GB * 37 / 100);
    resources(&table, &options, GB, 20 * GB).check_index(leaves, 0).unwrap();
    assert_refused(
        resources(&table, &options, GB, 13 * GB).check_index(leaves, 0),
        &["about 19.2 GB of disk for the index (13.0 GB available)", "Compact)` needs 11.0 GB"],
    );

    let resources = resources(&table, &options.word_bytes(8), GB, 40 * GB);
    let counts = leaves.map(|leaves| TableCounts { leaves, fixed_points: 0 });
    let check = |disk| {
        resources.check_scratch(resources.plan(false, 1)?.unwrap(), counts, disk, Path::new("s"))
    };
    let elsewhere = DiskInfo { device: Some(2), ..resources.disk };
    check(elsewhere).unwrap();
    assert_refused(check(resources.disk), &["scratch space", "in s (40.0 GB available)"]);
    assert_refused(
        check(DiskInfo { is_in_memory: true, ..elsewhere }),
        &["in s, which is in memory"],
    );
}

#[test]
fn a_table_too_large_for_any_machine_is_refused_before_it_is_read() {
    let table = Table::from_fn(u64::MAX, |_| unreachable!());
    assert_eq!(BuildOptions::new().to_bytes(&table).unwrap_err().kind(), ErrorKind::NoRoom);
}

/// Reads the index back, and asks the kernel how many bytes that fetched from the disk.
#[cfg(target_os = "linux")]
#[test]
fn a_large_index_leaves_the_page_cache_unless_it_is_kept() {
    let fetched = || {
        let counts = std::fs::read_to_string("/proc/thread-self/io").unwrap();
        let count = counts.lines().find_map(|line| line.strip_prefix("read_bytes: "));
        count.unwrap().parse::<usize>().unwrap()
    };
    // The folder is beside the test's binary, since the temporary folder may be in memory.
    let folder = tempfile::tempdir_in(std::env::current_exe().unwrap().parent().unwrap()).unwrap();
    let path = folder.path().join("t.ffidx");
    let table = Table::from_fn(100_000, |x| x / 2);
    for (keep_cached, states, stays) in
        [(false, 1 << 25, true), (false, (1 << 25) + 1, false), (true, 1 << 30, true)]
    {
        let options = BuildOptions::new().keep_cached(keep_cached);
        options.build_file(&table, &path, options.should_evict(states)).unwrap();
        let before = fetched();
        let size = std::fs::read(&path).unwrap().len();
        assert_eq!(fetched() - before < size / 2, stays, "{keep_cached} {states}");
    }
}

/// The tables are large because threads share only large classes, and only very long paths.
#[test]
fn several_threads_give_the_same_file_as_one() {
    const STATES: u64 = 1_000_000;
    let tables = [
        generate::random(STATES, 3),
        generate::permutation(STATES, 3).unwrap(),
        // A long tail into a long cycle, both with leaves.
        Table::from_fn(STATES, |x| {
            if x == STATES - 1 { 450_001 } else { x + 1 + u64::from(x % 9 == 7) }
        }),
    ];
    for (number, table) in tables.iter().enumerate() {
        for &decomposition in Decomposition::ALL {
            let options = BuildOptions::new().decomposition(decomposition);
            let alone = options.clone().threads(1).to_bytes(table).unwrap();
            let shared = options.threads(3).to_bytes(table).unwrap();
            assert!(alone == shared, "table {number}, {decomposition}");
            Index::from_bytes(shared).unwrap().verify_table(table).unwrap();
        }
    }
}

#[test]
fn a_build_from_disk_reports_steady_progress_and_can_be_cancelled_anywhere() {
    let table = generate::random(30_000, 3);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.ffidx");
    std::fs::write(&path, "old").unwrap();
    // A cluster makes even a small table go through the disk.
    let run = |tasks: &[String]| {
        tasks.iter().try_for_each(|task| crate::run_task(task)).map_err(std::io::Error::other)
    };
    for stop_at in [0.0, 0.2, 0.6, 0.8, 0.95, 1.0] {
        let seen = std::sync::Mutex::new(vec![0.0]);
        let options = BuildOptions::new().cluster(run).progress(|progress| {
            seen.lock().unwrap().push(progress.fraction);
            if progress.fraction >= stop_at {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        assert_eq!(options.build(&table, &path).unwrap_err().kind(), ErrorKind::Cancelled);
        assert!(
            seen.lock().unwrap().windows(2).all(|pair| (0.0..0.2).contains(&(pair[1] - pair[0])))
        );
        assert_eq!(std::fs::read(&path).unwrap(), b"old");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

/// The examples in the docs of `memory` and of `sections::trunk`.
#[test]
fn the_worked_examples_give_the_arrays_that_the_docs_show() {
    let words = |table: &Table<'_>, name: &str| -> Vec<u32> {
        let bytes = BuildOptions::new().to_bytes(table).unwrap();
        let index = Index::from_bytes(bytes.clone()).unwrap();
        let section = index.info().sections.iter().find(|section| section.name == name).unwrap();
        let contents = &bytes[section.offset as usize..][..section.bytes as usize];
        contents.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect()
    };
    let table = Table::from_slice(&[3, 6, 5, 8, 3, 9, 9, 5, 1, 8]);
    assert_eq!(words(&table, "sigma"), [0, 3, 8, 1, 6, 9, 2, 5, 4, 7]);
    assert_eq!(words(&table, "sigma_inv"), [0, 3, 6, 1, 8, 7, 4, 9, 2, 5]);
    assert_eq!(words(&table, "i"), [0, 0, 0, 0, 0, 0, 1, 1, 2, 3]);
    assert_eq!(words(&table, "s"), [0, 6, 8, 9]);
    assert_eq!(words(&table, "p"), [2, 5, 1, 7]);

    let halving = Table::from_fn(12, |x| x / 2);
    assert_eq!(words(&halving, "sigma"), [8, 4, 2, 1, 0, 6, 3, 10, 5, 7, 9, 11]);
    assert_eq!(words(&halving, "shortcuts"), [1, 0, 4, 2, 8, 8, 6, 6, 12, 12, 12, 12]);
}
