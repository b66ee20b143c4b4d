//! `ffidx build`, as a process.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::clock::{Clock, median, seconds};

pub const FFIDX: &str = env!("CARGO_BIN_EXE_ffidx");

/// Builds the index of `table` and returns its path; if `timed`, several times over.
pub fn measure(clock: &Clock<'_>, table: &Path, layout: &str, timed: bool) -> PathBuf {
    let (index, states) = (table.with_extension("ffidx"), clock.table.len());
    let mut peak = 0;
    let mut round = || {
        let _ = fs::remove_file(&index);
        let lookup = median((0..3).map(|_| clock.lookup()).collect());
        (lookup, seconds(|| peak = build(table, &["--layout", layout]).max(peak)))
    };
    let rounds: Vec<_> = (0..if timed { 3 } else { 1 }).map(|_| round()).collect();
    if timed {
        let per_state = |bytes: u64| bytes as f64 / states as f64;
        let (memory, file) = (per_state(peak), per_state(fs::metadata(&index).unwrap().len()));
        let lookups: Vec<_> = rounds
            .iter()
            .map(|(lookup, all)| format!("{:.1}", all / states as f64 / lookup))
            .collect();
        let note = format!(
            "rounds {}; bytes a state: {memory:.1} in memory, {file:.2} in the file",
            lookups.join(" ")
        );
        clock.row_of("build, a state", states, &note, rounds);
    }
    index
}

/// Returns the peak of anonymous memory, or 0 where the system does not tell.
pub fn build(table: &Path, flags: &[&str]) -> u64 {
    let mut command = Command::new(FFIDX);
    command.arg("build").arg(table).args(["--threads", "2"]).args(flags).stderr(Stdio::null());
    let (mut child, mut peak) = (command.spawn().unwrap(), 0);
    loop {
        if let Some(status) = child.try_wait().unwrap() {
            assert!(status.success(), "{command:?} failed");
            return peak;
        }
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kib = status.lines().find_map(|line| {
            line.strip_prefix("RssAnon:")?.split_whitespace().next()?.parse::<u64>().ok()
        });
        peak = peak.max(kib.unwrap_or(0) << 10);
        std::thread::sleep(Duration::from_millis(5));
    }
}
