//! Commands that use scratch files when memory is short. They must give the same result, and must
//! remove those files.

use std::fs;
use std::process::Child;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGKILL};

use crate::folder::{Folder, lines, start};
use crate::interrupted::{restore_default_signals, send};

/// A build of this many states would take 28 MB in memory, which is more than `BUILD` allows.
const STATES: u64 = 1 << 20;
const BUILD: &str = "build map.npy --memory 24M --scratch spare";

/// A folder with a random table, the scratch folder `spare`, and an old output file `out`.
fn folder() -> Folder {
    let folder = Folder::with_map(STATES);
    fs::create_dir(folder.path("spare")).unwrap();
    folder.write("out", "old");
    folder
}

fn scratch_folders(folder: &Folder) -> Vec<std::path::PathBuf> {
    fs::read_dir(folder.path("spare")).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Starts a build, and waits until it has copied its table into scratch files.
fn start_disk_build(folder: &Folder) -> Child {
    let mut child = start(folder.command(&format!("{BUILD} -o out")));
    while !scratch_folders(folder).iter().any(|scratch| scratch.join("next-0").exists()) {
        assert!(child.try_wait().unwrap().is_none(), "the build ended before its files were seen");
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

#[test]
fn two_builds_share_a_scratch_folder_say_so_and_give_the_same_bytes() {
    let folder = folder();
    let first = start_disk_build(&folder);
    let second = start(folder.command(&format!("{BUILD} -o other")));
    for (build, name) in [(first, "out"), (second, "other")] {
        let output = build.wait_with_output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{message}");
        assert!(message.contains("building from disk, in 25.2 MB of memory"), "{message}");
        assert!(folder.read(name) == folder.read("map.ffidx"));
    }
    assert!(scratch_folders(&folder).is_empty());
}

#[test]
fn a_stopped_build_keeps_the_old_index_and_its_scratch_files_are_removed() {
    restore_default_signals();
    let folder = folder();
    for (signal, left) in [(SIGINT, 0), (SIGKILL, 1)] {
        let mut build = start_disk_build(&folder);
        send(signal, &build);
        assert!(!build.wait().unwrap().success());
        assert_eq!((scratch_folders(&folder).len(), folder.read("out")), (left, b"old".to_vec()));
    }
    // A killed build cannot clean up, so the next build does it.
    folder.run("build f.txt --scratch spare");
    assert!(scratch_folders(&folder).is_empty());
}

#[test]
fn a_lack_of_memory_or_disk_is_reported_with_advice() {
    let folder = folder();
    let build = |flags: &str| folder.command(&format!("build map.npy -o out {flags}"));
    // A limit on the size of files stands in for a disk that fills up.
    let filling = |limit| folder.command_after(limit, &format!("{BUILD} -o out"));
    for (command, code, words) in [
        (filling("ulimit -f 50"), 1, "nothing was replaced; make room there, or give --scratch"),
        (filling("ulimit -f 2500"), 1, "nothing was replaced; make room or write to another disk"),
        (build("--memory 1M"), 1, "(1.0 MB allowed); give --memory 21M"),
        (build("--memory 24M --decomposition shallow"), 1, "--decomposition heavy can build from"),
        (build("--memory 24M --scratch nowhere"), 1, "cannot keep scratch files in nowhere"),
        (build("--memory lots"), 2, "write it as 512M or 2G"),
    ] {
        folder.assert_fails(command, code, words);
        assert_eq!((scratch_folders(&folder).len(), folder.read("out")), (0, b"old".to_vec()));
    }
}

#[test]
fn rows_that_outgrow_the_memory_are_sorted_in_the_scratch_folder() {
    const ROWS: u64 = 100_000;
    let folder = Folder::new();
    let id = |x: u64| x % ROWS * 7919 % 1_000_003;
    folder.write("rows", lines((0..ROWS).map(|x| format!("{} {}", id(x), id(x * x + 1)))));
    folder.run("build rows -o held");
    folder.run("build rows -o sorted --memory 24M");
    assert!(folder.read("sorted") == folder.read("held"));
    let nowhere = folder.command("build rows -o sorted --memory 24M --scratch nowhere");
    folder.assert_fails(nowhere, 1, "--scratch");
}

#[test]
fn a_shuffle_that_does_not_fit_gives_the_same_table() {
    let folder = Folder::new();
    for shape in ["permutation", "chain"] {
        let line = format!("gen {shape} 3500000 --seed 3");
        folder.run(&format!("{line} -o held.npy"));
        let capped = format!("{line} -o spilled.npy --memory 25M");
        folder.assert_fails(folder.command(&format!("{capped} --scratch nowhere")), 1, "nowhere");
        folder.run(&capped);
        assert!(folder.read("held.npy") == folder.read("spilled.npy"), "{shape}");
    }
    assert_eq!(folder.names(), ["f.ffidx", "f.txt", "held.npy", "spilled.npy"]);
}

#[test]
fn an_index_that_does_not_fit_is_proved_through_scratch_files() {
    let folder = Folder::with_map(3 * STATES / 2);
    fs::create_dir(folder.path("spare")).unwrap();
    folder.run(&format!("gen random {} --seed 1 -o other.npy", 3 * STATES / 2));
    let verify = |flags: &str| format!("verify map.ffidx --memory 26M {flags}");
    assert!(folder.run(&verify("--table map.npy --scratch spare")).contains("encodes the table"));
    for (line, words) in [
        (verify("--deep --scratch nowhere"), "cannot keep scratch files in nowhere"),
        (verify("--table other.npy --scratch spare"), "does not encode other.npy: 0 leads to"),
        ("verify map.ffidx --deep --memory 1M".into(), "give --memory 25M"),
    ] {
        folder.assert_fails(folder.command(&line), 1, words);
    }
    assert!(scratch_folders(&folder).is_empty());
}
