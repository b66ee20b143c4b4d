//! The files and folders of unfinished work, listed so that a signal can remove them.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::{fs, io};

/// Only the binary asks for them, so that a library user who forks shares no lock.
static NAMES: OnceLock<Mutex<Vec<PathBuf>>> = OnceLock::new();

pub(super) fn remember_names() {
    NAMES.get_or_init(Mutex::default);
}

/// Whoever makes a name holds this meanwhile, and adds the name.
pub(super) fn names() -> Option<MutexGuard<'static, Vec<PathBuf>>> {
    NAMES.get().map(|names| names.lock().unwrap_or_else(PoisonError::into_inner))
}

/// While the result is held, no new name appears.
pub(super) fn remove_all() -> impl Sized {
    let names = names();
    for name in names.iter().flat_map(|names| names.iter()) {
        if fs::remove_file(name).is_err() {
            remove_busy_folder(name);
        }
    }
    names
}

/// Makes a folder with a fresh name, for this user alone.
pub(crate) fn make_work_folder(parent: &Path, prefix: &str) -> io::Result<PathBuf> {
    let names = names();
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let path = builder.prefix(prefix).tempdir_in(parent)?.keep();
    if let Some(mut names) = names {
        names.push(path.clone());
    }
    Ok(path)
}

pub(crate) fn remove_work_folder(path: &Path) {
    // Work that failed because a signal took its folder waits here for the process to end.
    let _names = names();
    remove_busy_folder(path);
}

/// Tasks may still be adding files.
fn remove_busy_folder(path: &Path) {
    const TRIES: usize = 100;
    let is_refilled = |error: io::Error| error.kind() == io::ErrorKind::DirectoryNotEmpty;
    let _ = (0..TRIES).all(|_| fs::remove_dir_all(path).is_err_and(is_refilled));
}
