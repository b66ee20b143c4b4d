//! A temporary folder to run commands in, and other helpers for these tests.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_ffidx");
/// The example table of the paper on which the index is based. Its cycles are 2, 3, 5 and 1, 6.
/// State 0 enters the first at 5, and state 4 at 2.
pub const PAPER: [u64; 7] = [5, 6, 3, 5, 2, 2, 1];

/// A temporary working directory, which is removed when dropped.
pub struct Folder(TempDir);

impl Folder {
    /// Creates a folder that holds [`PAPER`] as `f.txt`, and its index as `f.ffidx`.
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("f.txt", lines(PAPER));
        folder.run("build f.txt");
        folder
    }

    /// Like `new`, and adds a random table as `map.npy` and `map.ffidx`.
    pub fn with_map(states: u64) -> Self {
        let folder = Self::new();
        folder.run(&format!("gen random {states} -o map.npy"));
        folder.run("build map.npy");
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The names of the files in the folder, sorted.
    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The header's text and the values of a `.npy` file that ffidx wrote.
    pub fn npy(&self, name: &str) -> (String, Vec<u64>) {
        let file = self.read(name);
        let (header, data) = file[10..].split_at(u16::from_le_bytes([file[8], file[9]]).into());
        let header = String::from_utf8(header.to_vec()).unwrap();
        let value = |word: &[u8]| word.iter().rev().fold(0, |sum, &b| sum << 8 | u64::from(b));
        let values = data.chunks(if header.contains("<u8") { 8 } else { 4 }).map(value).collect();
        (header, values)
    }

    /// Prepares to run ffidx in the folder. `line` is split into arguments at white space.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Like `command`, in a shell that first runs `setting`, such as `ulimit -f 2`.
    #[cfg(unix)]
    pub fn command_after(&self, setting: &str, line: &str) -> Command {
        let mut command = Command::new("sh");
        let script = format!("{setting} && exec \"$0\" {line}");
        command.args(["-c", &script, BINARY]).current_dir(self.0.path());
        command
    }

    /// Prepares to run `unshare` with these namespace flags. Returns `None` if this user may not
    /// create such namespaces.
    #[cfg(target_os = "linux")]
    pub fn unshared(&self, namespaces: &str) -> Option<Command> {
        let command = || {
            let mut command = Command::new("unshare");
            command.arg("--map-root-user").args(namespaces.split(' ')).current_dir(self.0.path());
            command
        };
        if !command().arg("true").output().is_ok_and(|output| output.status.success()) {
            eprintln!("skipped: `unshare {namespaces}` is not allowed here");
            return None;
        }
        Some(command())
    }

    /// Runs a command with the given stdin, whether it succeeds or not.
    pub fn output(&self, line: &str, stdin: impl AsRef<[u8]>) -> Output {
        let mut command = assert_cmd::Command::from_std(self.command(line));
        command.write_stdin(stdin.as_ref()).output().unwrap()
    }

    /// Runs a command that must succeed with the given stdin, and returns its stdout.
    #[track_caller]
    pub fn feed(&self, line: &str, stdin: impl AsRef<[u8]>) -> String {
        let output = self.output(line, stdin);
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Like `feed`, with empty stdin.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        self.feed(line, "")
    }

    /// Runs a command with `--json`, and parses its output.
    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// Runs a command that must fail with `code`, say `words`, and leave no new file.
    #[track_caller]
    pub fn assert_fails(&self, mut command: Command, code: i32, words: &str) {
        let before = self.names();
        let output = command.output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{command:?}: {message}");
        assert!(message.contains(words), "{command:?}: {message:?} lacks {words:?}");
        assert!(output.stdout.is_empty(), "{command:?}");
        assert_eq!(self.names(), before, "{command:?}");
    }
}

/// Starts a command with pipes for its stdin, stdout and stderr.
pub fn start(mut command: Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Formats each value on a line of its own.
pub fn lines<T: ToString>(values: impl IntoIterator<Item = T>) -> String {
    values.into_iter().map(|value| value.to_string() + "\n").collect()
}

/// Computes f^m(x) one step at a time.
pub fn walk(f: &[u64], x: u64, m: u64) -> u64 {
    (0..m).fold(x, |x, _| f[x as usize])
}

/// Commands that write a file, without their `-o`. They need a folder from [`Folder::with_map`].
#[cfg(unix)]
pub const WRITERS: [&str; 5] = [
    "build map.npy",
    "gen permutation 200000",
    "power map.ffidx 3",
    "query map.ffidx --states map.npy --steps 3",
    "draw map.ffidx",
];
