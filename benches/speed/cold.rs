//! Batches on a file that is not cached, in less memory than the file, against the disk's floor.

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
const FAR: u64 = 10u64.pow(18);
const ROUNDS: usize = 3;

/// What a time is given in. Both are measured by `fio`, past the page cache.
#[derive(Clone, Copy)]
pub enum DiskBaseline {
    /// One random read of 4 KiB with 64 in flight, for each query.
    DiskRead,
    /// One read of the whole file in order.
    FileRead,
}

pub struct ColdRuns<'a> {
    table: &'a [u32],
    index: &'a Path,
    /// Another release to time beside this one.
    other: Option<&'a Path>,
    cgroup: MemoryCgroup,
}

pub fn measure(table: &[u32], index: &Path, other: Option<&Path>) {
    let Some(runs) = ColdRuns::new(table, index, other) else { return };
    for is_far in [true, false] {
        runs.queries(1 << 14, is_far, false, DiskBaseline::DiskRead);
        runs.queries(1 << 14, is_far, true, DiskBaseline::DiskRead);
        runs.queries(1 << 22, is_far, true, DiskBaseline::FileRead);
    }
    runs.power();
}

impl<'a> ColdRuns<'a> {
    /// Starts the table of results, or says why there is none.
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

    pub fn queries(&self, count: u64, is_far: bool, checked: bool, floor: DiskBaseline) {
        let xs: Vec<_> = (0..count).map(|k| uniform(9, k, self.table.len() as u64)).collect();
        let ms: Vec<_> =
            (0..count).map(|k| if is_far { FAR } else { uniform(10, k, 17) }).collect();
        let [states, steps, out] = ["xs.npy", "ms.npy", "out.npy"].map(|name| self.beside(name));
        save_words(&states, &xs);
        save_words(&steps, &ms);
        let steps_given = if is_far { FAR.to_string().into() } else { steps.clone() };
        let arguments = |command: &mut Command| {
            command.arg("query").arg(self.index).arg("--states").arg(&states);
            command.arg("--steps").arg(&steps_given).arg("-o").arg(&out);
            command.args((!checked).then_some("--no-check"));
        };
        let kind = if is_far { "far" } else { "short" };
        let name =
            format!("{count} {kind} queries, {}", if checked { "checked" } else { "unchecked" });
        self.row(&name, floor, count, &arguments, &|| {
            self.check(&HugePageArray::load(&out, xs.len()), |k| (xs[k], ms[k]));
        });
        [states, steps, out].iter().for_each(|file| fs::remove_file(file).unwrap());
    }

    fn power(&self) {
        let out = self.beside("power.npy");
        let arguments = |command: &mut Command| {
            command.arg("power").arg(self.index).arg(FAR.to_string()).arg("-o").arg(&out);
        };
        self.row("`ffidx power`, far", DiskBaseline::FileRead, 1, &arguments, &|| {
            self.check(&HugePageArray::load(&out, self.table.len()), |k| (k as u64, FAR));
        });
        fs::remove_file(out).unwrap();
    }

    fn beside(&self, name: &str) -> PathBuf {
        self.index.with_file_name(name)
    }

    fn row(
        &self,
        name: &str,
        floor: DiskBaseline,
        queries: u64,
        arguments: &dyn Fn(&mut Command),
        check: &dyn Fn(),
    ) {
        let (unit, units) = match floor {
            DiskBaseline::DiskRead => ("disk reads a query", queries as f64),
            DiskBaseline::FileRead => ("reads of the file", 1.0),
        };
        let run = |program: &Path, timeout: f64| {
            evict(self.index);
            let mut command = self.cgroup.command(program);
            arguments(&mut command);
            run_with_timeout(command, Duration::from_secs_f64(timeout))
        };
        let round = |_| (self.time(floor), run(FFIDX.as_ref(), 600.0).expect("it never ended"));
        let rounds: Vec<_> = (0..ROUNDS).map(round).collect();
        check();
        let middle = |part: &dyn Fn(&(f64, f64)) -> f64| median(rounds.iter().map(part).collect());
        let floor_time = middle(&|it| it.0);
        let ratio = middle(&|it| it.1 / it.0 / units);
        let timeout = (8.0 * floor_time * units).max(10.0);
        let other = self.other.map_or(String::new(), |other| match run(other, timeout) {
            Some(seconds) => format!("{:.1}", seconds / floor_time / units),
            None => format!("over {:.0}", timeout / floor_time / units),
        });
        let floor_time = Duration::from_secs_f64(floor_time);
        println!(
            "| {name} | {:.2} | {floor_time:.1?} | {ratio:.2} {unit} | {other} |",
            middle(&|it| it.1)
        );
    }

    /// In seconds.
    fn time(&self, floor: DiskBaseline) -> f64 {
        let pattern: &[&str] = match floor {
            DiskBaseline::DiskRead => &[
                "--rw=randread",
                "--bs=4k",
                "--iodepth=64",
                "--number_ios=32768",
                "--norandommap",
                "--randrepeat=0",
            ],
            DiskBaseline::FileRead => &["--rw=read", "--bs=2M", "--iodepth=4"],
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
            DiskBaseline::DiskRead => 1.0 / figure("iops"),
            DiskBaseline::FileRead => figure("runtime") / 1e3,
        }
    }

    /// Walks every short query. Of the far, it walks a sample and holds the rest against the
    /// answers from memory.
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

/// f^m(x) from the table alone, by Brent's search for the cycle.
fn walk(table: &[u32], mut x: u64, mut m: u64) -> u64 {
    let mut mark = x;
    let mut since_mark = 0;
    let mut limit = 1;
    while m > 0 {
        (x, m, since_mark) = (table[x as usize].into(), m - 1, since_mark + 1);
        if x == mark {
            m %= since_mark;
        } else if since_mark == limit {
            (mark, since_mark, limit) = (x, 0, 2 * limit);
        }
    }
    x
}
