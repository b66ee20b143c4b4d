//! An input that is far too long for `--memory`, or for its index, is not read to its end.

use std::io::Write;

use crate::folder::{Folder, start};

/// Feeds up to 64 MB of `row` to a command that must fail before it has read them. Returns its
/// message.
fn error_before_the_end(folder: &Folder, line: &str, row: &str) -> String {
    let mut child = start(folder.command(line));
    let mut stdin = child.stdin.take().unwrap();
    let rows = row.repeat((1 << 20) / row.len());
    assert!((0..64).any(|_| stdin.write_all(rows.as_bytes()).is_err()), "{line} read all input");
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{line}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn an_endless_input_is_not_read_to_its_end() {
    let folder = Folder::with_map(200_000);
    for line in [
        "build - -o out --memory 1",
        "build - -o out --memory 100K",
        "accumulate map.ffidx --values - -o out.npy --memory 100K",
        "along f.ffidx --values - -o out.npy --memory 1",
        "verify map.ffidx --table - --memory 100K",
    ] {
        let message = error_before_the_end(&folder, line, "1234567\n");
        assert!(message.contains("give --memory"), "{line}: {message}");
    }
}

#[test]
fn an_endless_list_of_values_is_not_read_to_its_end() {
    let folder = Folder::new();
    for line in ["build f.txt --store w=- -o out", "accumulate f.ffidx --values - -o out.npy"] {
        let message = error_before_the_end(&folder, line, "1\n");
        assert!(message.contains("give one for each state"), "{line}: {message}");
    }
}

#[test]
fn a_long_file_with_few_states_builds_under_a_small_limit() {
    let folder = Folder::new();
    let note = "x".repeat(30_000);
    let rows = (1..=100).map(|id| format!("{id},{},{note}\n", id / 2 + 1));
    folder.write("wide.csv", "id,next,note\n".to_owned() + &String::from_iter(rows));
    folder.run("build wide.csv --memory 20K");
    assert_eq!(folder.run("query wide.ffidx 100 1"), "51\n");
}

#[test]
fn a_small_table_still_builds_under_a_small_limit() {
    let folder = Folder::new();
    folder.run("build f.txt --memory 1K -o small.ffidx");
    assert_eq!(folder.read("small.ffidx"), folder.read("f.ffidx"));
    folder.run("accumulate f.ffidx --values f.txt --memory 1K -o out.npy");
    folder.run("verify f.ffidx --table f.txt --memory 1K");
}

#[test]
fn the_memory_that_is_advised_before_reading_values_is_enough() {
    let folder = Folder::with_map(200_000);
    let line = "accumulate map.ffidx --values map.npy -o out.npy --memory";
    let message = String::from_utf8(folder.output(&format!("{line} 100K"), "").stderr).unwrap();
    let (_, advised) = message.split_once("give --memory").unwrap();
    folder.run(&format!("{line} {advised}"));
}
