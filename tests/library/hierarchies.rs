//! Compares `paths`, `meet_each` and `reaches` with walking the table, and checks that a build can
//! insist on a forest.

use std::fs;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ffidx::generate::{self, uniform};
use ffidx::{BuildOptions, Decomposition, Error, ErrorKind, OpenOptions, ReadOptions, Table};
use proptest::prelude::*;

use crate::oracle::StatePath;
use crate::tables::{PAPER, all_options, any_table, index_of, seeded, shape};

/// The first state on the path of `list[0]` that the paths of all of `list` hold.
fn meet_by_walking(paths: &[StatePath], list: &[u64]) -> Option<u64> {
    let is_shared = |&y: &u64| list.iter().all(|&x| paths[x as usize].steps_to(y).is_some());
    paths[*list.first()? as usize].states.iter().copied().find(is_shared)
}

/// The offsets of `lists` when they are laid end to end.
fn offsets_of(lists: &[Vec<u64>]) -> Vec<usize> {
    let mut offsets = vec![0];
    for list in lists {
        offsets.push(offsets[offsets.len() - 1] + list.len());
    }
    offsets
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn paths_meetings_and_reaching_agree_with_walking(
        f in prop_oneof![any_table(8), any_table(200)],
        kind in 0..3usize,
        checked: bool,
    ) {
        let n = f.len() as u64;
        let id = |&x: &u64| [x, x + 1, 3 * x * x + 5][kind];
        let ids_of = |states: &[u64]| Vec::from_iter(states.iter().map(id));
        let walked = Vec::from_iter((0..n).map(|x| StatePath::from(&f, x)));
        let ids = ids_of(&Vec::from_iter(0..n));
        let list = |k: u64| Vec::from_iter((0..k % 5).map(|at| uniform(k, at, n)));
        let lists = Vec::from_iter((0..40).map(list));
        // Every other partner lies on the path of its state.
        let partner = |x: u64| match x % 2 {
            0 => walked[x as usize].at(x % 7).unwrap(),
            _ => uniform(1, x, n),
        };
        let partners = Vec::from_iter((0..n).map(partner));
        let table = ReadOptions::new().rows(&ids, &ids_of(&f)).unwrap().table;
        for options in all_options() {
            let bytes = options.to_bytes(&table).unwrap();
            let index = OpenOptions::new().checked(checked).open_bytes(&bytes[..]).unwrap();
            for count in [None, Some(0), Some(1), Some(4), Some(u64::MAX)] {
                let paths = index.batch().paths(&ids, count).unwrap();
                assert_eq!(paths.iter().len(), ids.len());
                for (path, expected) in paths.iter().zip(&walked) {
                    let len = count.unwrap_or(n).min(expected.states.len() as u64) as usize;
                    assert_eq!(path, ids_of(&expected.states[..len]));
                }
            }

            let mut met = vec![Some(0); lists.len()];
            let members = ids_of(&lists.concat());
            index.batch().meet_each(&members, &offsets_of(&lists), &mut met).unwrap();
            for (found, list) in met.into_iter().zip(&lists) {
                assert_eq!(found, meet_by_walking(&walked, list).as_ref().map(id), "{list:?}");
            }

            let mut reached = vec![false; ids.len()];
            index.batch().reaches(&ids, &ids_of(&partners), &mut reached).unwrap();
            for (x, y) in partners.iter().enumerate() {
                let expected = walked[x].steps_to(*y).is_some();
                assert_eq!(reached[x], expected);
                assert_eq!(index.reaches(ids[x], id(y)).unwrap(), expected);
            }
        }
    }
}

#[test]
fn batches_longer_than_a_stretch_agree_with_walking_on_several_threads() {
    let f = shape(4, 500, 1);
    let walked = Vec::from_iter((0..500).map(|x| StatePath::from(&f, x)));
    let index = index_of(&f, Decomposition::Heavy);
    let batch = index.batch().threads(3);
    let xs = Vec::from_iter((0..270_000).map(|k| uniform(1, k, 500)));
    let paths = batch.paths(&xs, Some(3)).unwrap();
    assert_eq!(paths.iter().len(), xs.len());
    for (path, &x) in paths.iter().zip(&xs) {
        assert!(path.iter().eq(walked[x as usize].states.iter().take(3)));
    }

    // The second list spans two stretches, and only its last state takes the meeting to the root.
    let deep = walked.iter().max_by_key(|path| path.depth).unwrap();
    let leaf = deep.states[0];
    let root = deep.cycle()[0];
    let mut long = vec![leaf; 270_000];
    long.push(root);
    let lists = [vec![leaf, deep.states[1]], long, vec![leaf]];
    let mut met = [None; 3];
    batch.meet_each(&lists.concat(), &offsets_of(&lists), &mut met).unwrap();
    assert_eq!(met, [deep.states[1], root, leaf].map(Some));
}

#[test]
fn an_unknown_id_is_reported_with_the_number_of_its_query_or_list() {
    let index = index_of(&PAPER, Decomposition::Heavy);
    let batch = index.batch();
    let facts = |error: Error| (error.kind(), error.id(), error.entry());
    let at = |entry| (ErrorKind::UnknownState, Some(7), Some(entry));
    assert_eq!(facts(batch.paths(&[0, 1, 7], Some(0)).unwrap_err()), at(2));
    assert_eq!(facts(batch.reaches(&[0, 1], &[0, 7], &mut [false; 2]).unwrap_err()), at(1));
    for xs in [[0, 2, 3, 7], [0, 2, 7, 3]] {
        for offsets in [[0, 2, 2, 4], [0, 1, 2, 4]] {
            assert_eq!(facts(batch.meet_each(&xs, &offsets, &mut [None; 3]).unwrap_err()), at(2));
        }
    }
    assert_eq!(facts(batch.meet_each(&[0, 7], &[0, 1, 2], &mut [None; 2]).unwrap_err()), at(1));
}

#[test]
fn offsets_must_describe_lists_within_the_states() {
    let index = index_of(&PAPER, Decomposition::Heavy);
    let mut out = [None; 2];
    for offsets in [&[][..], &[0, 1], &[0, 2, 1], &[0, 1, 4]] {
        let error = index.batch().meet_each(&[0, 4, 6], offsets, &mut out).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadArgument, "{offsets:?}");
    }
    // A slice of an Arrow list array has offsets that do not start at 0.
    index.batch().meet_each(&[99, 4, 6], &[1, 2, 3], &mut out).unwrap();
    assert_eq!(out, [Some(4), Some(6)]);
    assert_eq!(index.batch().paths(&[], None).unwrap().offsets, [0]);
}

#[test]
fn paths_that_do_not_fit_in_memory_are_an_error() {
    let chain = Vec::from_iter((0..1u64 << 19).map(|x| x.saturating_sub(1)));
    let index = index_of(&chain, Decomposition::Heavy);
    let error = index.batch().paths(&vec![(1 << 19) - 1; 1 << 20], None).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoRoom);
    assert!(error.to_string().contains("take 4.4 TB"), "{error}");
}

#[test]
fn paths_can_be_cancelled_in_every_pass() {
    let index = index_of(&PAPER, Decomposition::Heavy);
    for allowed in 0..3 {
        let calls = AtomicUsize::new(0);
        let should_stop = || calls.fetch_add(1, Relaxed) >= allowed;
        let error = index.batch().stop_when(&should_stop).paths(&[0, 4], None).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
    }
}

/// Options for a forest that build in memory, and others that build from disk through tasks.
fn forest_builders() -> [BuildOptions<'static>; 2] {
    let run = |tasks: &[String]| {
        tasks.iter().try_for_each(|task| ffidx::run_task(task)).map_err(std::io::Error::other)
    };
    [BuildOptions::new().forest(true), BuildOptions::new().forest(true).cluster(run)]
}

/// The message with which both builders refuse `table`. They must keep the old index.
fn refusal(table: &Table<'_>) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old");
    fs::write(&path, "old").unwrap();
    let [in_memory, from_disk] = forest_builders().map(|options| {
        let error = options.build(table, &path).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadTable);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
        error.to_string()
    });
    assert_eq!(in_memory, from_disk);
    in_memory
}

#[test]
fn a_forest_builds_to_the_same_bytes_with_and_without_the_check() {
    let f = shape(4, 3000, 1);
    let table = Table::from_slice(&f);
    for options in forest_builders() {
        assert!(options.to_bytes(&table).unwrap() == BuildOptions::new().to_bytes(&table).unwrap());
    }
}

#[test]
fn a_cycle_in_a_forest_is_named_in_the_users_ids() {
    let numbers = ReadOptions::new().rows(&[10, 20, 35, 70], &[10, 35, 70, 35]).unwrap().table;
    assert_eq!(
        refusal(&numbers),
        "the table is not a forest: it has 1 cycle of more than one state (35 → 70 → 35); \
         correct a successor on it, or build without `.forest()`"
    );
    let rows = "id,parent\nceo,ceo\nann,bob\nbob,cy\ncy,ann\n";
    let message = refusal(&ReadOptions::new().read(rows.as_bytes(), "staff").unwrap().table);
    assert!(message.contains(r#"("ann" → "bob" → "cy" → "ann")"#), "{message}");
}

#[test]
fn many_or_long_cycles_are_counted_and_only_some_states_are_named() {
    let message = refusal(&Table::from_fn(3000, |x| x ^ 1));
    assert!(message.contains("it has 1,500 cycles of more than one state (0 → 1 → 0, 2 → 3 → 2,"));
    assert!(message.contains("8 → 9 → 8, and 1,495 more)"), "{message}");
    let message = refusal(&Table::from_fn(3000, |x| (x + 1) % 3000));
    assert!(message.contains("18 → 19 → … (3,000 states))"), "{message}");
    assert!(refusal(&generate::permutation(3000, 1).unwrap()).len() < 400);
}
