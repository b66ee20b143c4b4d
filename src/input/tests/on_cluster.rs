//! Tests of ranking rows in stages, with many partitions and buckets. The oracle is a sorted map.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::*;
use crate::cluster::run_task;
use crate::index::OpenOptions;
use crate::table::generate::uniform;
use crate::writer::BuildOptions;

const ROWS: u64 = 12_000;

/// An id and its successor. The word `NA` means that there is none.
type TextRow = (String, String);

/// A name for the test, the kind of its ids, and the id with the number k.
type Spelling = (&'static str, IdKind, fn(u64) -> String);

const SPELLINGS: [Spelling; 6] = [
    ("dense", IdKind::Numbers, |k| (k + 5).to_string()),
    ("small gaps", IdKind::Numbers, |k| (k * 3 + k / 100 * 70 + 2).to_string()),
    ("wide", IdKind::Numbers, |k| (k.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1 << 40).to_string()),
    ("short names", IdKind::Names, |k| format!("n{}", k * 7919 % 100_003)),
    ("long prefix", IdKind::Names, |k| format!("{}é{k}", "x".repeat(100 + (k % 90) as usize))),
    ("uuids", IdKind::Names, |k| format!("{:08x}-0000-4000-8000-{k:012x}", uniform(1, k, 1 << 32))),
];

/// Rows in no order. Some repeat, some have no successor, and some successors have no row.
fn rows_of(spell: fn(u64) -> String) -> Vec<TextRow> {
    let row = |at: u64| {
        let k = if at % 50 == 49 { uniform(2, at, at) / 50 * 50 } else { at } * 7 % ROWS;
        let next = match uniform(3, k, 20) {
            0 => "NA".into(),
            1..=6 => spell(17),
            _ => spell(uniform(4, k, ROWS + 40)),
        };
        (spell(k), next)
    };
    (0..ROWS).map(row).collect()
}

fn csv(rows: &[TextRow]) -> String {
    rows.iter().fold("id,parent\n".into(), |text, (id, next)| text + id + "," + next + "\n")
}

/// The successor of each id, as the options should read it.
fn expected(rows: &[TextRow], missing: Missing) -> BTreeMap<&str, &str> {
    let is_absent = |next: &str| next == "NA" && missing == Missing::Absent;
    let absent = BTreeSet::from_iter(rows.iter().filter(|row| is_absent(&row.1)).map(|row| &row.0));
    let successors = rows.iter().map(|row| &row.1).filter(|next| *next != "NA");
    let mut all = BTreeMap::from_iter(successors.map(|next| (&next[..], &next[..])));
    for (id, next) in rows {
        all.insert(id, if next == "NA" || absent.contains(next) { id } else { next });
    }
    all.retain(|id, _| !absent.contains(&id.to_string()));
    all
}

fn assert_table_is(table: &Table<'_>, expected: &BTreeMap<&str, &str>) {
    let mut id_of = table.ids.reader();
    let mut names = table.ids.names().map(|names| names.cursor());
    let mut label = |state| match &mut names {
        Some(names) => String::from_utf8(names.text_of(state).unwrap().to_vec()).unwrap(),
        None => id_of(state).unwrap().to_string(),
    };
    let labels = Vec::from_iter((0..table.states).map(&mut label));
    let mut next = vec![0; labels.len()];
    table.successors(0, &mut next).unwrap();
    let found = labels.iter().zip(next).map(|(id, next)| (&id[..], &labels[next as usize][..]));
    assert!(BTreeMap::from_iter(found) == *expected && labels.len() == expected.len());
}

/// Runs each task twice at once, and from the last to the first on one of the two threads.
fn run_twice(tasks: &[String]) -> std::io::Result<()> {
    std::thread::scope(|scope| {
        scope.spawn(|| tasks.iter().for_each(|task| run_task(task).unwrap()));
        tasks.iter().rev().for_each(|task| run_task(task).unwrap());
    });
    Ok(())
}

fn scratch() -> tempfile::TempDir {
    // On a real disk, the thousands of tiny files would take most of the test's time.
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

#[test]
fn every_kind_of_id_gives_the_same_table_and_index_here_and_on_a_cluster() {
    let folder = scratch();
    for ((name, kind, spell), missing) in
        SPELLINGS.into_iter().flat_map(|case| [(case, Missing::Root), (case, Missing::Absent)])
    {
        let rows = rows_of(spell);
        let text = csv(&rows);
        let options = options().ids(kind).missing(missing).scratch(folder.path());
        let in_memory = options.read(text.as_bytes(), "t").unwrap();
        assert_table_is(&in_memory.table, &expected(&rows, missing));
        let bytes = BuildOptions::new().to_bytes(&in_memory.table).unwrap();
        let index = OpenOptions::new().names(true).open_bytes(&bytes).unwrap();
        index.verify_table(&in_memory.table).unwrap();

        let small = options.memory(1 << 20);
        for options in [small.clone(), small.cluster(run_twice)] {
            let staged = options.read(text.as_bytes(), "t").unwrap();
            assert_eq!(staged.summary, in_memory.summary, "{name}");
            assert_eq!(staged.warnings, in_memory.warnings, "{name}");
            assert_table_is(&staged.table, &expected(&rows, missing));
            assert!(BuildOptions::new().to_bytes(&staged.table).unwrap() == bytes, "{name}");
            if missing == Missing::Root {
                let on_cluster = BuildOptions::new().scratch(folder.path()).cluster(run_twice);
                assert!(on_cluster.to_bytes(&staged.table).unwrap() == bytes, "{name}");
            }
        }
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}

#[test]
fn the_earliest_conflict_is_named_wherever_its_rows_lie() {
    let folder = scratch();
    for (_, kind, spell) in [SPELLINGS[2], SPELLINGS[3]] {
        let chain = Vec::from_iter((0..ROWS).map(|k| (spell(k), spell(k + 1))));
        for (first, later, missing) in [
            (spell(5), spell(6), Missing::Root),
            ("NA".into(), spell(6), Missing::Absent),
            (spell(6), "NA".into(), Missing::Absent),
            // Both successors are left out, and still differ.
            (spell(1), spell(2), Missing::Absent),
        ] {
            let mut rows = chain.clone();
            rows[1].1 = "NA".into();
            rows[2].1 = "NA".into();
            rows[3000].1.clone_from(&first);
            rows.insert(9000, (spell(3000), later.clone()));
            rows.push((spell(10), spell(99)));
            let options = options().ids(kind).missing(missing).scratch(folder.path());
            let [in_memory, staged] = [options.clone(), options.memory(1 << 20).cluster(run_twice)]
                .map(|options| options.read(csv(&rows).as_bytes(), "t").unwrap_err().to_string());
            assert_eq!(staged, in_memory);
            assert!(
                staged.contains("line 9002: id") && staged.contains("on line 3002"),
                "{staged}"
            );
        }
    }
}

#[test]
fn a_star_of_names_with_a_long_prefix_is_shared_evenly_among_the_buckets() {
    let folder = scratch();
    let name = |k| format!("{}{k}", "n".repeat(150));
    let rows = Vec::from_iter((0..40_000).map(|k| (name(k), name(7))));
    let sizes = Arc::new(Mutex::new(Vec::new()));
    let recorded = Arc::clone(&sizes);
    let cluster = move |tasks: &[String]| {
        run_twice(tasks)?;
        if tasks[0].starts_with("number-keys") {
            let size_of = |bucket| folder_of(&tasks[0]).join(format!("ranks-{bucket}")).metadata();
            let all = (0..tasks.len()).map(|bucket| size_of(bucket).unwrap().len());
            recorded.lock().unwrap().extend(all);
        }
        Ok(())
    };
    let options = options().memory(16 << 20).scratch(folder.path()).cluster(cluster);
    let table = options.read(csv(&rows).as_bytes(), "t").unwrap().table;
    assert_table_is(&table, &expected(&rows, Missing::Root));
    let sizes = sizes.lock().unwrap();
    assert!(4 * sizes.iter().max().unwrap() < sizes.iter().sum(), "{sizes:?}");
}

fn folder_of(task: &str) -> &Path {
    Path::new(task.splitn(6, ' ').last().unwrap())
}

/// Each round damages all the scratch files after one more stage than the round before.
#[test]
fn damage_at_any_step_gives_an_error() {
    let folder = scratch();
    let text = csv(&rows_of(SPELLINGS[3].2));
    for step in 0.. {
        let steps = Arc::new(AtomicUsize::new(0));
        let counted = Arc::clone(&steps);
        let cluster = move |tasks: &[String]| {
            tasks.iter().try_for_each(|task| run_task(task)).map_err(std::io::Error::other)?;
            if counted.fetch_add(1, Relaxed) == step {
                for path in fs::read_dir(folder_of(&tasks[0]))?.map(|entry| entry.unwrap().path()) {
                    if !path.to_string_lossy().contains("/report") {
                        fs::write(
                            &path,
                            Vec::from_iter(fs::read(&path)?.iter().map(|byte| !byte)),
                        )?;
                    }
                }
            }
            Ok(())
        };
        let options = options().memory(1 << 20).scratch(folder.path()).cluster(cluster);
        let reading = options.read(text.as_bytes(), "t");
        let result = reading.and_then(|reading| BuildOptions::new().to_bytes(&reading.table));
        if steps.load(Relaxed) <= step {
            return assert!(result.is_ok() && step >= 5);
        }
        let error = result.expect_err("a damaged file is read").to_string();
        assert!(error.contains("this scratch file is damaged or cut short"), "{step}: {error}");
    }
}
