//! Commands that are stopped by a signal while they write.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGKILL, SIGSTOP, SIGTERM};

use crate::folder::{Folder, WRITERS, start};

/// Gives the signals their default action. A test run in the background ignores some of them, and
/// the commands that it starts would inherit that.
pub fn restore_default_signals() {
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        let always = Arc::new(AtomicBool::new(true));
        signal_hook::flag::register_conditional_default(signal, always).unwrap();
    }
}

/// Sends a signal to a command that this test started.
pub fn send(signal: i32, child: &Child) {
    let script = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

#[test]
fn a_signal_at_any_moment_leaves_the_old_file_or_the_new() {
    restore_default_signals();
    let folder = Folder::with_map(200_000);
    let mut stopped = 0;
    for writer in WRITERS {
        let line = format!("{writer} -o out");
        let began = Instant::now();
        folder.run(&line);
        let whole_run = began.elapsed();
        let new = folder.read("out");
        let names = folder.names();
        for (moment, signal) in (0..9).zip([SIGKILL, SIGINT, SIGTERM].into_iter().cycle()) {
            folder.write("out", "old");
            let mut child = start(folder.command(&line));
            std::thread::sleep(whole_run * moment / 9);
            if signal == SIGKILL {
                child.kill().unwrap()
            } else {
                send(signal, &child)
            }
            let status = child.wait().unwrap();
            let contents = folder.read("out");
            assert!(status.success() || status.signal() == Some(signal), "{line}: {status}");
            assert!(
                contents == new || (contents == b"old" && !status.success()),
                "{line}: {status}"
            );
            stopped += usize::from(contents == b"old");
            if signal == SIGKILL && folder.names() != names {
                // The next run removes what SIGKILL left. It spares a file that is new and empty,
                // so each leftover is given some contents first.
                for name in folder.names().iter().filter(|name| !names.contains(name)) {
                    folder.write(name, "half");
                }
                folder.run(&line);
            }
            assert_eq!(folder.names(), names, "{line}: {status}");
        }
    }
    assert!(stopped > 0);
}

/// A command that writes its output while it is still reading stdin.
const STREAMING: &str = "query f.ffidx --states - --raw u8 --steps 1 -o out";
/// This is far more than a pipe holds, so a command that has accepted them all has begun its work.
const STATES: usize = 3 << 20;

/// Starts a command and feeds it `STATES` states, but leaves its stdin open.
fn start_and_feed(command: Command) -> Child {
    let child = start(command);
    child.stdin.as_ref().unwrap().write_all(&vec![4; STATES]).unwrap();
    child
}

#[test]
fn a_command_stopped_half_way_dies_of_the_signal_and_leaves_nothing() {
    restore_default_signals();
    let folder = Folder::new();
    folder.write("out", "old");
    let names = folder.names();
    for line in [STREAMING, "build - --raw u8 -o out"] {
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            let mut child = start_and_feed(folder.command(line));
            let _still_open = child.stdin.take();
            send(signal, &child);
            assert_eq!(child.wait().unwrap().signal(), Some(signal), "{line}");
            assert_eq!((folder.names(), folder.read("out")), (names.clone(), b"old".to_vec()));
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_that_the_caller_ignores_stays_ignored() {
    let folder = Folder::new();
    let mut child = start_and_feed(folder.command_after("trap '' HUP INT", STREAMING));
    send(SIGINT, &child);
    send(SIGHUP, &child);
    child.stdin.as_ref().unwrap().write_all(&vec![4; STATES]).unwrap();
    assert!(child.wait().unwrap().success());
    assert!(folder.npy("out").1 == vec![2; 2 * STATES]);
}

/// Ctrl-C stops both ends of a pipe, so the table seems to end just as the signal comes.
#[test]
fn input_that_ends_with_the_signal_replaces_nothing() {
    restore_default_signals();
    let folder = Folder::new();
    folder.write("out", "old");
    for line in ["build - --raw u8 -o out", STREAMING].into_iter().cycle().take(40) {
        let mut child = start(folder.command(line));
        // This is more than a pipe holds, so the command has started to read.
        child.stdin.as_ref().unwrap().write_all(&[0; 70_000]).unwrap();
        // The command is paused, so that it finds the signal and the end of its input together.
        send(SIGSTOP, &child);
        send(SIGINT, &child);
        drop(child.stdin.take());
        send(SIGCONT, &child);
        assert_eq!(child.wait().unwrap().signal(), Some(SIGINT), "{line}");
        assert_eq!(folder.read("out"), b"old", "{line}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_first_process_of_a_container_cleans_up_and_exits_143() {
    let folder = Folder::new();
    let names = folder.names();
    for line in ["build - --raw u8 -o out", STREAMING, "fate f.ffidx"] {
        let Some(mut command) = folder.unshared("--pid --fork") else { return };
        command.arg(crate::folder::BINARY).args(line.split(' '));
        let mut child = start(command);
        // More is written than a pipe holds, so the command has started to read.
        let filler = if line.starts_with("fate") { b'\n' } else { 4 };
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(&vec![filler; 1 << 18]).unwrap();
        let parent = child.id();
        let script =
            format!("kill -TERM $(grep -l 'PPid:.{parent}$' /proc/[0-9]*/status | cut -d/ -f3)");
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().code(), Some(143), "{line}");
        assert_eq!(folder.names(), names);
    }
}
