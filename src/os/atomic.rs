//! Output files that replace their target completely or not at all.
//!
//! The data goes into a temporary file in the target's folder, which is synced and then renamed.
//! On Linux that file has no name until it is complete (`O_TMPFILE`), so not even a kill leaves it
//! behind. Elsewhere it has a hidden name and is locked, and the next output to the same folder
//! removes it if its writer has died.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use tempfile::TempPath;

use super::disk::{DiskInfo, write_behind};
use super::leftovers::Leftovers;
use super::replace;
use super::unfinished;
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};

/// A named temporary file starts and ends with these.
const PREFIX: &str = ".ffidx-";
const SUFFIX: &str = ".tmp";

/// The flag that a signal handler sets. See [`AtomicFile::stop_on`].
static STOPPED: OnceLock<Arc<AtomicUsize>> = OnceLock::new();

/// A file that replaces its target on [`commit`](Self::commit), and is deleted if it is dropped
/// before that.
#[derive(Debug)]
pub struct AtomicFile {
    file: File,
    /// The temporary name, or `None` while the file is anonymous.
    temporary_name: Option<TempPath>,
    /// The output's path as the user gave it, for messages.
    path: PathBuf,
    /// The same path with symbolic links followed. This is the file that gets replaced.
    target: PathBuf,
}

impl AtomicFile {
    /// Starts a file that will replace `path`. It will keep the permissions of the file that it
    /// replaces, and also the owner where the system allows that.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if `path` is one of `inputs`, is not a
    /// regular file, or cannot be replaced. If an input is a folder of parts, only an index or a
    /// hidden file may be written inside it, since any other file would become a part.
    pub fn create(path: &Path, inputs: &[impl AsRef<Path>]) -> Result<Self> {
        let inputs: Vec<&Path> = inputs.iter().map(AsRef::as_ref).collect();
        Self::create_with(path, &inputs, anonymous::create)
    }

    /// `create_anonymous` is a parameter so that a test can force the fallback to a named file.
    fn create_with(
        path: &Path,
        inputs: &[&Path],
        create_anonymous: fn(&Path) -> Option<File>,
    ) -> Result<Self> {
        let refuse = |problem: &str| {
            let message = format!("the output {} {problem}; choose another name", path.display());
            Err(Error::new(ErrorKind::BadArgument, message))
        };
        // A symbolic link stays a link, and the file that it points to is replaced or created.
        let target = link_chain(path).last().unwrap_or_default();
        let names_folder = path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
        if names_folder
            || target.file_name().is_none()
            || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
        {
            return refuse("is not a regular file");
        }
        // Replacing the file behind /dev/stdout would lose what `>>` was meant to keep.
        if link_chain(path).any(|link| link.starts_with("/dev/fd") || link.starts_with("/proc")) {
            return refuse("is a stream, not a file");
        }
        if inputs.iter().any(|input| is_same_file(input, path)) {
            return refuse("is also the input");
        }
        if inputs.iter().any(|input| would_be_part_of(input, &target)) {
            return refuse("is inside a folder that is read as an input");
        }
        if let Some(reason) = replace::why_not_replaceable(&target) {
            let message = format!("the output {} {reason} choose another name", path.display());
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        let folder = folder_of(&target);
        let failed = |error| Error::io("create", path, error);
        // A name that the file system cannot hold should fail now, not after all the work.
        if let Err(error) = fs::metadata(&target)
            && error.kind() != io::ErrorKind::NotFound
        {
            return Err(failed(error));
        }
        Leftovers::new(folder, PREFIX).remove_files(SUFFIX);
        let (file, temporary_name) = match create_anonymous(folder) {
            Some(file) => (file, None),
            None => {
                let (file, name) =
                    with_temporary_name(folder, |name| File::create_new(name)).map_err(failed)?;
                (file, Some(name))
            }
        };
        replace::restrict_like(&file, &target);
        // Where locking fails, it also fails for `Leftovers`, which then spares the file.
        let _ = file.try_lock();
        Ok(Self { file, temporary_name, path: path.to_owned(), target })
    }

    /// Waits until the bytes written so far are on the disk. With `evict` it then drops them from
    /// the page cache.
    pub(crate) fn flush(&self, evict: bool) -> Result<()> {
        self.file.sync_data().map_err(|error| write_failed(&self.path, error))?;
        if evict {
            write_behind(&self.file);
        }
        Ok(())
    }

    /// Starts writing the bytes so far to the disk, so that the commit has less to wait for.
    pub(crate) fn write_behind(&self) {
        write_behind(&self.file);
    }

    /// The path that the file will have once it is committed.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder that the file is written in, with symbolic links followed.
    pub(crate) fn folder(&self) -> &Path {
        folder_of(&self.target)
    }

    /// The open file, for writing at any offset.
    pub(crate) fn as_file(&self) -> &File {
        &self.file
    }

    /// Gives the file the second name `name`, by which other processes can write to it. That name
    /// must be on the same file system, and must stay until the commit.
    pub(crate) fn link(&self, name: &Path) -> io::Result<()> {
        match &self.temporary_name {
            Some(temporary_name) => fs::hard_link(temporary_name, name),
            None => anonymous::link(&self.file, name),
        }
    }

    /// Appends `bytes`.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        io::Write::write_all(&mut &self.file, bytes)
            .map_err(|error| write_failed(&self.path, error))
    }

    /// Overwrites the first bytes of the file. This must be the last write before the commit.
    pub(crate) fn rewrite_start(&self, bytes: &[u8]) -> Result<()> {
        io::Seek::rewind(&mut &self.file).map_err(|error| write_failed(&self.path, error))?;
        self.write(bytes)
    }

    /// Fails if the disk is known to have less than `bytes` free.
    pub(crate) fn ensure_free_space(&self, bytes: u64) -> Result<()> {
        let Some(free) = self.disk().free.filter(|&free| free < bytes) else { return Ok(()) };
        let path = self.path.display();
        let needed = Size(bytes);
        let free = Size(free);
        let message = format!(
            "{path} needs {needed} of disk ({free} available); make room or write to another disk"
        );
        Err(Error::new(ErrorKind::NoRoom, message))
    }

    pub(crate) fn disk(&self) -> DiskInfo {
        DiskInfo::of(&self.file)
    }

    /// Syncs the file to the disk, and renames it to its path.
    pub fn commit(self) -> Result<()> {
        let failed = |error| write_failed(&self.path, error);
        let folder = folder_of(&self.target);
        self.file.sync_all().map_err(failed)?;
        let name = match self.temporary_name {
            Some(name) => name,
            // A link cannot replace an existing file, so it gets a temporary name first.
            None => {
                let link = |name: &Path| anonymous::link(&self.file, name);
                with_temporary_name(folder, link).map_err(failed)?.1
            }
        };
        if STOPPED.get().is_some_and(|stopped| stopped.load(SeqCst) != 0) {
            let message = format!("stopped before {} was replaced", self.path.display());
            return Err(Error::new(ErrorKind::Cancelled, message));
        }
        replace::copy_permissions(&self.file, &self.target);
        name.persist(&self.target).map_err(|failure| failed(failure.error))?;
        // The rename has happened and cannot be undone, and not every system can sync a folder.
        // So a failure here is not reported.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Prepares for signals, in a program that catches them. After this call, the paths of all
    /// temporary files are recorded for [`remove_all`](Self::remove_all), and every commit fails
    /// once the signal handler has set `stopped` to anything but 0.
    pub fn stop_on(stopped: Arc<AtomicUsize>) {
        STOPPED.get_or_init(|| stopped);
        unfinished::start_recording();
    }

    /// Removes the temporary files and scratch folders of a process that is about to exit. While
    /// the returned guard is held, other threads cannot create new ones.
    pub fn remove_all() -> impl Sized {
        unfinished::remove_all()
    }
}

/// The error for an output that could not be written.
pub(crate) fn write_failed(path: &Path, error: io::Error) -> Error {
    let advice = match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
            "nothing was replaced; make room or write to another disk"
        }
        _ => "nothing was replaced",
    };
    Error::io("write", path, error).with_advice(advice)
}

/// Calls `create` with an unused name in `folder`. The caller creates the file, because
/// `tempfile` would give it the mode 0600 instead of following the umask.
fn with_temporary_name<R>(
    folder: &Path,
    create: impl FnMut(&Path) -> io::Result<R>,
) -> io::Result<(R, TempPath)> {
    let recorded = unfinished::lock_paths();
    let prefix = Leftovers::new(folder, PREFIX).name_prefix();
    let created =
        tempfile::Builder::new().prefix(&prefix).suffix(SUFFIX).make_in(folder, create)?;
    if let Some(mut paths) = recorded {
        paths.push(created.path().to_owned());
    }
    Ok(created.into_parts())
}

/// Yields `path`, and then the target of each symbolic link in turn.
fn link_chain(path: &Path) -> impl Iterator<Item = PathBuf> {
    /// Linux gives up after this many too, which ends a loop of links.
    const MAX_LINKS: usize = 40;
    let follow = |link: &PathBuf| Some(folder_of(link).join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MAX_LINKS)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether a file at `output` would be read with the other files in the folder `input`.
fn would_be_part_of(input: &Path, output: &Path) -> bool {
    if !input.is_dir() || output.extension().is_some_and(|extension| extension == "ffidx") {
        return false;
    }
    let (Ok(input), Ok(folder)) = (input.canonicalize(), folder_of(output).canonicalize()) else {
        return false;
    };
    let Ok(subfolders) = folder.strip_prefix(input) else { return false };
    let mut names = subfolders.iter().chain(output.file_name());
    !names.any(|name| name.as_encoded_bytes().starts_with(b"."))
}

pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path| {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path| fs::canonicalize(path).ok();
    identity(a).is_some_and(|a| Some(a) == identity(b))
}

/// Files that have no name until they are linked into a folder.
#[cfg(target_os = "linux")]
mod anonymous {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, io};

    /// Returns `None` if the file system does not support such files.
    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        // Linking goes through /proc, so without /proc the file could never be given a name.
        Path::new(&proc_path(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, proc_path(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn proc_path(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod anonymous {
    use super::{File, Path, io};

    pub fn create(_folder: &Path) -> Option<File> {
        None
    }

    pub fn link(_file: &File, _name: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named_file(path: &Path) -> AtomicFile {
        let file = AtomicFile::create_with(path, &[], |_| None).unwrap();
        file.write(b"new").unwrap();
        file
    }

    fn count(folder: &Path) -> usize {
        fs::read_dir(folder).unwrap().count()
    }

    #[test]
    fn a_named_temporary_file_is_committed_or_deleted_and_spares_one_in_use() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        let kept = named_file(&path);
        let dropped = named_file(&path);
        assert_eq!(count(folder.path()), 3);
        drop(dropped);
        assert_eq!((count(folder.path()), fs::read(&path).unwrap()), (2, b"old".to_vec()));
        let before = fs::metadata(&path).unwrap().permissions();
        kept.commit().unwrap();
        assert_eq!((count(folder.path()), fs::read(&path).unwrap()), (1, b"new".to_vec()));
        assert_eq!(fs::metadata(&path).unwrap().permissions(), before);
    }
}
