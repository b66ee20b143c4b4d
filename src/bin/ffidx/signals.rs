//! Leaving nothing behind when stopped.

use std::path::PathBuf;

/// On Ctrl-C or SIGTERM, removes unfinished output and `scratch`, then dies of the signal.
#[cfg(unix)]
pub fn clean_up_when_stopped(scratch: Option<PathBuf>) {
    use ffidx::internal::AtomicFile;
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    AtomicFile::remember_names();
    // With SIGXFSZ caught, a write past `ulimit -f` fails like any other instead of killing us.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ]) else {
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

/// Elsewhere, the next output to the same folder removes what was left.
#[cfg(not(unix))]
pub fn clean_up_when_stopped(_scratch: Option<PathBuf>) {}
