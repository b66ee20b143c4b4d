//! A list of this process's temporary files and scratch folders, so that they can be removed when
//! a signal ends it.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::{fs, io};

/// The list exists only after [`start_recording`], which only the binary calls. So a library user
/// who forks never inherits a lock that another thread holds.
static PATHS: OnceLock<Mutex<Vec<PathBuf>>> = OnceLock::new();

pub(super) fn start_recording() {
    PATHS.get_or_init(Mutex::default);
}

/// Locks the list, if there is one. Code that creates a temporary file holds the lock until it has
/// added the path, so that [`remove_all`] cannot miss the file.
pub(super) fn lock_paths() -> Option<MutexGuard<'static, Vec<PathBuf>>> {
    PATHS.get().map(|paths| paths.lock().unwrap_or_else(PoisonError::into_inner))
}

/// Removes everything on the list. While the returned guard is held, nothing new can be created.
pub(super) fn remove_all() -> impl Sized {
    let recorded = lock_paths();
    for path in recorded.iter().flat_map(|paths| paths.iter()) {
        if fs::remove_file(path).is_err() {
            remove_busy_folder(path);
        }
    }
    recorded
}

/// Creates a folder with an unused name in `parent`. Its mode is 0700, because scratch files hold
/// the user's data.
pub(crate) fn make_work_folder(parent: &Path, prefix: &str) -> io::Result<PathBuf> {
    let recorded = lock_paths();
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let path = builder.prefix(prefix).tempdir_in(parent)?.keep();
    if let Some(mut paths) = recorded {
        paths.push(path.clone());
    }
    Ok(path)
}

pub(crate) fn remove_work_folder(path: &Path) {
    // When a signal handler has removed the folder, the job fails and arrives here. It then blocks
    // on the lock until the process exits, instead of printing a misleading error.
    let _recorded = lock_paths();
    remove_busy_folder(path);
}

/// Removes a folder to which running tasks may still be adding files.
fn remove_busy_folder(path: &Path) {
    const MAX_ATTEMPTS: usize = 100;
    for _ in 0..MAX_ATTEMPTS {
        match fs::remove_dir_all(path) {
            Err(error) if error.kind() == io::ErrorKind::DirectoryNotEmpty => {}
            _ => return,
        }
    }
}
