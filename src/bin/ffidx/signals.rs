//! Leaving nothing behind when stopped.

use std::path::PathBuf;

/// On Ctrl-C, SIGTERM or a hang-up, removes unfinished output and `scratch`, then dies of the signal.
#[cfg(unix)]
pub fn clean_up_when_stopped(scratch: Option<PathBuf>) {
    use ffidx::AtomicFile;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

    AtomicFile::remember_names();
    // A handler would undo `nohup`, or a script's shielding of its background jobs from Ctrl-C.
    let stops = [SIGHUP, SIGINT, SIGTERM]
        .into_iter()
        .filter(|&signal| !is_ignored(signal).unwrap_or(signal == SIGHUP));
    // With SIGXFSZ caught, a write past `ulimit -f` fails like any other instead of killing us.
    let Ok(mut signals) = signal_hook::iterator::Signals::new(stops.chain([SIGXFSZ])) else {
        return;
    };
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            let _no_new_files = AtomicFile::remove_all();
            let _ = scratch.map(std::fs::remove_dir_all);
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
}

/// `None` where the system does not tell.
#[cfg(unix)]
fn is_ignored(signal: i32) -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
}

/// Elsewhere, the next output to the same folder removes what was left.
#[cfg(not(unix))]
pub fn clean_up_when_stopped(_scratch: Option<PathBuf>) {}
