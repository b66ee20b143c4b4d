//! How output files replace old ones, and what is kept when they cannot be written.

use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

use crate::folder::{BINARY, Folder, WRITERS, start};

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
fn work_that_cannot_fit_is_an_error() {
    let folder = Folder::new();
    File::create(folder.path("zeros.bin")).unwrap().set_len(20 << 20).unwrap();
    let shallow = "build zeros.bin --raw u8 --decomposition shallow";
    for line in
        [shallow, "gen permutation 4e7 --memory 1M -o out", "gen chain 4e7 --memory 1M -o out"]
    {
        folder.assert_fails(folder.command_after("ulimit -d 100000", line), 1, "memory");
    }
    let too_long = folder.command_after("ulimit -f 100", "gen random 2^60 -o out");
    folder.assert_fails(too_long, 1, "make room");
}

#[test]
fn a_new_files_permissions_follow_the_umask() {
    let folder = Folder::with_map(100);
    for writer in WRITERS {
        for (umask, mode) in [("umask 002", 0o664), ("umask 077", 0o600)] {
            let _ = fs::remove_file(folder.path("out"));
            let output = folder.command_after(umask, &format!("{writer} -o out")).output();
            assert!(output.unwrap().status.success());
            assert_eq!(folder.path("out").metadata().unwrap().permissions().mode() & 0o777, mode);
        }
    }
}

#[test]
fn a_replaced_file_keeps_its_mode_and_where_allowed_its_owner() {
    let folder = Folder::with_map(100);
    let path = folder.path("out");
    let mode_and_owner = |file: fs::Metadata| (file.mode(), file.uid(), file.gid());
    for (writer, mode) in WRITERS.into_iter().zip([0o600, 0o640, 0o666, 0o400, 0o755]) {
        let _ = fs::remove_file(&path);
        folder.write("out", "old");
        fs::set_permissions(&path, fs::Permissions::from_mode(mode)).unwrap();
        // This fails unless the tests run as root, and then only the mode is tested.
        let _ = chown(&path, Some(1234), Some(4321));
        let before = mode_and_owner(path.metadata().unwrap());
        folder.run(&format!("{writer} -o out"));
        assert_eq!(mode_and_owner(path.metadata().unwrap()), before, "{writer}");
        assert_ne!(folder.read("out"), b"old");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_mount_point_is_rejected_before_the_table_is_read() {
    let folder = Folder::new();
    folder.write("out", "old");
    folder.write("bad.txt", "no table");
    let Some(mut command) = folder.unshared("--mount") else { return };
    command.args([
        "sh",
        "-c",
        "mount --bind f.txt out && exec \"$0\" build bad.txt -o out",
        BINARY,
    ]);
    folder.assert_fails(command, 1, "the output out is a mount point");
}

#[cfg(target_os = "linux")]
#[test]
fn an_index_that_cannot_be_mapped_says_why() {
    let folder = Folder::new();
    File::options().write(true).open(folder.path("f.ffidx")).unwrap().set_len(1 << 30).unwrap();
    let command = folder.command_after("ulimit -v 400000", "query f.ffidx 1 1");
    folder.assert_fails(command, 1, "refused 1.1 GB of address space; raise this process's limit");
}

#[cfg(target_os = "linux")]
#[test]
fn a_batch_goes_on_with_as_many_threads_as_can_start() {
    let folder = Folder::with_map(300_000);
    for line in ["power map.ffidx 1", "query map.ffidx --states map.npy --steps 0"] {
        let line = format!("{line} --threads 256 -o out");
        assert!(folder.command_after("ulimit -v 80000", &line).status().unwrap().success());
        assert!(folder.npy("out").1 == folder.npy("map.npy").1);
        // No thread can get a stack this large.
        let refused =
            folder.command(&line).env("RUST_MIN_STACK", (1u64 << 60).to_string()).status();
        assert!(refused.unwrap().success() && folder.npy("out").1 == folder.npy("map.npy").1);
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
fn leftover_temporary_files_are_removed_unless_locked() {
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
