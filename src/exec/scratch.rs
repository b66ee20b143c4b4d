//! A job's own folder for its scratch files.
//!
//! The job holds a file lock in the folder for as long as it runs. So any number of jobs can share
//! a parent folder, and each can remove the folders of killed jobs: see [`Leftovers`].

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::os::{DiskInfo, Leftovers, available_memory, make_work_folder, remove_work_folder};

const PREFIX: &str = ".ffidx-scratch-";
/// The name of the file in the folder that the job locks.
const LOCK: &str = "lock";

/// A new folder that is removed, with everything in it, when this is dropped.
pub(crate) struct ScratchFolder {
    path: PathBuf,
    /// This is `None` only while the folder is being created or removed.
    lock: Option<File>,
}

impl ScratchFolder {
    /// Creates the folder in `parent`, which must exist. Its mode is 0700, so only this user can
    /// enter it.
    pub fn create(parent: &Path) -> Result<Self> {
        let failed = |error| {
            let advice = format!("give another {}", Setting::Scratch.with_value("FOLDER"));
            Error::io("keep scratch files in", parent, error).with_advice(&advice)
        };
        let prefix = Leftovers::new(parent, PREFIX).name_prefix();
        // The path is absolute so that it stays valid for workers on other machines, and for a
        // program that changes its working directory.
        let path =
            std::path::absolute(parent).and_then(|parent| make_work_folder(&parent, &prefix));
        let mut scratch = Self { path: path.map_err(failed)?, lock: None };
        scratch.lock = Some(lock(&scratch.path).map_err(failed)?);
        Ok(scratch)
    }

    /// Like [`create`](Self::create), but it first removes leftovers, and fails if `parent` has
    /// less than `bytes` free. `job` names the work in that error, as in "storing values".
    pub fn with_free_space(parent: &Path, bytes: u64, job: &str) -> Result<Self> {
        Self::remove_leftovers(parent);
        let scratch = Self::create(parent)?;
        let disk = scratch.disk();
        // On a tmpfs, files can take no more than the free memory.
        let memory = available_memory().filter(|_| disk.is_in_memory);
        let Some(free) = disk.free.into_iter().chain(memory).min().filter(|&free| free < bytes)
        else {
            return Ok(scratch);
        };
        let needed = Size(bytes);
        let parent = parent.display();
        let free = Size(free);
        let other = Setting::Scratch.with_value("FOLDER");
        let message = format!(
            "{job} needs {needed} of scratch space in {parent} ({free} available); \
             free some, or give {other} on another disk"
        );
        Err(Error::new(ErrorKind::NoRoom, message))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn disk(&self) -> DiskInfo {
        self.lock.as_ref().map(DiskInfo::of).unwrap_or_default()
    }

    /// Whether this machine can see a scratch folder at `path`. A worker checks that first.
    pub fn is_visible(path: &Path) -> bool {
        path.join(LOCK).exists()
    }

    /// Removes the scratch folders in `parent` whose jobs were killed.
    pub fn remove_leftovers(parent: &Path) {
        Leftovers::new(parent, PREFIX).remove_folders(LOCK);
    }
}

impl Drop for ScratchFolder {
    fn drop(&mut self) {
        // The lock is closed first, because some file systems cannot remove a folder while a file
        // in it is open.
        self.lock = None;
        remove_work_folder(&self.path);
    }
}

/// Creates and locks the lock file. It stays empty until it is locked, which tells other jobs that
/// this one is still starting.
fn lock(folder: &Path) -> io::Result<File> {
    let mut file = File::create_new(folder.join(LOCK))?;
    // Where locking fails, it also fails for `Leftovers`, which then spares the folder.
    let _ = file.lock();
    writeln!(file, "{}", std::process::id())?;
    Ok(file)
}
