//! The `--widest` run: builds Rule 30 on more cells than would fit in memory, from disk and within
//! 4 GiB, and checks the index by walking.

use std::fs;
use std::path::Path;
use std::process::Command;

use ffidx::Index;
use ffidx::generate::uniform;
use ffidx::human::Size;

use crate::builds::{FFIDX, build_in_cgroup};
use crate::clock::seconds;

const MEMORY: u64 = 4 << 30;
/// Numbers of cells, each with the length of Rule 30's longest cycle, from OEIS A334497.
const LONGEST_CYCLES: [(u32, u64); 3] = [(30, 374_265), (31, 2_841_150), (32, 2_002_272)];

/// Generates the table in a temporary folder inside `folder`, builds it, and prints what it took.
pub fn run(cells: u32, layout: &str, folder: &Path) {
    let folder = tempfile::tempdir_in(folder).unwrap();
    let table = folder.path().join("rule30.npy");
    let mut generate = Command::new(FFIDX);
    generate.args(["gen", "automaton", "30", &cells.to_string(), "-o"]).arg(&table);
    assert!(generate.status().unwrap().success());
    let (time, usage) = build_in_cgroup(&table, &["--layout", layout], MEMORY);
    fs::remove_file(&table).unwrap();

    let index = Index::open(table.with_extension("ffidx")).unwrap();
    let [anonymous, scratch, transferred, file] =
        [usage.anonymous, usage.scratch, usage.transferred, index.info().file_bytes].map(Size);
    println!(
        "Rule 30 on {cells} cells took {time:.0} s, {anonymous} of memory and {scratch} of scratch \
         files. It read and wrote {transferred}, and its index has {file}."
    );
    let longest = index.cycles().map(|cycle| cycle.unwrap().length).max().unwrap();
    assert!(LONGEST_CYCLES.iter().all(|&(known, length)| known != cells || length == longest));
    let mut compared = 0;
    let time = seconds(|| compared = check_by_walking(&index, cells));
    println!(
        "Its longest cycle has {longest} states. {compared} answers agree with walking ({time:.0} s)."
    );
}

/// Compares a sample of answers with applying the rule step by step. Returns how many it compared.
fn check_by_walking(index: &Index, cells: u32) -> usize {
    const FAR: u64 = 10u64.pow(18);
    // Rule 30 is left XOR (centre OR right). This shares no code with the library's generator.
    let f = |x: u64| {
        ((x >> 1 | x << (cells - 1)) ^ (x | x << 1 | x >> (cells - 1))) & ((1 << cells) - 1)
    };
    let walk = |x, m| (0..m).fold(x, |x, _| f(x));
    let xs: Vec<_> = (0..100_000).map(|k| uniform(8, k, 1 << cells)).collect();
    let mut answers = xs.clone();
    let mut compared = 0;
    for m in [1, 30, 1000] {
        index.batch().iterate(&xs, m, &mut answers).unwrap();
        assert!(xs.iter().zip(&answers).all(|(&x, &answer)| answer == walk(x, m)), "m = {m}");
        compared += xs.len();
    }
    for &x in &xs[..100] {
        // Finds the period by Brent's algorithm: `y` is on the cycle once a walk from it returns to
        // it. Until then, `y` moves forward and the length of the walk doubles.
        let mut y = x;
        let mut steps = 0;
        let mut reach = 1;
        let period = loop {
            let path = std::iter::successors(Some(f(y)), |&y| Some(f(y)));
            match path.take(reach as usize).position(|again| again == y) {
                Some(before) => break before as u64 + 1,
                None => {
                    y = walk(y, reach);
                    steps += reach;
                    reach *= 2;
                }
            }
        };
        assert_eq!(index.iterate(x, steps).unwrap(), y);
        assert_eq!(index.iterate(x, FAR).unwrap(), walk(y, (FAR - steps) % period));
        compared += 2;
    }
    compared
}
