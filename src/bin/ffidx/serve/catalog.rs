//! The indexes that are served, and the move from one build of each to the next.
//!
//! A request takes one [`Version`] and keeps it to its end, so its answers never mix two builds.
//! An old version is closed when its last request ends.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::{Duration, SystemTime};

use axum::http::HeaderValue;
use ffidx::{Access, Index, OpenOptions};
use prometheus::{IntCounter, IntGauge};

use super::lanes::Residency;
use super::metrics::Metrics;
use crate::commands::info::CycleStats;
use crate::failure::{CliResult, Failure};
use crate::terminal::with_flags;

/// How often each file is looked at.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// A file that failed to open is tried again after this many polls even if it has not changed,
/// since the cause may have been a lack of memory or a permission.
const POLLS_PER_RETRY: u32 = 120;
/// With `--access auto`, a file of up to this size is copied into memory. Its queries then never
/// wait for a disk, and overwriting the file in place cannot harm the server.
const MAX_COPIED_BYTES: u64 = 256 << 20;

/// One build of an index.
pub struct Version {
    pub index: Index,
    /// The fingerprint, in quotes.
    pub etag: HeaderValue,
    pub residency: Residency,
    /// These statistics take a pass over the cycles, so they are computed only when a request first
    /// asks for them.
    pub cycle_stats: OnceLock<CycleStats>,
}

impl Version {
    fn open(path: &Path, access: Access) -> ffidx::Result<Self> {
        let is_small = path.metadata().is_ok_and(|file| file.len() <= MAX_COPIED_BYTES);
        let access = if access == Access::Auto && is_small { Access::Memory } else { access };
        let index = OpenOptions::new().names(true).checked(true).access(access).open(path)?;
        let etag = format!("\"{:016x}\"", index.info().fingerprint);
        Ok(Self {
            etag: etag.try_into().expect("hexadecimal digits"),
            residency: Residency::new(access == Access::Memory),
            cycle_stats: OnceLock::new(),
            index,
        })
    }
}

/// An index under its name, with the version that is current.
pub struct Served {
    pub name: String,
    /// The path as the operator gave it.
    pub path: PathBuf,
    access: Access,
    current: RwLock<Arc<Version>>,
    /// The state of the file just before the first version was opened.
    first_stamp: Option<FileStamp>,
    pub queries: IntCounter,
    moves: IntCounter,
    failures: IntCounter,
    stale: IntGauge,
    states: IntGauge,
}

/// The metadata that changes when a file is replaced or written to.
#[derive(Clone, Copy, PartialEq)]
struct FileStamp {
    bytes: u64,
    modified: Option<SystemTime>,
    /// On Unix, the inode and the time of its last change. A copy can preserve neither.
    identity: [i64; 3],
}

impl FileStamp {
    fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok()?;
        #[cfg(unix)]
        let identity = {
            use std::os::unix::fs::MetadataExt;
            [file.ino().cast_signed(), file.ctime(), file.ctime_nsec()]
        };
        #[cfg(not(unix))]
        let identity = [0; 3];
        Some(Self { bytes: file.len(), modified: file.modified().ok(), identity })
    }
}

impl Served {
    fn open(name: &str, path: &Path, access: Access, metrics: &Metrics) -> CliResult<Self> {
        let first_stamp = FileStamp::of(path);
        let version = Version::open(path, access)?;
        // A mapped file is verified block by block as it is read, so the server starts at once.
        if version.residency.is_in_memory() {
            version.index.verify()?;
        }
        let states = metrics.states.with_label_values(&[name]);
        states.set(version.index.info().states.cast_signed());
        tracing::info!(index = name, etag = version.etag.to_str().ok(), "opened");
        Ok(Self {
            name: name.into(),
            path: path.into(),
            access,
            current: RwLock::new(Arc::new(version)),
            first_stamp,
            queries: metrics.queries.with_label_values(&[name]),
            moves: metrics.reloads.with_label_values(&[name, "moved"]),
            failures: metrics.reloads.with_label_values(&[name, "failed"]),
            stale: metrics.stale.with_label_values(&[name]),
            states,
        })
    }

    pub fn current(&self) -> Arc<Version> {
        Arc::clone(&self.current.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Looks at the file for as long as the process lives, and moves to each new build.
    fn watch(&self) {
        let mut known = self.first_stamp;
        let mut polls_since_try = 0;
        loop {
            std::thread::sleep(POLL_INTERVAL);
            let stamp = FileStamp::of(&self.path);
            polls_since_try = (polls_since_try + 1).min(POLLS_PER_RETRY);
            let should_retry = self.stale.get() == 1 && polls_since_try == POLLS_PER_RETRY;
            if stamp == known && !should_retry {
                continue;
            }
            known = stamp;
            polls_since_try = 0;
            let outcome = self.reload();
            self.stale.set(outcome.is_err().into());
            if let Err(error) = outcome {
                self.failures.inc();
                let error = with_flags(error.message());
                tracing::error!(index = self.name, error, "still serving the previous version");
            }
        }
    }

    /// Opens the file again, and makes it current if all its checksums are right.
    fn reload(&self) -> ffidx::Result<()> {
        let version = Arc::new(Version::open(&self.path, self.access)?);
        version.index.verify()?;
        let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
        let previous = std::mem::replace(&mut *current, Arc::clone(&version));
        // Closing a large file takes time, so the lock is released before `previous` is dropped.
        drop(current);
        if previous.etag != version.etag {
            self.moves.inc();
            self.states.set(version.index.info().states.cast_signed());
            tracing::info!(
                index = self.name,
                etag = version.etag.to_str().ok(),
                "moved to a new version"
            );
        }
        Ok(())
    }
}

/// All indexes, by name. No other file can be reached through the server.
pub struct Catalog(BTreeMap<String, Arc<Served>>);

impl Catalog {
    pub fn open(paths: &[PathBuf], access: Access, metrics: &Metrics) -> CliResult<Self> {
        let mut by_name = BTreeMap::<String, Arc<Served>>::new();
        for path in paths {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            if let Some(other) = by_name.get(&*name) {
                return Err(Failure::Usage(format!(
                    "{} and {} would both be served as {name:?}; \
                     rename one, or give a symbolic link to it",
                    other.path.display(),
                    path.display()
                )));
            }
            let served = Served::open(&name, path, access, metrics)?;
            by_name.insert(name.into(), Arc::new(served));
        }
        Ok(Self(by_name))
    }

    /// Starts a thread for each index, so that verifying a large one does not delay the others.
    pub fn watch(&self) -> io::Result<()> {
        for served in self.0.values().map(Arc::clone) {
            std::thread::Builder::new().name("watch".into()).spawn(move || served.watch())?;
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Served>> {
        self.0.get(name)
    }

    pub fn names(&self) -> Vec<&str> {
        self.0.keys().map(String::as_str).collect()
    }
}
