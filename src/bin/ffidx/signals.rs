//! Leaving nothing behind, and replacing nothing, when stopped.
//!
//! The handler itself only notes the signal, and from then on no output is committed. That matters
//! because Ctrl-C also stops the program that feeds a pipe, so the input seems to end in good order.
//! A thread then cleans up and ends the process, wherever the command is waiting.

#[cfg(unix)]
pub use unix::{clean_up_on_signal, exit_if_signalled};

/// Elsewhere, the next output to the same folder removes what was left.
#[cfg(not(unix))]
pub fn clean_up_on_signal(_scratch: Option<std::path::PathBuf>) {}

#[cfg(not(unix))]
pub fn exit_if_signalled() {}

#[cfg(unix)]
mod unix {
    use std::path::PathBuf;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::sync::{Arc, LazyLock, Once, OnceLock};

    use ffidx::AtomicFile;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::Signals;

    /// The signal that has come, or 0.
    static RECEIVED_SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
    static SCRATCH: OnceLock<PathBuf> = OnceLock::new();

    /// On Ctrl-C, SIGTERM or a hang-up, removes unfinished output and `scratch`, and ends.
    pub fn clean_up_on_signal(scratch: Option<PathBuf>) {
        static WATCHING: Once = Once::new();
        scratch.map(|folder| SCRATCH.set(folder));
        WATCHING.call_once(watch);
    }

    fn watch() {
        AtomicFile::stop_on(Arc::clone(&RECEIVED_SIGNAL));
        // With SIGXFSZ caught, a write past `ulimit -f` fails like any other instead of killing us.
        let Ok(mut signals) = Signals::new([SIGXFSZ]) else { return };
        let handle = signals.handle();
        let thread = std::thread::Builder::new().stack_size(1 << 18);
        // Without the thread, the signals keep their own way of ending us.
        if thread.spawn(move || signals.forever().for_each(|_| exit_if_signalled())).is_err() {
            return;
        }
        // A handler would undo `nohup`, or a script's shielding of its background jobs from Ctrl-C.
        let should_handle = |&signal: &i32| !is_ignored(signal).unwrap_or(signal == SIGHUP);
        for signal in [SIGHUP, SIGINT, SIGTERM].into_iter().filter(should_handle) {
            let _ =
                signal_hook::flag::register_usize(signal, RECEIVED_SIGNAL.clone(), signal as usize);
            let _ = handle.add_signal(signal);
        }
    }

    /// If a signal has come, cleans up and dies of it.
    pub fn exit_if_signalled() {
        let signal @ 1.. = RECEIVED_SIGNAL.load(SeqCst) as i32 else { return };
        let _no_new_files = AtomicFile::remove_all();
        let _ = SCRATCH.get().map(std::fs::remove_dir_all);
        // The first process of a container cannot die of its own signal, so it exits as if it had.
        if std::process::id() != 1 {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
        signal_hook::low_level::exit(128 + signal)
    }

    /// `None` where the system does not tell.
    fn is_ignored(signal: i32) -> Option<bool> {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
        Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
    }
}
