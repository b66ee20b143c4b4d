//! The `--full-scale` run, on tables of about a billion states. It builds each with the command
//! line, times cold and warm queries, and checks answers by walking the table.

use std::fs;
use std::path::Path;
use std::process::Command;

use ffidx::generate::{self, uniform};
use ffidx::human::Size;
use ffidx::{Access, Index, OpenOptions};

use crate::baselines::read_prefetched;
use crate::builds::{FFIDX, build};
use crate::cgroup::evict;
use crate::clock::{Clock, QUERIES, ratio, seconds};
use crate::cold::{ColdRuns, DiskFloor};
use crate::shapes::{HugePageArray, Shape};

const BILLION: u64 = 10u64.pow(9);
/// The m of a far query: one that is much larger than any depth.
const FAR: u64 = 10u64.pow(18);
/// The longest cycle of Rule 30 on 30 cells, from OEIS A334497.
const RULE_30_PERIOD: u64 = 374_265;

/// Builds the index at `path` unless it exists, and runs the `warm` and `cold` measurements.
/// `other` is another binary to time in the cold ones. Only three shapes have a table of this size,
/// and the others are skipped.
pub fn run(shape: Shape, path: &Path, warm: bool, cold: bool, other: Option<&Path>) {
    let table = || match shape {
        Shape::Rule30 => Some(HugePageArray::of(&generate::automaton(30, 30))),
        Shape::Random => Some(HugePageArray::of(&generate::random(BILLION, 0))),
        Shape::Permutation => Some(HugePageArray::of(&generate::permutation(BILLION, 0).unwrap())),
        _ => None,
    };
    let Some(mut f) = table() else { return };
    println!("\n### {shape:?}, {} states\n", f.len());
    if !path.exists() {
        let saved = path.with_extension("npy");
        let states = f.len();
        let mut peak = 0;
        f.save(&saved);
        // The build needs the memory, so the table is dropped and read back afterwards.
        drop(f);
        let time = seconds(|| peak = build(&saved, &[]));
        let bytes = Size(fs::metadata(path).unwrap().len());
        println!("Built in {time:.0} s and {} of memory, into {bytes}.", Size(peak));
        f = HugePageArray::load(&saved, states);
        fs::remove_file(saved).unwrap();
    }
    if cold {
        read_cold(path);
        if let Some(runs) = ColdRuns::new(&f, path, other) {
            runs.queries(1_000_000, true, true, DiskFloor::FileRead);
        }
    }
    if warm {
        // The cold runs cached single pages, which would keep the kernel from using huge pages.
        evict(path);
        let index = OpenOptions::new().access(Access::ReadAhead).open(path).unwrap();
        let longest = index.cycles().map(|cycle| cycle.unwrap().length).max().unwrap();
        assert!(shape != Shape::Rule30 || longest == RULE_30_PERIOD);
        measure_far(&index, &f);
        let compared = check_by_walking(&index, &f);
        println!(
            "\nIts longest cycle has {longest} states, and {compared} answers agree with walking."
        );
    }
}

/// Times a batch of far queries on one and two threads, against prefetched reads of the table.
fn measure_far(index: &Index, f: &[u32]) {
    println!("\n| | ns | lookups | |\n|---|--:|--:|---|");
    let clock = Clock::new(f);
    let mut out = vec![0; QUERIES];
    let mut other = vec![0; QUERIES];
    // The states differ from those that time a lookup, and each query has its own m.
    let xs: Vec<_> = (0..QUERIES as u64).map(|k| uniform(3, k, f.len() as u64)).collect();
    let ms: Vec<_> = (0..QUERIES as u64).map(|k| (1 << 40) + uniform(4, k, 1 << 62)).collect();
    let far = |threads, out: &mut [u64]| {
        index.batch().threads(threads).iterate_each(&xs, &ms, out).unwrap()
    };
    // Two warm-up runs: the first reads the file, and the second maps the pages that read-ahead
    // brought into the page cache.
    far(1, &mut out);
    far(1, &mut out);
    clock.row("lookup, prefetched", QUERIES, "", || read_prefetched(f, &xs, &mut other));
    let vs_prefetched = ratio(|| far(1, &mut out), || read_prefetched(f, &xs, &mut other));
    let faster = ratio(|| far(1, &mut out), || far(2, &mut other));
    let note = format!("{vs_prefetched:.2} × a prefetched read; two threads {faster:.2} × as fast");
    clock.row("far", QUERIES, &note, || far(1, &mut out));
    assert!(out == other);
    // Checks a sample of the answers by f^(m+1)(x) = f(f^m(x)).
    for k in (0..QUERIES).step_by(1000) {
        assert_eq!(index.iterate(xs[k], ms[k] + 1).unwrap(), u64::from(f[out[k] as usize]));
    }
}

/// Bytes that this process and its finished children have read from the disk.
fn bytes_read() -> u64 {
    let figures = fs::read_to_string("/proc/self/io").unwrap();
    figures.lines().find_map(|line| line.strip_prefix("read_bytes: ")).unwrap().parse().unwrap()
}

/// Prints the most that one `ffidx query` reads from the disk when the index is not cached.
fn read_cold(path: &Path) {
    let one_query = |k: u64| {
        evict(path);
        let before = bytes_read();
        let x = uniform(7, k, BILLION);
        let m = [FAR, 10, 300][k as usize % 3];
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
    let mut walkers = xs.clone();
    let mut out = xs.clone();
    let mut compared = 0;
    for m in 0..STEPS {
        if m < 32 || m % (m / 4).next_power_of_two() == 1 {
            index.batch().iterate(&xs, m, &mut out).unwrap();
            assert_eq!(out, walkers, "m = {m}");
            compared += xs.len();
        }
        walkers.iter_mut().for_each(|x| *x = f[*x as usize].into());
    }
    // A walker that returns to its state is on a cycle of known length, which gives its far answer.
    let path = |y: u64| std::iter::successors(Some(y), |&y| Some(f[y as usize].into()));
    for (&x, &y) in xs.iter().zip(&walkers).take(16) {
        if let Some(steps) = path(y).skip(1).take(STEPS as usize / 4).position(|again| again == y) {
            assert_eq!(
                index.iterate(x, FAR).ok(),
                path(y).nth(((FAR - STEPS) % (steps as u64 + 1)) as usize)
            );
            compared += 1;
        }
    }
    compared
}
