//! Where a command's file goes, and what stays when it cannot be written.

use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::folder::{Folder, WRITERS, start};

#[test]
fn a_failed_write_keeps_the_old_file() {
    let folder = Folder::with_map(5000);
    folder.write("out", "old");
    for writer in WRITERS {
        let command = folder.command_after("ulimit -f 2", &format!("{writer} -o out"));
        folder.assert_fails(command, 1, "nothing was replaced; make room");
        assert_eq!(folder.read("out"), b"old");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn work_that_cannot_fit_is_refused() {
    let folder = Folder::new();
    File::create(folder.path("zeros.bin")).unwrap().set_len(20 << 20).unwrap();
    for line in ["build zeros.bin --raw u8", "gen permutation 4e7 -o out", "gen chain 4e7 -o out"] {
        folder.assert_fails(folder.command_after("ulimit -d 100000", line), 1, "memory");
    }
    let too_long = folder.command_after("ulimit -f 100", "gen random 2^60 -o out");
    folder.assert_fails(too_long, 1, "make room");
}

#[test]
fn permissions_follow_the_umask() {
    let folder = Folder::with_map(100);
    for writer in WRITERS {
        for (umask, mode) in [("umask 002", 0o664), ("umask 077", 0o600)] {
            let output = folder.command_after(umask, &format!("{writer} -o out")).output();
            assert!(output.unwrap().status.success());
            assert_eq!(folder.path("out").metadata().unwrap().permissions().mode() & 0o777, mode);
        }
    }
}

#[test]
fn a_link_stays_a_link() {
    let folder = Folder::with_map(100);
    fs::create_dir(folder.path("store")).unwrap();
    symlink("store/real", folder.path("link")).unwrap();
    for writer in WRITERS {
        folder.run(&format!("{writer} -o plain"));
        folder.run(&format!("{writer} -o link"));
        assert!(folder.path("link").is_symlink());
        assert!(folder.read("store/real") == folder.read("plain"), "{writer}");
    }
    symlink("map.npy", folder.path("alias")).unwrap();
    folder.assert_fails(folder.command("build map.npy -o alias"), 1, "is also the input");
    let from_stdin = folder.command_after("exec < map.npy", "build - -o map.npy");
    folder.assert_fails(from_stdin, 1, "is also the input");
}

#[test]
fn only_a_regular_file_is_replaced() {
    let folder = Folder::with_map(100);
    fs::create_dir(folder.path("store")).unwrap();
    symlink("loop", folder.path("loop")).unwrap();
    // A pipe stands in for devices such as /dev/null, which a failing test must not replace.
    assert!(folder.command_after("mkfifo pipe", "--version").output().unwrap().status.success());
    let outputs = [
        ("pipe", "is not a regular file"),
        ("store", "is not a regular file"),
        ("new/", "is not a regular file"),
        ("absent/out", "cannot create absent/out"),
        ("loop", "cannot create loop"),
    ];
    for writer in WRITERS {
        for (output, words) in outputs {
            folder.assert_fails(folder.command(&format!("{writer} -o {output}")), 1, words);
        }
        folder.assert_fails(folder.command(&format!("{writer} -o -")), 2, "cannot go to stdout");
    }
}

#[test]
fn leftovers_are_swept_unless_in_use() {
    let folder = Folder::with_map(100);
    folder.write(".ffidx-LIVE00.tmp", "half");
    folder.write("mine.tmp", "not ours");
    let live = File::options().write(true).open(folder.path(".ffidx-LIVE00.tmp")).unwrap();
    live.lock().unwrap();
    folder.write("out", "old");
    let before = folder.names();
    for writer in WRITERS {
        folder.write(".ffidx-DEAD00.tmp", "half");
        folder.run(&format!("{writer} -o out"));
        assert_eq!(folder.names(), before, "{writer}");
    }
}

#[test]
fn two_builds_to_one_path_do_not_mix() {
    let folder = Folder::with_map(100_000);
    folder.run("gen random 100000 --seed 1 -o rival.npy");
    folder.run("build rival.npy");
    for _ in 0..4 {
        let builds =
            ["map", "rival"].map(|name| folder.command(&format!("build {name}.npy -o out")));
        for build in builds.map(start) {
            assert!(build.wait_with_output().unwrap().status.success());
        }
        assert!(
            [folder.read("map.ffidx"), folder.read("rival.ffidx")].contains(&folder.read("out"))
        );
    }
}

#[test]
fn the_file_behind_stdout_is_not_replaced() {
    let folder = Folder::new();
    folder.write("log", "kept");
    let command = folder.command_after("exec >> log", "gen random 5 -o /dev/fd/1");
    folder.assert_fails(command, 1, "is a stream");
    assert_eq!(folder.read("log"), b"kept");
}
