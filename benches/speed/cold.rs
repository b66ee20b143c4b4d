//! Times the command line on an index that is not in the page cache, with less memory than the
//! file's size. Each time is compared with what the disk itself needs, which `fio` measures.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use ffidx::generate::uniform;

use crate::builds::FFIDX;
use crate::cgroup::{MemoryCgroup, evict, run_with_timeout};
use crate::clock::median;
use crate::shapes::{HugePageArray, save_words};

const MEMORY_LIMIT: u64 = 256 << 20;
/// The m of a far query: one that is much larger than any depth.
const FAR: u64 = 10u64.pow(18);
const ROUNDS: usize = 3;

/// The least time that the disk needs for some work, which a measured time is compared with. `fio`
/// measures it, bypassing the page cache.
#[derive(Clone, Copy)]
pub enum DiskFloor {
    /// One random read of 4 KiB with 64 in flight, for each query.
    DiskRead,
    /// One sequential read of the whole file.
    FileRead,
}

/// Runs commands on one index, each time after evicting it, and prints a row for each.
pub struct ColdRuns<'a> {
    table: &'a [u32],
    index: &'a Path,
    /// Another `ffidx` binary to time for comparison.
    other: Option<&'a Path>,
    cgroup: MemoryCgroup,
}

/// Prints the table of cold results: small and large batches of queries, and `ffidx power`.
pub fn measure(table: &[u32], index: &Path, other: Option<&Path>) {
    let Some(runs) = ColdRuns::new(table, index, other) else { return };
    for is_far in [true, false] {
        runs.queries(1 << 14, is_far, false, DiskFloor::DiskRead);
        runs.queries(1 << 14, is_far, true, DiskFloor::DiskRead);
        runs.queries(1 << 22, is_far, true, DiskFloor::FileRead);
    }
    runs.power();
}

impl<'a> ColdRuns<'a> {
    /// Prints the table's header. If the machine lacks what is needed, says so and returns `None`.
    pub fn new(table: &'a [u32], index: &'a Path, other: Option<&'a Path>) -> Option<Self> {
        let has_fio = Command::new("fio").arg("--version").output().is_ok();
        let Some(cgroup) = MemoryCgroup::new(MEMORY_LIMIT).filter(|_| has_fio) else {
            println!("\nThe cold part needs fio, and the right to make a control group.");
            return None;
        };
        println!(
            "\n| Cold, in {} MiB | seconds | floor | against the floor | other |",
            MEMORY_LIMIT >> 20
        );
        println!("|---|--:|--:|--:|--:|");
        Some(Self { table, index, other, cgroup })
    }

    /// Times `ffidx query` on `count` random states. m is `FAR` if `is_far`, and otherwise random
    /// from 0 to 16.
    pub fn queries(&self, count: u64, is_far: bool, checked: bool, floor: DiskFloor) {
        let xs: Vec<_> = (0..count).map(|k| uniform(9, k, self.table.len() as u64)).collect();
        let ms: Vec<_> =
            (0..count).map(|k| if is_far { FAR } else { uniform(10, k, 17) }).collect();
        let states = self.sibling_path("xs.npy");
        let steps = self.sibling_path("ms.npy");
        let out = self.sibling_path("out.npy");
        save_words(&states, &xs);
        save_words(&steps, &ms);
        let steps_given = if is_far { FAR.to_string().into() } else { steps.clone() };
        let arguments = |command: &mut Command| {
            command.arg("query").arg(self.index).arg("--states").arg(&states);
            command.arg("--steps").arg(&steps_given).arg("-o").arg(&out);
            if !checked {
                command.arg("--no-check");
            }
        };
        let kind = if is_far { "far" } else { "short" };
        let name =
            format!("{count} {kind} queries, {}", if checked { "checked" } else { "unchecked" });
        self.row(&name, floor, count, &arguments, &|| {
            self.check(&HugePageArray::load(&out, xs.len()), |k| (xs[k], ms[k]));
        });
        for file in [states, steps, out] {
            fs::remove_file(file).unwrap();
        }
    }

    /// Times `ffidx power`, which writes the whole table of f^`FAR`.
    fn power(&self) {
        let out = self.sibling_path("power.npy");
        let arguments = |command: &mut Command| {
            command.arg("power").arg(self.index).arg(FAR.to_string()).arg("-o").arg(&out);
        };
        self.row("`ffidx power`, far", DiskFloor::FileRead, 1, &arguments, &|| {
            self.check(&HugePageArray::load(&out, self.table.len()), |k| (k as u64, FAR));
        });
        fs::remove_file(out).unwrap();
    }

    /// The path of a file called `name` in the index's folder.
    fn sibling_path(&self, name: &str) -> PathBuf {
        self.index.with_file_name(name)
    }

    /// Times the command that `arguments` sets up, calls `check` on its output, and prints a row.
    fn row(
        &self,
        name: &str,
        floor: DiskFloor,
        queries: u64,
        arguments: &dyn Fn(&mut Command),
        check: &dyn Fn(),
    ) {
        let (unit, units) = match floor {
            DiskFloor::DiskRead => ("disk reads a query", queries as f64),
            DiskFloor::FileRead => ("reads of the file", 1.0),
        };
        let run = |program: &Path, timeout: f64| {
            evict(self.index);
            let mut command = self.cgroup.command(program);
            arguments(&mut command);
            run_with_timeout(command, Duration::from_secs_f64(timeout))
        };
        let mut floor_times = Vec::new();
        let mut times = Vec::new();
        for _ in 0..ROUNDS {
            floor_times.push(self.time_disk(floor));
            times.push(run(FFIDX.as_ref(), 600.0).expect("the command ran for over 600 s"));
        }
        check();
        let ratios = times.iter().zip(&floor_times).map(|(time, floor)| time / floor / units);
        let ratio = median(ratios.collect());
        let floor_time = median(floor_times);
        let timeout = (8.0 * floor_time * units).max(10.0);
        let other = self.other.map_or(String::new(), |other| match run(other, timeout) {
            Some(seconds) => format!("{:.1}", seconds / floor_time / units),
            None => format!("over {:.0}", timeout / floor_time / units),
        });
        let floor_time = Duration::from_secs_f64(floor_time);
        let time = median(times);
        println!("| {name} | {time:.2} | {floor_time:.1?} | {ratio:.2} {unit} | {other} |");
    }

    /// Runs `fio` on the index file, and returns the seconds for one read of the given kind.
    fn time_disk(&self, floor: DiskFloor) -> f64 {
        let pattern: &[&str] = match floor {
            DiskFloor::DiskRead => &[
                "--rw=randread",
                "--bs=4k",
                "--iodepth=64",
                "--number_ios=32768",
                "--norandommap",
                "--randrepeat=0",
            ],
            DiskFloor::FileRead => &["--rw=read", "--bs=2M", "--iodepth=4"],
        };
        let mut fio = Command::new("fio");
        fio.args([
            "--name=floor",
            "--readonly",
            "--direct=1",
            "--ioengine=libaio",
            "--output-format=json",
        ]);
        let output = fio.args(pattern).arg("--filename").arg(self.index).output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let figure = |key: &str| report["jobs"][0]["read"][key].as_f64().unwrap();
        match floor {
            DiskFloor::DiskRead => 1.0 / figure("iops"),
            DiskFloor::FileRead => figure("runtime") / 1e3,
        }
    }

    /// Checks up to 2²⁰ evenly spaced answers. `query` gives the x and m of each. A short query is
    /// checked by walking the table. That is slow for a far query, so about 8 of those are walked,
    /// and the others are compared with single queries to the library.
    fn check(&self, answers: &[u32], query: impl Fn(usize) -> (u64, u64)) {
        let index =
            ffidx::OpenOptions::new().access(ffidx::Access::ReadAhead).open(self.index).unwrap();
        let sampled = answers.len().div_ceil(1 << 20);
        for (k, &answer) in answers.iter().enumerate().step_by(sampled) {
            let (x, m) = query(k);
            let is_walked = m != FAR || k % (answers.len() / 8) < sampled;
            let expected =
                if is_walked { walk(self.table, x, m) } else { index.iterate(x, m).unwrap() };
            assert_eq!(u64::from(answer), expected, "f^{m}({x})");
        }
    }
}

/// Computes f^m(x) from the table alone. Brent's algorithm detects the cycle, so that whole laps
/// can be skipped: it remembers one state, and moves that mark forward after 1, 2, 4, … steps.
fn walk(table: &[u32], mut x: u64, mut m: u64) -> u64 {
    let mut mark = x;
    let mut since_mark = 0;
    let mut limit = 1;
    while m > 0 {
        x = table[x as usize].into();
        m -= 1;
        since_mark += 1;
        if x == mark {
            m %= since_mark;
        } else if since_mark == limit {
            mark = x;
            since_mark = 0;
            limit *= 2;
        }
    }
    x
}
