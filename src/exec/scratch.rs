//! One job's own folder of scratch files, which nothing leaves behind for long.
//!
//! The job holds a lock in the folder while it lives. So any number of jobs may share a parent
//! folder, and each can tell the leavings of a killed one from the work of a neighbour.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::os::{DiskInfo, available_memory, make_work_folder, remove_work_folder};

const PREFIX: &str = ".ffidx-scratch-";
const LOCK: &str = "lock";

/// A fresh folder, removed with all that it holds when dropped.
pub(crate) struct ScratchFolder {
    path: PathBuf,
    lock: Option<File>,
}

impl ScratchFolder {
    /// Makes it in `parent`, which must exist. Only this user may enter it.
    pub fn create(parent: &Path) -> Result<Self> {
        let failed = |error| {
            let way_out = format!("give another {}", Setting::Scratch.at("FOLDER"));
            Error::io("keep scratch files in", parent, error).with_advice(&way_out)
        };
        // In full, for other machines and for a program that changes its working folder.
        let path = std::path::absolute(parent).and_then(|parent| make_work_folder(&parent, PREFIX));
        let mut scratch = Self { path: path.map_err(failed)?, lock: None };
        scratch.lock = Some(lock(&scratch.path).map_err(failed)?);
        Ok(scratch)
    }

    /// As [`create`](Self::create), if `parent` has room for the `bytes` that `job` needs.
    pub fn with_free_space(parent: &Path, bytes: u64, job: &str) -> Result<Self> {
        Self::remove_leftovers(parent);
        let scratch = Self::create(parent)?;
        let disk = scratch.disk();
        let memory = available_memory().filter(|_| disk.is_in_memory);
        let Some(free) = disk.free.into_iter().chain(memory).min().filter(|&free| free < bytes)
        else {
            return Ok(scratch);
        };
        let needed = Size(bytes);
        let parent = parent.display();
        let free = Size(free);
        let other = Setting::Scratch.at("FOLDER");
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

    /// Whether this machine can see the scratch folder `path`.
    pub fn is_at(path: &Path) -> bool {
        path.join(LOCK).exists()
    }

    /// Removes the scratch folders in `parent` whose jobs are gone.
    pub fn remove_leftovers(parent: &Path) {
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let is_ours = entry.file_name().to_str().is_some_and(|name| name.starts_with(PREFIX));
            if is_ours && is_abandoned(&entry) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }
}

impl Drop for ScratchFolder {
    fn drop(&mut self) {
        // Closed first, since some file systems keep an open file, and so its folder.
        self.lock = None;
        remove_work_folder(&self.path);
    }
}

/// The file stays empty until it is locked.
fn lock(folder: &Path) -> io::Result<File> {
    let mut file = File::create_new(folder.join(LOCK))?;
    // Where locks do not work, `is_abandoned` cannot take one either.
    let _ = file.lock();
    writeln!(file, "{}", std::process::id())?;
    Ok(file)
}

fn is_abandoned(folder: &fs::DirEntry) -> bool {
    let Some(found) = folder.metadata().ok().filter(fs::Metadata::is_dir) else { return false };
    let age = found.modified().ok().and_then(|time| time.elapsed().ok());
    let is_old = age > Some(Duration::from_secs(60));
    match File::options().write(true).open(folder.path().join(LOCK)) {
        Ok(lock) => {
            (is_old || lock.metadata().is_ok_and(|lock| lock.len() > 0)) && lock.try_lock().is_ok()
        }
        Err(error) => error.kind() == io::ErrorKind::NotFound && is_old,
    }
}
