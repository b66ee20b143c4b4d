//! Generates the workloads of queries, and times ffidx on them.

use std::fmt::Write;
use std::fs::{self, File};
use std::hint::black_box;
use std::path::Path;
use std::process::Command;

use ffidx::generate::uniform;
use ffidx::{Access, Fate, Index, OpenOptions, Steps};

use crate::baselines::{PreorderLists, read_prefetched};
use crate::builds::FFIDX;
use crate::clock::{Clock, QUERIES, Round, median, ratio, seconds};

/// A batch of queries f^m(x), with the oracle's answers.
pub struct Workload {
    pub name: &'static str,
    pub xs: Vec<u64>,
    pub ms: Vec<u64>,
    pub answers: Vec<u64>,
}

/// The three workloads, which query the same random states, and the oracle's answers for `fate` and
/// `power`.
pub struct Workloads {
    /// Each m is above 2⁴⁰, so each answer is on a cycle.
    pub far: Workload,
    /// Each m is uniform from 0 to the state's depth.
    pub within: Workload,
    /// Each m is uniform from 0 to 16.
    short: Workload,
    /// The depth of each queried state.
    depths: Vec<u64>,
    /// The first entries of the table of f^`POWER`.
    powers: Vec<u64>,
}

/// The m with which `power` is timed.
const POWER: u64 = 10u64.pow(18);

impl Workloads {
    pub fn new(table: &[u32], oracle: &PreorderLists<'_>) -> Self {
        let xs: Vec<_> = (0..QUERIES as u64).map(|k| uniform(3, k, table.len() as u64)).collect();
        let answer = |xs: &[u64], ms: &[u64]| {
            let mut answers = vec![0; xs.len()];
            oracle.iterate(xs, ms, &mut answers);
            answers
        };
        let workload = |name, steps: &dyn Fn(u64, u64) -> u64| {
            let ms: Vec<_> = xs.iter().zip(0..).map(|(&x, k)| steps(x, k)).collect();
            Workload { name, xs: xs.clone(), answers: answer(&xs, &ms), ms }
        };
        let first: Vec<_> = (0..QUERIES.min(table.len()) as u64).collect();
        Self {
            far: workload("far", &|_, k| (1 << 40) + 1 + uniform(4, k, 1 << 62)),
            within: workload("within", &|x, k| uniform(5, k, oracle.depth(x) + 1)),
            short: workload("short", &|_, k| uniform(6, k, 17)),
            depths: xs.iter().map(|&x| oracle.depth(x)).collect(),
            powers: answer(&first, &vec![POWER; first.len()]),
        }
    }

    pub fn all(&self) -> [&Workload; 3] {
        [&self.far, &self.within, &self.short]
    }
}

impl Workload {
    /// Times `answer` on the first `count` queries, prints a row for `method`, and checks the
    /// answers.
    pub fn time(
        &self,
        clock: &Clock<'_>,
        method: &str,
        count: usize,
        mut answer: impl FnMut(&[u64], &[u64], &mut [u64]),
    ) {
        let mut out = vec![u64::MAX; count];
        clock.row(&format!("{method}, {}", self.name), count, "", || {
            answer(&self.xs[..count], &self.ms[..count], &mut out)
        });
        assert!(out == self.answers[..count], "{method} answers {} queries wrongly", self.name);
    }
}

/// Opens an index with all of its pages loaded, so that no measurement waits for the disk.
pub fn open(path: &Path, checked: bool) -> Index {
    OpenOptions::new().access(Access::Preload).checked(checked).open(path).unwrap()
}

/// Times each workload on the index at `path`. `layout` is the name for its rows.
pub fn measure_layout(clock: &Clock<'_>, workloads: &Workloads, path: &Path, layout: &str) {
    let index = open(path, false);
    let method = format!(
        "{layout} ({:.2} bytes a state)",
        index.info().file_bytes as f64 / index.info().states as f64
    );
    for workload in workloads.all() {
        workload.time(clock, &method, QUERIES, |xs, ms, out| {
            index.batch().iterate_each(xs, ms, out).unwrap()
        });
    }
}

/// Times the unit, batches of f^m(x), single queries, `fate` and `power` on the fast layout.
pub fn measure(clock: &Clock<'_>, workloads: &Workloads, path: &Path) {
    let mut out = vec![0; QUERIES];
    clock.print_row(
        "lookup",
        1,
        "the unit",
        (0..7).map(|_| Round { lookup: clock.lookup(), work: clock.lookup() }).collect(),
    );
    clock.row("lookup, prefetched", QUERIES, "the floor for any method", || {
        read_prefetched(clock.table, &clock.xs, &mut out)
    });
    measure_layout(clock, workloads, path, "fast");

    let index = open(path, false);
    let checked = open(path, true);
    for workload in workloads.all() {
        let run = |index: &Index, threads, out: &mut [u64]| {
            index.batch().threads(threads).iterate_each(&workload.xs, &workload.ms, out).unwrap()
        };
        let mut other = vec![0; QUERIES];
        let faster = ratio(|| run(&index, 1, &mut out), || run(&index, 2, &mut other));
        assert!(other == workload.answers);
        other.fill(0);
        let slower = ratio(|| run(&checked, 1, &mut other), || run(&index, 1, &mut out));
        assert!(other == workload.answers);
        let vs_prefetched = ratio(
            || run(&index, 1, &mut out),
            || read_prefetched(clock.table, &clock.xs, &mut other),
        );
        println!(
            "| {} | | | {vs_prefetched:.2} × a prefetched read; two threads {faster:.2} × as fast; \
             checked {slower:.2} × as slow |",
            workload.name
        );
    }

    let far = &workloads.far;
    // To measure latency, each query must wait for the previous answer. So its x depends on that
    // answer through a mask, which is 0 although the compiler cannot know it.
    let count = QUERIES / 4;
    let mask = black_box(0);
    let one_by_one = |out: &mut [u64], answer: &dyn Fn(u64, u64) -> u64| {
        (0..count).fold(0, |last, k| {
            out[k] = answer(far.xs[k] ^ (last & mask), far.ms[k]);
            out[k]
        });
    };
    let mut reads = vec![0; count];
    let query = |x, m| index.iterate(x, m).unwrap();
    let slower = ratio(
        || one_by_one(&mut out, &query),
        || one_by_one(&mut reads, &|x, _| clock.table[x as usize].into()),
    );
    clock.row(
        "one far query",
        count,
        &format!("{slower:.2} × one read that waits for the last"),
        || one_by_one(&mut out, &query),
    );
    assert!(out[..count] == far.answers[..count]);

    let mut fates = vec![Fate::default(); QUERIES];
    clock.row("fate", QUERIES, "", || index.batch().fate(&far.xs, &mut fates).unwrap());
    assert!(fates.iter().map(|fate| fate.depth).eq(workloads.depths.iter().copied()));
    let powers = &mut out[..workloads.powers.len()];
    clock.row("power, far", powers.len(), "", || {
        index.batch().power(&Steps::from(POWER), 0, powers).unwrap()
    });
    assert!(powers == workloads.powers);
}

/// Times opening an index, and the commands `verify`, `query` and `power`.
pub fn measure_tools(clock: &Clock<'_>, workloads: &Workloads, path: &Path) {
    clock.row("open and close", 1000, "", || {
        (0..1000).for_each(|_| drop(Index::open(path).unwrap()))
    });
    let run = |arguments: &[&str], input: Option<&Path>| {
        let mut command = Command::new(FFIDX);
        command
            .current_dir(path.parent().unwrap())
            .arg(arguments[0])
            .arg(path)
            .args(&arguments[1..]);
        if let Some(input) = input {
            command.stdin(File::open(input).unwrap());
        }
        let output = command.output().unwrap();
        assert!(output.status.success(), "{command:?} failed");
        output.stdout
    };
    let verify = median((0..3).map(|_| seconds(|| drop(run(&["verify"], None)))).collect());
    println!(
        "| `ffidx verify` | | | {:.1} GB/s |",
        fs::metadata(path).unwrap().len() as f64 / verify / 1e9
    );

    let far = &workloads.far;
    let lines = path.with_extension("txt");
    let mut text = String::new();
    let mut expected = String::new();
    let mut printed = Vec::new();
    for ((x, m), answer) in far.xs.iter().zip(&far.ms).zip(&far.answers) {
        writeln!(text, "{x} {m}").unwrap();
        writeln!(expected, "{answer}").unwrap();
    }
    fs::write(&lines, text).unwrap();
    clock.row("`ffidx query`, a line on stdin", QUERIES, "", || {
        printed = run(&["query"], Some(&lines))
    });
    assert!(printed == expected.as_bytes());

    clock.row("`ffidx power`, far, a state", clock.table.len(), "", || {
        drop(run(&["power", "1e18", "-o", "power.npy"], None))
    });
    let power = fs::read(path.with_file_name("power.npy")).unwrap();
    let values = power[power.len() - 4 * clock.table.len()..].as_chunks().0;
    assert!(
        values
            .iter()
            .zip(&workloads.powers)
            .all(|(&value, &expected)| u64::from(u32::from_le_bytes(value)) == expected)
    );
}
