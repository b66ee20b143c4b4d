//! Commands in a pipeline, or driven line by line.

use std::io::{BufRead, BufReader, Read, Write};
use std::sync::mpsc;
use std::time::Duration;

use crate::folder::{Folder, start};

#[test]
fn an_answer_does_not_wait_for_more_input() {
    // With a timeout, a command that waits for more input fails the test and does not hang it.
    const TIMEOUT: Duration = Duration::from_secs(120);
    let folder = Folder::new();
    let dialogues = [
        ("query f.ffidx", [("0 1", "5"), ("2 -1", "5")]),
        ("fate f.ffidx", [("0", "1 5 3 2 5"), ("6", "0 6 2 1 2")]),
        ("distance f.ffidx", [("0 3", "3"), ("0 1", "none")]),
        ("meet f.ffidx", [("0 3", "5 1 1 1"), ("0 4", "5 1 3 none")]),
    ];
    for (line, dialogue) in dialogues {
        let mut child = start(folder.command(line));
        let (sender, answers) = mpsc::channel();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        std::thread::spawn(move || stdout.lines().try_for_each(|line| sender.send(line.unwrap())));
        for (question, answer) in dialogue {
            writeln!(child.stdin.as_ref().unwrap(), "{question}").unwrap();
            assert_eq!(answers.recv_timeout(TIMEOUT).unwrap(), answer, "{line}");
        }
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn lines_before_a_bad_one_are_answered() {
    let folder = Folder::new();
    let cases = [("9 1", "9 is not a state"), ("0 -1", "0 is on no cycle"), ("3", "expected")];
    for (bad, words) in cases {
        let output = folder.output("query f.ffidx", format!("0 1\n4 1\n{bad}\n0 0\n"));
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), &output.stdout[..]), (Some(1), &b"5\n2\n"[..]));
        assert!(message.contains(&format!("stdin, line 3: {words}")), "{message}");
    }
}

#[test]
fn closing_the_pipe_ends_an_endless_orbit_quietly() {
    let folder = Folder::new();
    let mut child = start(folder.command("orbit f.ffidx 0 --count 1e18"));
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

/// Commands that print to stdout, each in a different way.
const PRINTERS: [&str; 6] = [
    "query f.ffidx 0 1",
    "query f.ffidx --states f.txt --steps 1",
    "info f.ffidx",
    "cycles f.ffidx",
    "verify f.ffidx",
    "completions bash",
];

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::new();
    for line in PRINTERS {
        let (_, writer) = std::io::pipe().unwrap();
        let output = folder.command(line).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_stdout_is_an_error() {
    let folder = Folder::new();
    for line in PRINTERS {
        let command = folder.command_after("exec > /dev/full", line);
        folder.assert_fails(command, 1, "cannot write to stdout");
    }
}

#[cfg(unix)]
#[test]
fn an_index_may_come_through_a_pipe() {
    let folder = Folder::new();
    assert_eq!(folder.feed("query /dev/stdin 0 1", folder.read("f.ffidx")), "5\n");
}

#[test]
fn non_blocking_stdin_and_stdout_are_waited_for() {
    use std::os::{fd::OwnedFd, unix::net::UnixStream};
    const LINES: usize = 400_000;
    let folder = Folder::new();
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    let mut command = folder.command("query f.ffidx");
    command.stdin(OwnedFd::from(theirs.try_clone().unwrap())).stdout(OwnedFd::from(theirs));
    let mut child = command.spawn().unwrap();
    drop(command);
    let mut asking = ours.try_clone().unwrap();
    let asker = std::thread::spawn(move || {
        asking.write_all("0 1\n".repeat(LINES).as_bytes())?;
        asking.shutdown(std::net::Shutdown::Write)
    });
    // This is usually long enough for the answers to fill the socket, so that a write would block.
    std::thread::sleep(Duration::from_millis(500));
    let mut answers = String::new();
    ours.read_to_string(&mut answers).unwrap();
    assert!(child.wait().unwrap().success() && asker.join().unwrap().is_ok());
    assert!(answers == "5\n".repeat(LINES));
}
