//! Compares the time of a batch through the Python package with that of the same batch in Rust.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::clock::{median, seconds};
use crate::queries::{Workload, open};
use crate::shapes::save_words;

/// Starts `bench.py`, and alternates with it for 21 rounds. For each line that the script receives,
/// it runs the batch once and replies with its time and the sum of its answers.
pub fn measure(python: &Path, workload: &Workload, path: &Path) {
    let save = |name: &str, values: &[u64]| {
        let file = path.with_file_name(name);
        save_words(&file, values);
        file
    };
    let mut command = Command::new(python);
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("bindings/python/bench.py"));
    command.arg(path).arg(save("xs.npy", &workload.xs)).arg(save("ms.npy", &workload.ms));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut requests = child.stdin.take().unwrap();
    let mut replies = BufReader::new(child.stdout.take().unwrap()).lines();

    let index = open(path, false);
    let mut out = vec![0; workload.xs.len()];
    let round = |_| {
        writeln!(requests).unwrap();
        let reply = replies.next().unwrap().unwrap();
        let (time, sum) = reply.split_once(' ').unwrap();
        assert_eq!(
            sum.parse::<u64>().unwrap(),
            workload.answers.iter().sum::<u64>(),
            "Python answers wrongly"
        );
        time.parse::<f64>().unwrap()
            / seconds(|| index.batch().iterate_each(&workload.xs, &workload.ms, &mut out).unwrap())
    };
    println!(
        "| Python, {} | | | {:.2} × the time in Rust |",
        workload.name,
        median((0..21).map(round).collect())
    );
    drop(requests);
    assert!(child.wait().unwrap().success());
}
