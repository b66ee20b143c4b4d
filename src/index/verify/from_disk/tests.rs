//! Compares verifying from disk with verifying in memory, using many small blocks.

use std::fs;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::stages::DiskCheck;
use crate::error::{ErrorKind, Result};
use crate::exec::{Partitioning, Shuffle};
use crate::format::{Decomposition, Layout, Section};
use crate::index::Index;
use crate::index::verify::{structure, table};
use crate::os::{JobContext, Progress};
use crate::table::generate::{self, uniform};
use crate::table::{Ids, Table};
use crate::writer::BuildOptions;

/// The results from disk, with blocks of 2^`bits`, and in memory. Neither looks at the checksums.
fn verify_both_ways(bytes: &[u8], table: Option<&Table<'_>>, bits: u32) -> [Result<()>; 2] {
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let index = Index::from_bytes(bytes).unwrap();
    let context = JobContext::new(1, 1, None);
    let reader = index.reader();
    let blocks = Partitioning { items: reader.contents.info.states, bits };
    let shuffle = Shuffle::new(folder.path(), blocks, &context);
    let in_memory = structure::prove(reader, &context, 1.0)
        .and_then(|()| table.map_or(Ok(()), |table| table::compare(reader, table, &context)));
    [DiskCheck { reader, table, blocks, tasks: 1, shuffle }.prove(), in_memory]
}

#[test]
fn valid_indexes_pass_and_a_different_table_fails() {
    const STATES: u64 = 700;
    let shapes: [fn(u64) -> u64; 8] = [
        |x| uniform(1, x, STATES),
        |x| x,
        |x| (x + 9) % STATES,
        |_| 5,
        |x| x / 2,
        // A long tail into a long cycle, and tributaries that are longer than a partition.
        |x| if x + 1 == STATES { 310 } else { x + 1 },
        |x| if x % 200 == 0 { x / 3 } else { x - 1 },
        |x| x / 9 * 9 + uniform(2, x, 7),
    ];
    for (f, &layout) in
        shapes.into_iter().flat_map(|f| Layout::ALL.iter().map(move |layout| (f, layout)))
    {
        let table = Table::from_fn(STATES, f);
        let other = Table::from_fn(STATES, |x| (f(x) + u64::from(x % 300 == 299)) % STATES);
        for (&decomposition, word_bytes) in Decomposition::ALL.iter().zip([4, 8, 4, 8]) {
            let options = BuildOptions::new().layout(layout).decomposition(decomposition);
            let options = options.upstream(layout == Layout::Plain);
            let bytes = options.word_bytes(word_bytes).to_bytes(&table).unwrap();
            verify_both_ways(&bytes, Some(&table), 7).into_iter().for_each(Result::unwrap);
            let [found, expected] = verify_both_ways(&bytes, Some(&other), 7)
                .map(|result| result.unwrap_err().to_string());
            assert!(found == expected && expected.contains("299 leads to"), "{found}");
        }
    }
}

#[test]
fn a_changed_word_gives_the_same_result_from_disk_as_in_memory() {
    let tables = [generate::random(130, 0), generate::permutation(40, 0).unwrap()];
    let mut passed = 0;
    let mut failed = 0;
    for table in &tables {
        let intact = BuildOptions::new().upstream(true).to_bytes(table).unwrap();
        let range = |section| Index::from_bytes(&intact).unwrap().reader().contents.range(section);
        for at in (range(Section::Sigma).start..range(Section::Checksums).start).step_by(4) {
            for (bit, table) in [(at / 4 % 3, None), (at / 4 % 11, Some(table))] {
                let mut bytes = intact.clone();
                bytes[at + bit / 8] ^= 1 << (bit % 8);
                let [found, expected] = verify_both_ways(&bytes, table, 5);
                assert_eq!(found.is_ok(), expected.is_ok(), "byte {at}: {found:?}, {expected:?}");
                if expected.is_ok() {
                    passed += 1;
                } else {
                    failed += 1;
                }
            }
        }
    }
    assert!(passed > 0 && failed > 1000, "{passed} passed and {failed} did not");
}

#[test]
fn a_damaged_scratch_file_is_not_blamed_on_the_index() {
    let table = generate::random(300, 0);
    let index = Index::from_bytes(BuildOptions::new().to_bytes(&table).unwrap()).unwrap();
    let reader = index.reader();
    let blocks = Partitioning { items: 300, bits: 5 };
    let mut errors = 0;
    // Damages all files at ever later reports of progress, until the check ends before that.
    for moment in (0..).step_by(11) {
        let folder = tempfile::tempdir().unwrap();
        let reports = AtomicUsize::new(0);
        let damage = |_: Progress| {
            if reports.fetch_add(1, Relaxed) == moment {
                for path in fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path())
                {
                    let mut bytes = fs::read(&path).unwrap();
                    bytes.iter_mut().take(40).for_each(|byte| *byte ^= 0x81);
                    fs::write(path, bytes).unwrap();
                }
            }
            ControlFlow::Continue(())
        };
        let context = JobContext::new(1, 1, Some(&damage));
        let shuffle = Shuffle::new(folder.path(), blocks, &context);
        let check = DiskCheck { reader, table: Some(&table), blocks, tasks: 1, shuffle };
        if let Err(error) = check.prove() {
            assert_eq!(error.kind(), ErrorKind::Io, "{error}");
            errors += 1;
        }
        if reports.load(Relaxed) <= moment {
            break;
        }
    }
    assert!(errors > 3, "{errors}");
}

#[test]
fn a_wrong_slot_in_the_hash_table_fails_both_ways() {
    let mut table = Table::from_fn(5000, |x| x / 2);
    table.ids = Ids::Sparse((0..5000).map(|x| x * x).collect());
    let intact = BuildOptions::new().to_bytes(&table).unwrap();
    verify_both_ways(&intact, Some(&table), 10).into_iter().for_each(Result::unwrap);
    let section = Index::from_bytes(&intact).unwrap().reader().contents.range(Section::IdHash);
    // These are the padding, and the state and the tag of the first and the last slot of a bucket.
    for at in [64, 57, 8, 1].map(|back| section.end - back).into_iter().chain([section.start]) {
        let mut bytes = intact.clone();
        bytes[at] ^= 1;
        for result in verify_both_ways(&bytes, None, 10) {
            assert!(result.unwrap_err().to_string().contains("section id_hash"), "byte {at}");
        }
    }
}
