//! The indexes that are served, and the move from one build of each to the next.
//!
//! A request takes one [`Version`] and keeps it to its end, so its answers never mix two builds.
//! An old version is closed when its last request ends.
//!
//! An old version of a local file stays readable until then. That of a URL does not, unless it has
//! been copied, so a request that finds it gone [moves on](Served::successor_of) and starts again.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant, SystemTime};

use ffidx::remote::{as_url, without_secrets};
use ffidx::{Access, ErrorKind};
use prometheus::{IntCounter, IntGauge};

use super::metrics::Metrics;
use super::version::{Version, fingerprint_at};
use crate::failure::{CliResult, Failure};
use crate::terminal::with_flags;

/// How often each file is looked at.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// A URL is looked at less often, since stores charge for each request.
const URL_POLL_INTERVAL: Duration = Duration::from_secs(1);
/// A file that failed to open is tried again after this many polls even if it has not changed,
/// since the cause may have been a lack of memory or a permission.
const POLLS_PER_RETRY: u32 = 120;
/// The longest time for which a damaged build behind a URL is not downloaded again.
const MAX_REJECTION: Duration = Duration::from_secs(300);

/// An index under its name, with the version that is current.
pub struct Served {
    pub name: String,
    /// The path or URL as the operator gave it.
    path: PathBuf,
    /// The same without any secret, as the library's messages show it.
    pub shown_path: String,
    access: Access,
    current: RwLock<Arc<Version>>,
    /// The latest failure to open a new version of a URL. The lock is held while one is opened.
    reloading: Mutex<Option<FailedReload>>,
    /// The state of the file just before the first version was opened.
    first_stamp: Option<FileStamp>,
    pub queries: IntCounter,
    moves: IntCounter,
    failures: IntCounter,
    stale: IntGauge,
    states: IntGauge,
}

struct FailedReload {
    at: Instant,
    error: Arc<ffidx::Error>,
    /// The fingerprint of the build, if the cause was that it is damaged.
    damaged_build: Option<u64>,
    /// How long that build is not downloaded again. A sound copy of it has the same fingerprint, so
    /// it cannot be rejected for ever.
    pause: Duration,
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
        if version.residency.is_in_memory() || as_url(path).is_some() && !version.index.is_remote()
        {
            version.index.verify()?;
        }
        let states = metrics.states.with_label_values(&[name]);
        states.set(version.index.info().states.cast_signed());
        tracing::info!(index = name, etag = version.etag.to_str().ok(), "opened");
        Ok(Self {
            name: name.into(),
            path: path.into(),
            shown_path: shown(path),
            reloading: Mutex::new(None),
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

    /// The version that has replaced `old`, which is opened now if it has not been yet.
    pub fn successor_of(&self, old: &Arc<Version>) -> Result<Arc<Version>, Arc<ffidx::Error>> {
        let mut failed = self.reloading.lock().unwrap_or_else(PoisonError::into_inner);
        if !Arc::ptr_eq(old, &self.current()) {
            return Ok(self.current());
        }
        // An attempt may download the file, so requests share a failure for a while.
        if let Some(failed) = &*failed
            && failed.at.elapsed() < URL_POLL_INTERVAL
        {
            return Err(Arc::clone(&failed.error));
        }
        let build = fingerprint_at(&self.path);
        let fingerprint = build.as_ref().ok().copied();
        let is_same_build = |failed: &&FailedReload| {
            failed.damaged_build.is_some() && failed.damaged_build == fingerprint
        };
        let pause = match failed.as_ref().filter(is_same_build) {
            Some(last) if last.at.elapsed() < last.pause => return Err(Arc::clone(&last.error)),
            Some(last) => MAX_REJECTION.min(2 * last.pause),
            None => URL_POLL_INTERVAL,
        };
        let Err(error) = build.and_then(|_| self.reload()).map_err(Arc::new) else {
            *failed = None;
            return Ok(self.current());
        };
        if error.kind() != ErrorKind::Replaced {
            let damaged_build = fingerprint.filter(|_| error.kind() == ErrorKind::Damaged);
            let error = Arc::clone(&error);
            *failed = Some(FailedReload { at: Instant::now(), error, damaged_build, pause });
        }
        Err(error)
    }

    /// Looks at the URL for as long as the process lives, and moves to each new build.
    fn watch_url(&self) {
        let mut failures_in_a_row = 0;
        loop {
            std::thread::sleep(URL_POLL_INTERVAL);
            let current = self.current();
            let outcome = match current.index.is_replaced() {
                // An attempt may download much of the file before it fails, so they become rarer.
                Ok(true) if !is_attempt_due(failures_in_a_row) => {
                    failures_in_a_row += 1;
                    continue;
                }
                Ok(true) => self.successor_of(&current).map(drop),
                unchanged_or_failed => unchanged_or_failed.map(drop).map_err(Arc::new),
            };
            match outcome {
                Ok(()) => {
                    failures_in_a_row = 0;
                    self.stale.set(0);
                }
                Err(error) => {
                    if is_attempt_due(failures_in_a_row) {
                        self.report_failure(&error);
                    }
                    failures_in_a_row += 1;
                }
            }
        }
    }

    fn report_failure(&self, error: &ffidx::Error) {
        self.stale.set(1);
        self.failures.inc();
        let error = with_flags(error.message());
        tracing::error!(index = self.name, error, "still serving the previous version");
    }

    /// Looks at the file for as long as the process lives, and moves to each new build.
    fn watch_file(&self) {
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
            match self.reload() {
                Ok(()) => self.stale.set(0),
                Err(error) => self.report_failure(&error),
            }
        }
    }

    /// Opens the file again, and makes it current if all its checksums are right. A URL that is not
    /// copied is checked only as it is read.
    fn reload(&self) -> ffidx::Result<()> {
        let version = Arc::new(Version::open(&self.path, self.access)?);
        if !version.index.is_remote() {
            version.index.verify()?;
        }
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

/// Whether a URL that has failed at so many polls in a row is tried at the next.
fn is_attempt_due(failures: u32) -> bool {
    const MAX_GAP: u32 = 8;
    failures.is_power_of_two() || failures.is_multiple_of(MAX_GAP)
}

/// A path, or a URL without its secrets.
pub fn shown(path: &Path) -> String {
    as_url(path).map_or_else(|| path.to_string_lossy().into(), without_secrets)
}

/// All indexes, by name. No other file can be reached through the server.
pub struct Catalog(BTreeMap<String, Arc<Served>>);

impl Catalog {
    pub fn open(paths: &[PathBuf], access: Access, metrics: &Metrics) -> CliResult<Self> {
        let mut by_name = BTreeMap::<String, Arc<Served>>::new();
        for path in paths {
            let shown_path = shown(path);
            let name = Path::new(&shown_path).file_stem().unwrap_or_default().to_string_lossy();
            if let Some(other) = by_name.get(&*name) {
                return Err(Failure::Usage(format!(
                    "{} and {shown_path} would both be served as {name:?}; \
                     rename one, or give a symbolic link to it",
                    other.shown_path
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
            let watch =
                if as_url(&served.path).is_some() { Served::watch_url } else { Served::watch_file };
            std::thread::Builder::new().name("watch".into()).spawn(move || watch(&served))?;
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&Served> {
        self.0.get(name).map(Arc::as_ref)
    }

    pub fn names(&self) -> Vec<&str> {
        self.0.keys().map(String::as_str).collect()
    }
}
