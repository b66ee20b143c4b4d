//! Compares sweeps on disk with sweeps in memory. The partitions are so small that orbits are
//! split.

use std::fs;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{Answer, Operation, Sweeper, Swept};
use crate::cluster::run_task;
use crate::error::{ErrorKind, Result};
use crate::exec::Partitioning;
use crate::format::{Decomposition, Section, ValueKind};
use crate::index::Index;
use crate::table::generate::uniform;
use crate::table::{Table, Values};
use crate::writer::BuildOptions;

const STATES: u64 = 300;

/// The bits of each answer, and whether it is absent. It takes 47 at a time, so that the calls do
/// not line up with the blocks.
fn bits_of(mut swept: Swept<'_>) -> Result<Vec<(u64, bool)>> {
    fn all<T: Answer>(swept: &mut Swept<'_>, bits: fn(T) -> u64) -> Result<Vec<(u64, bool)>> {
        let mut out = [T::default(); 47];
        let mut none = [false; 47];
        let mut all = Vec::new();
        while let count @ 1.. = swept.fill(&mut out, &mut none)? {
            all.extend(out.map(bits).into_iter().zip(none).take(count));
        }
        Ok(all)
    }
    match swept.kind() {
        ValueKind::Integer => all(&mut swept, i64::cast_unsigned),
        ValueKind::Float => all(&mut swept, f64::to_bits),
        ValueKind::Id => all(&mut swept, |id: u64| id),
    }
}

/// Runs every fold in both directions, with some values missing.
fn every_sweep(sweeper: &Sweeper<'_>) -> [Result<Vec<(u64, bool)>>; 11] {
    let float = |x| if x % 17 == 0 { f64::NAN } else { 1.0 / (uniform(5, x, 999) as f64 - 499.5) };
    let floats = Vec::from_iter((0..STATES).map(float));
    let floats = Some(&Values::from_slice(&floats));
    [
        sweeper.accumulate(None, Operation::Sum),
        sweeper.accumulate(floats, Operation::Sum),
        sweeper.accumulate(floats, Operation::Min),
        sweeper.accumulate(None, Operation::Strahler),
        sweeper.accumulate(floats, Operation::Strahler),
        sweeper.accumulate(None, Operation::Longest),
        sweeper.accumulate(floats, Operation::Longest),
        sweeper.along(floats),
        sweeper.along_until(floats, [77]),
        sweeper.along_until(None, (3..STATES).step_by(70)),
        sweeper.first([250, 9, 140]),
    ]
    .map(|swept| swept.and_then(bits_of))
}

fn on_disk<'a>(index: &'a Index<Vec<u8>>, folder: &tempfile::TempDir) -> Sweeper<'a> {
    let mut sweeper = index.sweeper().scratch(folder.path());
    sweeper.partitioning = Some(Partitioning { items: STATES, bits: 5 });
    sweeper
}

/// A cluster that runs the tasks of each stage from the last to the first, and then all again.
fn run_backwards_twice(tasks: &[String]) -> std::io::Result<()> {
    let mut twice = tasks.iter().rev().chain(tasks);
    twice.try_for_each(|task| run_task(task)).map_err(std::io::Error::other)
}

/// A temporary folder, in memory if possible, since the tests write thousands of small files.
fn scratch_folder() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

#[test]
fn every_shape_gives_the_bits_of_the_sweep_in_memory() {
    let shapes: [fn(u64) -> u64; 9] = [
        |x| uniform(1, x, STATES),
        |x| x,
        |x| (x + 7) % STATES,
        |x| x.saturating_sub(1),
        |_| 5,
        |x| x / 2,
        // A long tail into a long cycle; long tributaries; trees on a long cycle.
        |x| if x + 1 == STATES { 110 } else { x + 1 },
        |x| if x % 100 == 0 { x / 3 } else { x - 1 },
        |x| if x < 96 { (x + 1) % 96 } else { uniform(2, x, x) },
    ];
    let folder = scratch_folder();
    for (number, f) in shapes.into_iter().enumerate() {
        for (method, word_bytes) in [(Decomposition::Heavy, 4), (Decomposition::Ordered, 8)] {
            let options = BuildOptions::new().decomposition(method).word_bytes(word_bytes);
            let index = Index::from_bytes(options.to_bytes(&Table::from_fn(STATES, f)).unwrap());
            let index = index.unwrap();
            let [found, expected] = [on_disk(&index, &folder), index.sweeper()]
                .map(|sweeper| every_sweep(&sweeper).map(Result::unwrap));
            assert_eq!(found, expected, "shape {number}, {method}");
            if method == Decomposition::Heavy {
                let sweeper = on_disk(&index, &folder).cluster(run_backwards_twice);
                assert_eq!(every_sweep(&sweeper).map(Result::unwrap), expected, "shape {number}");
            }
        }
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_changed_word_gives_answers_or_says_that_the_file_is_damaged() {
    let table = Table::from_fn(STATES, |x| if x < 80 { (x + 1) % 80 } else { uniform(2, x, x) });
    let intact = BuildOptions::new().to_bytes(&table).unwrap();
    let folder = scratch_folder();
    let mut errors = 0;
    for section in [Section::Sigma, Section::SigmaInv, Section::S, Section::P] {
        let range = Index::from_bytes(&intact).unwrap().reader().contents.range(section);
        for at in range.clone().step_by(range.len() / 24 * 4) {
            let mut bytes = intact.clone();
            bytes[at + at / 4 % 2] ^= 0x50;
            let index = Index::from_bytes(bytes).unwrap();
            let sweeps = [on_disk(&index, &folder), index.sweeper()];
            for error in sweeps.iter().flat_map(every_sweep).filter_map(Result::err) {
                assert_eq!(error.kind(), ErrorKind::Damaged, "{error}");
                errors += 1;
            }
        }
    }
    assert!(errors > 50, "{errors}");
}

#[test]
fn a_damaged_scratch_file_gives_an_error_or_the_right_answers() {
    let index = random_index();
    let values = Vec::from_iter(0..STATES as i64);
    let values = Values::from_slice(&values);
    let folder = scratch_folder();
    let both_ways = |sweeper: &Sweeper<'_>, is_upward| {
        if is_upward {
            sweeper.accumulate(Some(&values), Operation::Sum).and_then(bits_of)
        } else {
            sweeper.along_until(Some(&values), [77]).and_then(bits_of)
        }
    };
    for is_upward in [true, false] {
        let expected = both_ways(&index.sweeper(), is_upward).unwrap();
        let mut errors = 0;
        // Damages all files at ever later reports of progress, until the sweep ends before that.
        for moment in (0..).step_by(23) {
            let reports = AtomicUsize::new(0);
            let sweeper = on_disk(&index, &folder).progress(|_| {
                if reports.fetch_add(1, Relaxed) == moment {
                    flip_first_bytes(folder.path());
                }
                ControlFlow::Continue(())
            });
            match both_ways(&sweeper, is_upward) {
                Ok(found) => assert_eq!(found, expected),
                Err(error) => {
                    assert!(error.to_string().contains("scratch file is damaged"), "{error}");
                    errors += 1;
                }
            }
            if reports.load(Relaxed) <= moment {
                break;
            }
        }
        assert!(errors > 3, "{errors}");
    }
}

#[test]
fn a_fill_that_fails_skips_no_answers() {
    let index = random_index();
    let folder = scratch_folder();
    let expected = index.sweeper().along(None).unwrap().into_vec::<i64>().unwrap();
    let mut swept = on_disk(&index, &folder).along(None).unwrap();
    let mut out = [0i64; STATES as usize];
    assert_eq!(swept.fill(&mut out[..5], &mut []).unwrap(), 5);
    // The next call gets through the block that is loaded, and then fails.
    flip_first_bytes(folder.path());
    assert_eq!(swept.fill(&mut out, &mut []).unwrap_err().kind(), ErrorKind::Io);
    flip_first_bytes(folder.path());
    assert_eq!(swept.into_vec::<i64>().unwrap(), expected[5..]);
}

fn random_index() -> Index<Vec<u8>> {
    let table = Table::from_fn(STATES, |x| uniform(1, x, STATES));
    Index::from_bytes(BuildOptions::new().to_bytes(&table).unwrap()).unwrap()
}

/// Flips a bit in the first byte of every scratch file that a job has made in `parent`.
fn flip_first_bytes(parent: &Path) {
    let entries = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    for path in entries(parent).flat_map(|folder| entries(&folder)) {
        let mut bytes = fs::read(&path).unwrap();
        if !bytes.is_empty() && !path.ends_with("lock") {
            bytes[0] ^= 1;
            fs::write(path, bytes).unwrap();
        }
    }
}
