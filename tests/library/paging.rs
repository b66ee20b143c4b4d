//! What is read from the disk for a file that is not cached. The counts are this thread's own.

use std::fs::{self, File};
use std::path::PathBuf;

use ffidx::generate::{self, uniform};
use ffidx::{Access, Index, OpenOptions, Steps};

use crate::oracle::power;
use crate::tables::successors_of;

const STATES: u64 = 1 << 21;

/// Bytes read from the disk, and the times that this thread waited for them at a page fault.
fn counts() -> (u64, u64) {
    let io = fs::read_to_string("/proc/thread-self/io").unwrap_or_default();
    let bytes = io.lines().find_map(|line| line.strip_prefix("read_bytes: ")?.parse().ok());
    let stat = fs::read_to_string("/proc/thread-self/stat").unwrap();
    let faults = stat.rsplit(") ").next().unwrap().split(' ').nth(9).unwrap();
    (bytes.unwrap_or(0), faults.parse().unwrap())
}

struct ColdFile(PathBuf);

impl ColdFile {
    /// Evicts the file, opens it, and counts what `work` then takes.
    fn cost(&self, options: OpenOptions, work: impl FnOnce(&Index)) -> (u64, u64) {
        let file = File::open(&self.0).unwrap();
        rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
        let index = options.open(&self.0).unwrap();
        let before = counts();
        work(&index);
        let after = counts();
        (after.0 - before.0, after.1 - before.1)
    }
}

#[test]
fn a_cold_file_is_read_as_the_work_calls_for() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let file = ColdFile(folder.path().join("map.ffidx"));
    let table = generate::random(STATES, 1);
    ffidx::build(&table, &file.0).unwrap();
    let auto = OpenOptions::new;
    let random = || OpenOptions::new().access(Access::Random);
    let fifth = power(&successors_of(&table), 5);
    let xs = (0..STATES).map(|k| uniform(1, k, STATES));
    let xs: Vec<u64> = xs.take(40_000).collect();
    let singly = |count: usize| {
        let xs = &xs;
        let fifth = &fifth;
        move |index: &Index| {
            xs[..count]
                .iter()
                .for_each(|&x| assert_eq!(index.iterate(x, 5).unwrap(), fifth[x as usize]))
        }
    };

    let (few_bytes, _) = file.cost(auto(), singly(10));
    if few_bytes == 0 {
        return eprintln!("skipped: this file system keeps the file in memory, or counts no reads");
    }
    assert!(few_bytes < 1 << 20, "ten queries read {few_bytes} bytes");

    let (_, single_pages) = file.cost(random(), singly(3000));
    let (_, reading_ahead) = file.cost(auto(), singly(3000));
    assert!(2 * reading_ahead < single_pages, "{reading_ahead} faults against {single_pages}");

    // Sparse and dense, checked and not: no batch waits for its pages one by one.
    for (count, checked, threads) in
        [(300, false, 1), (300, true, 1), (40_000, false, 2), (40_000, true, 1)]
    {
        let (_, faults) = file.cost(random().checked(checked), |index| {
            let mut out = vec![0; count];
            index.batch().threads(threads).iterate(&xs[..count], 5, &mut out).unwrap();
            assert!(xs.iter().zip(out).all(|(&x, y)| fifth[x as usize] == y));
            assert!(index.batch().best_len() >= 1 << 14);
        });
        assert!(faults < 200, "{count} queries, checked {checked}: {faults} faults");
    }

    let pages = 4 * STATES / 4096;
    let (_, faults) = file.cost(auto(), |index| {
        let sigma = index.section("sigma").unwrap().unwrap().as_chunks().0;
        let sum: u64 = sigma.iter().map(|&word| u64::from(u32::from_le_bytes(word))).sum();
        assert_eq!(sum, STATES * (STATES - 1) / 2);
    });
    assert!(faults < pages / 8, "a pass over a section took {faults} faults");

    let (_, faults) = file.cost(random(), |index| {
        let mut out = vec![0; STATES as usize];
        index.batch().power(&Steps::from(5), 0, &mut out).unwrap();
        assert!(out == fifth);
    });
    assert!(faults < pages / 4, "a power took {faults} faults");
}
