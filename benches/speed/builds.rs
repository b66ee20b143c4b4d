//! Times `ffidx build` as a separate process, and samples its use of memory and disk.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::clock::{Clock, Round, median, seconds};

/// The path of the `ffidx` binary that Cargo built with this benchmark.
pub const FFIDX: &str = env!("CARGO_BIN_EXE_ffidx");

/// Builds the index of the file `table`, and returns the index's path. If `timed`, it builds three
/// times and prints a row of results.
pub fn measure(clock: &Clock<'_>, table: &Path, layout: &str, timed: bool) -> PathBuf {
    let index = table.with_extension("ffidx");
    let states = clock.table.len();
    let mut peak = 0;
    let mut round = || {
        let _ = fs::remove_file(&index);
        let lookup = median((0..3).map(|_| clock.lookup()).collect());
        let work = seconds(|| peak = build(table, &["--layout", layout]).max(peak));
        Round { lookup, work }
    };
    let rounds: Vec<_> = (0..if timed { 3 } else { 1 }).map(|_| round()).collect();
    if timed {
        let per_state = |bytes: u64| bytes as f64 / states as f64;
        let memory = per_state(peak);
        let file = per_state(fs::metadata(&index).unwrap().len());
        let lookups: Vec<_> = rounds
            .iter()
            .map(|round| format!("{:.1}", round.work / states as f64 / round.lookup))
            .collect();
        let note = format!(
            "rounds {}; bytes a state: {memory:.1} in memory, {file:.2} in the file",
            lookups.join(" ")
        );
        clock.print_row("build, a state", states, &note, rounds);
        #[cfg(target_os = "linux")]
        crate::serial_share::measure(clock.table, &index);
    }
    index
}

/// Times one build in memory, and one limited to a byte of memory a state (but at least 32 MiB),
/// which has to work from disk. Both must give the same index.
#[cfg(target_os = "linux")]
pub fn compare_from_disk(clock: &Clock<'_>, table: &Path) {
    let states = clock.table.len();
    let index = table.with_extension("ffidx");
    // The fingerprint covers every block's checksum, so comparing it compares the files. The first
    // index is deleted before the second is built, because many disks could not hold both.
    let take_fingerprint = || {
        let fingerprint = ffidx::Index::open(&index).unwrap().info().fingerprint;
        fs::remove_file(&index).unwrap();
        fingerprint
    };
    let _ = fs::remove_file(&index);
    let lookup = median((0..3).map(|_| clock.lookup()).collect());
    let in_memory = seconds(|| _ = build(table, &[]));
    clock.print_row(
        "build in memory, a state",
        states,
        "",
        vec![Round { lookup, work: in_memory }],
    );
    let expected = take_fingerprint();

    let (from_disk, usage) = build_in_cgroup(table, &[], states.max(32 << 20) as u64);
    assert_eq!(take_fingerprint(), expected);
    let [anonymous, scratch, transferred] = [usage.anonymous, usage.scratch, usage.transferred]
        .map(|bytes| bytes as f64 / states as f64);
    let note = format!(
        "{:.1} times as long; bytes a state: {anonymous:.2} in memory, {scratch:.1} of scratch, \
         {transferred:.0} read and written",
        from_disk / in_memory,
    );
    clock.print_row(
        "build from disk, a state",
        states,
        &note,
        vec![Round { lookup, work: from_disk }],
    );
}

/// Evicts `table` from the page cache, and builds it in a control group with `memory` bytes.
/// Returns the seconds and the resources that it took. No flag gives the limit, so the build must
/// detect it.
#[cfg(target_os = "linux")]
pub fn build_in_cgroup(table: &Path, flags: &[&str], memory: u64) -> (f64, Usage) {
    let cgroup =
        crate::cgroup::MemoryCgroup::new(memory).expect("this user may make a control group");
    let command = build_command(cgroup.command(FFIDX.as_ref()), table, flags);
    let mut usage = Usage::default();
    crate::cgroup::evict(table);
    let time = seconds(|| usage = run_and_sample(command, table.parent()));
    (time, usage)
}

/// Builds `table` without a limit. Returns the peak of anonymous memory in bytes, or 0 on a system
/// without `/proc`.
pub fn build(table: &Path, flags: &[&str]) -> u64 {
    run_and_sample(build_command(Command::new(FFIDX), table, flags), None).anonymous
}

fn build_command(mut command: Command, table: &Path, flags: &[&str]) -> Command {
    command.arg("build").arg(table).args(["--threads", "2"]).args(flags).stderr(Stdio::null());
    command
}

/// The resources that a build used, in bytes. They are sampled, so a brief peak can be missed.
#[derive(Default)]
pub struct Usage {
    /// The peak of resident memory that is not backed by a file.
    pub anonymous: u64,
    /// The peak of the total size of the scratch files.
    pub scratch: u64,
    /// The total that was read and written.
    pub transferred: u64,
}

/// Runs `command` to its end while sampling its usage. If `scratch` is given, the files in its
/// subfolders count as scratch files.
fn run_and_sample(mut command: Command, scratch: Option<&Path>) -> Usage {
    let mut child = command.spawn().unwrap();
    let mut usage = Usage::default();
    loop {
        if let Some(status) = child.try_wait().unwrap() {
            assert!(status.success(), "{command:?} failed");
            return usage;
        }
        let figure = |file: &str, key: &str| -> Option<u64> {
            let text = fs::read_to_string(format!("/proc/{}/{file}", child.id())).ok()?;
            text.lines()
                .find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok())
        };
        usage.anonymous = usage.anonymous.max(figure("status", "RssAnon:").unwrap_or(0) << 10);
        // Reads that bypass the page cache count only among the bytes from the disk.
        let read = figure("io", "rchar:").max(figure("io", "read_bytes:")).unwrap_or(0);
        usage.transferred = usage.transferred.max(read + figure("io", "wchar:").unwrap_or(0));
        usage.scratch = usage.scratch.max(scratch.map_or(0, bytes_in_subfolders));
        std::thread::sleep(Duration::from_millis(if scratch.is_some() { 250 } else { 5 }));
    }
}

/// The total size of the files that lie directly in the subfolders of `folder`.
fn bytes_in_subfolders(folder: &Path) -> u64 {
    let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
    let files = entries(folder.into()).flat_map(|entry| entries(entry.path()));
    files.filter_map(|file| file.metadata().ok()).map(|metadata| metadata.len()).sum()
}
