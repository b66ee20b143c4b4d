//! Output that replaces its target whole or not at all.
//!
//! On Linux the new file has no name until it is complete, so nothing can leave it behind.
//! Elsewhere, and on file systems without `O_TMPFILE`, it has a hidden name and is locked; the
//! next output in that folder removes such files that nobody holds.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tempfile::TempPath;

use super::disk::{DiskInfo, write_behind};
use super::replace;
use super::unfinished::{self, names};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};

const PREFIX: &str = ".ffidx-";
const SUFFIX: &str = ".tmp";

static STOPPED: OnceLock<Arc<AtomicUsize>> = OnceLock::new();

/// A file that takes the place of another on [`commit`](Self::commit), and vanishes if dropped.
#[derive(Debug)]
pub struct AtomicFile {
    file: File,
    name: Option<TempPath>,
    /// As the user gave it.
    path: PathBuf,
    /// With links followed.
    target: PathBuf,
}

impl AtomicFile {
    /// Refuses a `path` that is one of `inputs`, is not a regular file, or cannot be replaced, with
    /// [`BadArgument`](ErrorKind::BadArgument). A file that it replaces passes on its permissions,
    /// and its owner where that is allowed.
    pub fn create(path: &Path, inputs: &[impl AsRef<Path>]) -> Result<Self> {
        Self::create_with(path, inputs, nameless::create)
    }

    fn create_with(
        path: &Path,
        inputs: &[impl AsRef<Path>],
        nameless: fn(&Path) -> Option<File>,
    ) -> Result<Self> {
        let refuse = |problem: &str| {
            let message = format!("the output {} {problem}; choose another name", path.display());
            Err(Error::new(ErrorKind::BadArgument, message))
        };
        // A link stays a link: the file behind it is replaced, or made.
        let target = links_from(path).last().unwrap_or_default();
        let names_folder = path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
        if names_folder
            || target.file_name().is_none()
            || fs::metadata(path).is_ok_and(|found| !found.is_file())
        {
            return refuse("is not a regular file");
        }
        // Replacing the file behind /dev/stdout would lose what `>>` was meant to keep.
        if links_from(path).any(|link| link.starts_with("/dev/fd") || link.starts_with("/proc")) {
            return refuse("is a stream, not a file");
        }
        if inputs.iter().any(|input| is_same_file(input.as_ref(), path)) {
            return refuse("is also the input");
        }
        if let Some(obstacle) = replace::obstacle(&target) {
            let message = format!("the output {} {obstacle} choose another name", path.display());
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        let folder = folder_of(&target);
        let failed = |error| Error::io("create", path, error);
        // A name that the file system cannot hold should fail now, not after all the work.
        if let Some(error) =
            fs::metadata(&target).err().filter(|error| error.kind() != io::ErrorKind::NotFound)
        {
            return Err(failed(error));
        }
        remove_leftovers(folder);
        let (file, name) = match nameless(folder) {
            Some(file) => (file, None),
            None => {
                let (file, name) =
                    make_name(folder, |name| File::create_new(name)).map_err(failed)?;
                (file, Some(name))
            }
        };
        replace::hide_like(&file, &target);
        // Where locks do not work, `remove_leftovers` cannot take one either.
        let _ = file.try_lock();
        Ok(Self { file, name, path: path.to_owned(), target })
    }

    /// Puts what is written on the disk, and with `evicts` drops it from the page cache.
    pub(crate) fn flush(&self, evicts: bool) -> Result<()> {
        self.file.sync_data().map_err(|error| write_failed(&self.path, error))?;
        if evicts {
            write_behind(&self.file);
        }
        Ok(())
    }

    /// The path that it will take.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder that it will be in, with links followed.
    pub(crate) fn folder(&self) -> &Path {
        folder_of(&self.target)
    }

    /// Appends `bytes`.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        io::Write::write_all(&mut &self.file, bytes)
            .map_err(|error| write_failed(&self.path, error))
    }

    /// Overwrites the first bytes, as the last write before the commit.
    pub(crate) fn rewrite_start(&self, bytes: &[u8]) -> Result<()> {
        io::Seek::rewind(&mut &self.file).map_err(|error| write_failed(&self.path, error))?;
        self.write(bytes)
    }

    /// Fails unless its disk has room for `bytes`, or does not tell.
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

    /// Puts the file on the disk, then in its place.
    pub fn commit(self) -> Result<()> {
        let failed = |error| write_failed(&self.path, error);
        let folder = folder_of(&self.target);
        self.file.sync_all().map_err(failed)?;
        let name = match self.name {
            Some(name) => name,
            None => make_name(folder, |name| nameless::link(&self.file, name)).map_err(failed)?.1,
        };
        if STOPPED.get().is_some_and(|stopped| stopped.load(SeqCst) != 0) {
            let message = format!("stopped before {} was replaced", self.path.display());
            return Err(Error::new(ErrorKind::Cancelled, message));
        }
        replace::inherit(&self.file, &self.target);
        name.persist(&self.target).map_err(|refused| failed(refused.error))?;
        // The new file is in place. Not every system can sync a folder, and none can undo this.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// For a program that catches signals. From now on, the temporary names are remembered for
    /// [`remove_all`](Self::remove_all), and no file is committed once `stopped` is not 0.
    pub fn stop_on(stopped: Arc<AtomicUsize>) {
        STOPPED.get_or_init(|| stopped);
        unfinished::remember_names();
    }

    /// For a process about to end: removes its unfinished and scratch files, and while the result
    /// is held, keeps new ones from appearing.
    pub fn remove_all() -> impl Sized {
        unfinished::remove_all()
    }
}

fn write_failed(path: &Path, error: io::Error) -> Error {
    let way_out = match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
            "nothing was replaced; make room or write to another disk"
        }
        _ => "nothing was replaced",
    };
    Error::io("write", path, error).with_advice(way_out)
}

/// Has `create` make a file under a fresh name. Unlike `tempfile`'s own, it follows the umask.
fn make_name<R>(
    folder: &Path,
    create: impl FnMut(&Path) -> io::Result<R>,
) -> io::Result<(R, TempPath)> {
    let names = names();
    let made = tempfile::Builder::new().prefix(PREFIX).suffix(SUFFIX).make_in(folder, create)?;
    if let Some(mut names) = names {
        names.push(made.path().to_owned());
    }
    Ok(made.into_parts())
}

fn remove_leftovers(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_ours = entry
            .file_name()
            .to_str()
            .is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX));
        // A file is empty for the moment between its making and its locking.
        let is_settled = |found: fs::Metadata| {
            let age = found.modified().ok().and_then(|time| time.elapsed().ok());
            found.is_file() && (found.len() > 0 || age > Some(Duration::from_secs(60)))
        };
        if is_ours
            && entry.metadata().is_ok_and(is_settled)
            && File::options()
                .write(true)
                .open(entry.path())
                .is_ok_and(|file| file.try_lock().is_ok())
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// `path`, and then where each link leads.
fn links_from(path: &Path) -> impl Iterator<Item = PathBuf> {
    const MOST_LINKS: usize = 40;
    let hop = |link: &PathBuf| Some(folder_of(link).join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), hop).take(MOST_LINKS)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path| {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).ok().map(|found| (found.dev(), found.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path| fs::canonicalize(path).ok();
    identity(a).is_some_and(|a| Some(a) == identity(b))
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, io};

    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        // Without /proc it could never be given a name.
        Path::new(&alias(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, alias(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn alias(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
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

    fn named(path: &Path) -> AtomicFile {
        let file = AtomicFile::create_with(path, &[] as &[&Path], |_| None).unwrap();
        file.write(b"new").unwrap();
        file
    }

    fn count(folder: &Path) -> usize {
        fs::read_dir(folder).unwrap().count()
    }

    #[test]
    fn the_named_fallback_commits_or_vanishes_and_spares_a_live_neighbour() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        let kept = named(&path);
        let dropped = named(&path);
        assert_eq!(count(folder.path()), 3);
        drop(dropped);
        assert_eq!((count(folder.path()), fs::read(&path).unwrap()), (2, b"old".to_vec()));
        let before = fs::metadata(&path).unwrap().permissions();
        kept.commit().unwrap();
        assert_eq!((count(folder.path()), fs::read(&path).unwrap()), (1, b"new".to_vec()));
        assert_eq!(fs::metadata(&path).unwrap().permissions(), before);
    }
}
