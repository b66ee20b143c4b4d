//! Makes sure that a command which is stopped by a signal leaves no files and replaces none.
//!
//! The handler only records the signal, and from then on no output is committed. That matters
//! because Ctrl-C also stops the program that feeds a pipe, so the input seems to end normally.
//! A separate thread then cleans up and ends the process, even if the command is blocked.

#[cfg(unix)]
pub use unix::{clean_up_on_signal, delay_exit, exit_if_signalled, is_signalled};

/// Does nothing on other systems. There, the next output to the same folder removes leftovers.
#[cfg(not(unix))]
pub fn clean_up_on_signal(_scratch: Option<std::path::PathBuf>) {}

#[cfg(not(unix))]
pub fn exit_if_signalled() {}

#[cfg(not(unix))]
pub fn is_signalled() -> bool {
    false
}

#[cfg(not(unix))]
pub fn delay_exit() -> impl Sized {}

#[cfg(unix)]
mod unix {
    use std::path::PathBuf;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::sync::{Arc, LazyLock, Mutex, Once, OnceLock, PoisonError};

    use ffidx::AtomicFile;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::Signals;

    /// The number of the signal that has arrived, or 0.
    static RECEIVED_SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
    /// A temporary folder to remove before exiting.
    static SCRATCH: OnceLock<PathBuf> = OnceLock::new();

    /// See [`delay_exit`].
    static EXIT: Mutex<()> = Mutex::new(());

    /// Arranges that Ctrl-C, SIGTERM or a hang-up removes unfinished output and the folder
    /// `scratch`, and then ends the process. It may be called more than once.
    pub fn clean_up_on_signal(scratch: Option<PathBuf>) {
        static INSTALLED: Once = Once::new();
        if let Some(folder) = scratch {
            let _ = SCRATCH.set(folder);
        }
        INSTALLED.call_once(install_handlers);
    }

    fn install_handlers() {
        AtomicFile::stop_on(Arc::clone(&RECEIVED_SIGNAL));
        // With SIGXFSZ caught, a write past `ulimit -f` returns an error and does not kill the
        // process.
        let Ok(mut signals) = Signals::new([SIGXFSZ]) else { return };
        let handle = signals.handle();
        let thread = std::thread::Builder::new().stack_size(1 << 18);
        // If the thread cannot start, no handler is installed and the signals act as by default.
        if thread.spawn(move || signals.forever().for_each(|_| exit_if_signalled())).is_err() {
            return;
        }
        // A signal that the caller ignores stays ignored. A handler would undo `nohup`, and would
        // let Ctrl-C reach the background jobs of a script. Where the system does not tell, only
        // SIGHUP is assumed to be ignored.
        let should_handle = |&signal: &i32| !is_ignored(signal).unwrap_or(signal == SIGHUP);
        for signal in [SIGHUP, SIGINT, SIGTERM].into_iter().filter(should_handle) {
            let _ =
                signal_hook::flag::register_usize(signal, RECEIVED_SIGNAL.clone(), signal as usize);
            let _ = handle.add_signal(signal);
        }
    }

    pub fn is_signalled() -> bool {
        RECEIVED_SIGNAL.load(SeqCst) != 0
    }

    /// Until the result is dropped, a signal does not end the process. The holder must watch
    /// [`is_signalled`], and finish soon after that is true.
    pub fn delay_exit() -> impl Sized {
        EXIT.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// If a signal has arrived, cleans up and ends the process by that signal.
    pub fn exit_if_signalled() {
        let signal @ 1.. = RECEIVED_SIGNAL.load(SeqCst) as i32 else { return };
        let _no_delay = delay_exit();
        let _no_new_files = AtomicFile::remove_all();
        if let Some(folder) = SCRATCH.get() {
            let _ = std::fs::remove_dir_all(folder);
        }
        // The first process of a container cannot be killed by its own signal, so it exits with the
        // code that a shell would report.
        if std::process::id() != 1 {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
        signal_hook::low_level::exit(128 + signal)
    }

    /// Whether the process ignores `signal`, or `None` on a system without Linux's `/proc`.
    fn is_ignored(signal: i32) -> Option<bool> {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
        Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
    }
}
