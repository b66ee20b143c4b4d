//! Tables of a billion states: built by the command line, read cold, and checked by walking.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use ffidx::generate::uniform;
use ffidx::human::Size;
use ffidx::{Access, Index, OpenOptions};

use crate::builds::{FFIDX, build};
use crate::clock::{Clock, QUERIES, seconds};
use crate::shapes::Array;

const FAR: u64 = 10u64.pow(18);
/// The longest cycle of Rule 30 on 30 cells, from OEIS A334497.
const RULE_30_PERIOD: u64 = 374_265;

pub fn run(folder: &Path) {
    for shape in [&["automaton", "30", "30"][..], &["random", "1e9"], &["permutation", "1e9"]] {
        let folder = tempfile::tempdir_in(folder).unwrap();
        let (table, path) = (folder.path().join("table.npy"), folder.path().join("table.ffidx"));
        assert!(
            Command::new(FFIDX)
                .arg("gen")
                .args(shape)
                .arg("-o")
                .arg(&table)
                .status()
                .unwrap()
                .success()
        );
        let mut peak = 0;
        let time = seconds(|| peak = build(&table, &[]));
        let bytes = Size(fs::metadata(&path).unwrap().len());
        println!(
            "\n### {}\n\nBuilt in {time:.0} s and {} of memory, into {bytes}.",
            shape.join(" "),
            Size(peak)
        );

        read_cold(&path);
        let index = OpenOptions::new().access(Access::ReadAhead).open(&path).unwrap();
        let longest = index.cycles().map(|cycle| cycle.unwrap().length).max().unwrap();
        assert!(shape[0] != "automaton" || longest == RULE_30_PERIOD);
        let f = Array::load(&table, index.info().states as usize);
        println!(
            "Its longest cycle has {longest} states, and {} answers agree with walking.",
            check_by_walking(&index, &f)
        );

        println!("\n| | ns | lookups | |\n|---|--:|--:|---|");
        let (clock, mut out) = (Clock::new(&f), vec![0; QUERIES]);
        clock.row("far", QUERIES, "", || index.batch().iterate(&clock.xs, FAR, &mut out).unwrap());
        // One step more must be one step of the table.
        assert!(
            clock
                .xs
                .iter()
                .zip(out)
                .step_by(1000)
                .all(|(&x, y)| index.iterate(x, FAR + 1).unwrap() == u64::from(f[y as usize]))
        );
    }
}

/// Bytes that this process and its finished children have read from the disk.
fn bytes_read() -> u64 {
    let figures = fs::read_to_string("/proc/self/io").unwrap();
    figures.lines().find_map(|line| line.strip_prefix("read_bytes: ")).unwrap().parse().unwrap()
}

fn read_cold(path: &Path) {
    let one_query = |k: u64| {
        rustix::fs::fadvise(File::open(path).unwrap(), 0, None, rustix::fs::Advice::DontNeed)
            .unwrap();
        let (before, x, m) =
            (bytes_read(), uniform(7, k, 1_000_000_000), [FAR, 10, 300][k as usize % 3]);
        assert!(
            Command::new(FFIDX)
                .arg("query")
                .arg(path)
                .args([x, m].map(|number| number.to_string()))
                .output()
                .unwrap()
                .status
                .success()
        );
        bytes_read() - before
    };
    // The first run may have to read the program itself.
    one_query(0);
    println!(
        "Of 60 cold runs of `ffidx query`, the greatest read {} KiB.",
        (0..60).map(one_query).max().unwrap() >> 10
    );
}

/// Walks from a sample of states, and returns how many answers it compared.
fn check_by_walking(index: &Index, f: &[u32]) -> usize {
    const STEPS: u64 = 1 << 21;
    let xs: Vec<_> = (0..64).map(|k| uniform(8, k, f.len() as u64)).collect();
    let (mut walkers, mut out, mut compared) = (xs.clone(), xs.clone(), 0);
    for m in 0..STEPS {
        if m < 32 || m % (m / 4).next_power_of_two() == 1 {
            index.batch().iterate(&xs, m, &mut out).unwrap();
            assert_eq!(out, walkers, "m = {m}");
            compared += xs.len();
        }
        walkers.iter_mut().for_each(|x| *x = f[*x as usize].into());
    }
    // A walker that comes round again has a known period, and so a known far answer.
    let way = |y: u64| std::iter::successors(Some(y), |&y| Some(f[y as usize].into()));
    for (&x, &y) in xs.iter().zip(&walkers).take(16) {
        if let Some(steps) = way(y).skip(1).take(STEPS as usize / 4).position(|again| again == y) {
            assert_eq!(
                index.iterate(x, FAR).ok(),
                way(y).nth(((FAR - STEPS) % (steps as u64 + 1)) as usize)
            );
            compared += 1;
        }
    }
    compared
}
