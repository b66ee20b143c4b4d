//! Tells the temporary files and folders of a killed process from those that are still in use.
//!
//! A process holds a file lock for as long as it needs such a file. If another process can take
//! that lock, the owner has died. But that reasoning holds only if both see the same locks. On NFS
//! mounted with `nolock`, each host has locks of its own, and taking one always succeeds.
//!
//! So a name that is created on a network file system includes a tag of its host, and a lock is
//! believed only if it comes from this host. Files of other hosts are removed only after a week
//! without any change.

use std::fs::{self, DirEntry, File};
use std::io::ErrorKind;
use std::path::Path;
use std::time::Duration;

/// Starts the part of a name that identifies a host.
const HOST_MARKER: &str = "host-";
/// Stands for a host that cannot be identified. It is never taken for this host.
const UNKNOWN_HOST: &str = "unknown";
/// An owner creates its file before it can lock it. So an empty file is spared for this long.
const TIME_TO_LOCK: Duration = Duration::from_secs(60);
/// A file whose lock cannot be believed counts as abandoned once it is unchanged for this long.
const TIME_TO_EXPIRE: Duration = Duration::from_secs(7 * 24 * 60 * 60);

/// Names and removes one kind of temporary file or folder in one parent folder.
pub(crate) struct Leftovers<'a> {
    parent: &'a Path,
    prefix: &'a str,
    /// Whether `parent` is on a disk of this host.
    is_local: bool,
    /// Identifies the running kernel, which is what keeps the locks.
    host: Option<String>,
}

impl<'a> Leftovers<'a> {
    /// For the entries of `parent` whose names start with `prefix`.
    pub fn new(parent: &'a Path, prefix: &'a str) -> Self {
        Self { parent, prefix, is_local: is_on_local_disk(parent), host: this_host() }
    }

    /// The prefix for the name of a new entry.
    pub fn name_prefix(&self) -> String {
        if self.is_local {
            return self.prefix.to_owned();
        }
        let host = self.host.as_deref().unwrap_or(UNKNOWN_HOST);
        format!("{}{HOST_MARKER}{host}-", self.prefix)
    }

    /// Removes the abandoned files whose names end with `suffix`. Each file is its own lock.
    pub fn remove_files(&self, suffix: &str) {
        for entry in self.entries() {
            if entry.file_name().to_string_lossy().ends_with(suffix)
                && entry.file_type().is_ok_and(|kind| kind.is_file())
                && self.is_abandoned(&entry, &entry.path())
            {
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    /// Removes the abandoned folders. The lock of each is its file `lock_name`.
    pub fn remove_folders(&self, lock_name: &str) {
        for entry in self.entries() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir())
                && self.is_abandoned(&entry, &entry.path().join(lock_name))
            {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    fn entries(&self) -> impl Iterator<Item = DirEntry> {
        let entries = fs::read_dir(self.parent).into_iter().flatten().flatten();
        entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(self.prefix))
    }

    fn is_abandoned(&self, entry: &DirEntry, lock_path: &Path) -> bool {
        let age = entry.metadata().ok().and_then(|entry| entry.modified().ok()?.elapsed().ok());
        let is_expired = age > Some(TIME_TO_EXPIRE);
        if !is_expired && !self.is_from_this_host(&entry.file_name().to_string_lossy()) {
            return false;
        }
        let had_time_to_lock = age > Some(TIME_TO_LOCK);
        let open_lock = || File::options().write(true).open(lock_path);
        let lock = match open_lock() {
            Ok(lock) => lock,
            Err(error) => return error.kind() == ErrorKind::NotFound && had_time_to_lock,
        };
        let is_empty = !lock.metadata().is_ok_and(|metadata| metadata.len() > 0);
        if (is_empty && !had_time_to_lock) || lock.try_lock().is_err() {
            return false;
        }
        // Some file systems grant every lock. Those also grant a second one while we hold this.
        let locks_work = open_lock().is_ok_and(|second| second.try_lock().is_err());
        locks_work || is_expired
    }

    fn is_from_this_host(&self, name: &str) -> bool {
        match name[self.prefix.len()..].strip_prefix(HOST_MARKER) {
            Some(rest) => rest.split('-').next() == self.host.as_deref(),
            // The owner saw a local disk. If we see a network file system, it is the file server.
            None => self.is_local,
        }
    }
}

/// Linux draws a random id at each boot. Containers on one host share it, as they share locks.
fn this_host() -> Option<String> {
    let boot_id = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let digits: String = boot_id.chars().filter(char::is_ascii_hexdigit).take(16).collect();
    (!digits.is_empty()).then_some(digits)
}

/// An unknown type of file system counts as a network one, which is the safe side.
#[cfg(target_os = "linux")]
fn is_on_local_disk(folder: &Path) -> bool {
    const LOCAL_TYPES: [u32; 8] = [
        0x0000_ef53, // ext2, ext3 and ext4
        0x5846_5342, // XFS
        0x9123_683e, // Btrfs
        0x2fc1_2fc1, // ZFS
        0xf2f5_2010, // F2FS
        0xca45_1a4e, // bcachefs
        0x0102_1994, // tmpfs
        0x794c_7630, // overlayfs
    ];
    rustix::fs::statfs(folder).is_ok_and(|disk| LOCAL_TYPES.contains(&(disk.f_type as u32)))
}

#[cfg(target_os = "macos")]
fn is_on_local_disk(folder: &Path) -> bool {
    rustix::fs::statfs(folder).is_ok_and(|disk| disk.f_flags & libc::MNT_LOCAL as u32 != 0)
}

/// On Windows, locks reach every host of a share, so a share behaves as a local disk does.
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn is_on_local_disk(_folder: &Path) -> bool {
    cfg!(windows)
}

#[cfg(all(test, unix))]
mod tests {
    use std::path::PathBuf;
    use std::time::SystemTime;

    use super::*;

    /// How `host` sees `parent`.
    fn seen_by<'a>(host: Option<&str>, is_local: bool, parent: &'a Path) -> Leftovers<'a> {
        Leftovers { parent, prefix: ".work-", is_local, host: host.map(str::to_owned) }
    }

    /// A file and a folder of `owner` whose locks look free, as those of another host do.
    fn create_unlocked(owner: &Leftovers<'_>) -> [PathBuf; 2] {
        let file = owner.parent.join(owner.name_prefix() + "file.tmp");
        let folder = owner.parent.join(owner.name_prefix() + "folder");
        fs::write(&file, "data").unwrap();
        fs::create_dir(&folder).unwrap();
        fs::write(folder.join("lock"), "1\n").unwrap();
        [file, folder]
    }

    fn survivors(cleaner: &Leftovers<'_>, paths: &[PathBuf; 2]) -> usize {
        cleaner.remove_files(".tmp");
        cleaner.remove_folders("lock");
        paths.iter().filter(|path| path.exists()).count()
    }

    fn set_age_in_days(paths: &[PathBuf; 2], days: u64) {
        let time = SystemTime::now() - Duration::from_secs(days * 24 * 60 * 60);
        for path in paths {
            File::open(path).unwrap().set_modified(time).unwrap();
        }
    }

    #[test]
    fn a_free_lock_is_believed_only_if_it_comes_from_this_host() {
        // The owner's host and whether it sees a local disk, the same for the cleaner, and how
        // many of the two entries must survive.
        let cases = [
            ((Some("a"), false), (Some("a"), false), 0),
            ((Some("a"), false), (Some("b"), false), 2),
            ((Some("a"), false), (Some("ab"), false), 2),
            ((Some("a"), false), (Some("server"), true), 2),
            ((Some("server"), true), (Some("a"), false), 2),
            ((None, false), (None, false), 2),
            ((Some("before_reboot"), true), (Some("after_reboot"), true), 0),
        ];
        for (owner, cleaner, expected) in cases {
            let parent = tempfile::tempdir().unwrap();
            let paths = create_unlocked(&seen_by(owner.0, owner.1, parent.path()));
            let found = survivors(&seen_by(cleaner.0, cleaner.1, parent.path()), &paths);
            assert_eq!(found, expected, "{owner:?} cleaned by {cleaner:?}");
        }
    }

    #[test]
    fn entries_of_another_host_expire_after_a_week_unless_they_are_locked() {
        let parent = tempfile::tempdir().unwrap();
        let paths = create_unlocked(&seen_by(Some("a"), false, parent.path()));
        let cleaner = seen_by(Some("b"), false, parent.path());
        set_age_in_days(&paths, 6);
        assert_eq!(survivors(&cleaner, &paths), 2);

        set_age_in_days(&paths, 8);
        let locks = [paths[0].clone(), paths[1].join("lock")].map(|path| File::open(path).unwrap());
        locks.iter().for_each(|lock| lock.lock().unwrap());
        assert_eq!(survivors(&cleaner, &paths), 2);
        locks.iter().for_each(|lock| lock.unlock().unwrap());
        assert_eq!(survivors(&cleaner, &paths), 0);
    }
}
