//! The options for reaching a URL.

use std::fmt;
use std::ops::ControlFlow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::Message;
use crate::error::choices::named;
use crate::error::human::Size;
use crate::os::{Progress, ProgressCallback, available_memory};

const DEFAULT_CACHE_BYTES: u64 = 1 << 30;

/// Where the keys for an object store come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Credentials {
    /// From the storage options, or else the store's usual environment variables. If neither has
    /// any, requests are anonymous.
    #[default]
    Environment,
    /// As `Environment`, but without any keys the cloud's metadata service is asked for those of
    /// this machine or container. Nothing else ever contacts that service.
    Instance,
}

named!(Credentials, "credentials": Environment "environment", Instance "instance");

/// How to reach an index, a table or an output behind a URL. None of this affects a local file.
///
/// ```no_run
/// use ffidx::{OpenOptions, remote::RemoteOptions};
///
/// let remote = RemoteOptions::new().cache(256 << 20).storage_option("region", "eu-west-1");
/// let index = OpenOptions::new().remote(remote).open("s3://bucket/map.ffidx")?;
/// # Ok::<(), ffidx::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct RemoteOptions {
    cache: Option<u64>,
    pub(super) cache_dir: Option<PathBuf>,
    cache_dir_size: Option<u64>,
    pub(super) credentials: Credentials,
    /// Keys in lower case, with their values. A later one overrides an earlier one.
    pub(super) storage_options: Vec<(String, String)>,
    should_stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    on_notice: Option<Arc<NoticeCallback>>,
    on_progress: Option<Arc<ProgressCallback<'static>>>,
}

type NoticeCallback = dyn Fn(&Message) + Send + Sync;

// The options hold no state that a panic in a callback could leave inconsistent.
impl UnwindSafe for RemoteOptions {}
impl RefUnwindSafe for RemoteOptions {}

impl RemoteOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the memory in which each index keeps fetched blocks. It is at least 256 KiB, and by
    /// default 1 GiB, or a quarter of the free memory if that is less.
    pub fn cache(self, bytes: u64) -> Self {
        Self { cache: Some(bytes), ..self }
    }

    /// Also keeps fetched blocks in `folder`, which any number of processes and indexes may share.
    /// It is created if it does not exist. A download of a whole index goes there too, as a
    /// temporary file.
    pub fn cache_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache_dir: Some(folder.into()), ..self }
    }

    /// Sets the size of the cache in that folder, which by default is that of the cache in memory.
    /// Processes find each other's blocks only if they give the same size.
    pub fn cache_dir_size(self, bytes: u64) -> Self {
        Self { cache_dir_size: Some(bytes), ..self }
    }

    /// Sets where the keys come from.
    pub fn credentials(self, credentials: Credentials) -> Self {
        Self { credentials, ..self }
    }

    /// Sets an option of the store, which overrides the environment. The keys are those of the
    /// `object_store` crate, such as `endpoint`, `region` and `access_key_id`, and two more that
    /// apply to every URL:
    ///
    /// - `timeout`: the seconds that a request may make no progress, by default 10.
    /// - `retries`: how often a request that fails in a passing way is repeated, by default 5.
    pub fn storage_option(mut self, key: &str, value: impl Into<String>) -> Self {
        self.storage_options.push((key.to_ascii_lowercase(), value.into()));
        self
    }

    /// Calls `test` about 20 times a second while a call waits for the network, on the thread that
    /// waits. Once it returns true, that call fails with [`Cancelled`](crate::ErrorKind::Cancelled).
    pub fn stop_when(self, test: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { should_stop: Some(Arc::new(test)), ..self }
    }

    /// Calls `on_notice` before a download or a long pass, with a text that says how much it will
    /// fetch, and after a download whose length the server did not give.
    pub fn notices(self, on_notice: impl Fn(&Message) + Send + Sync + 'static) -> Self {
        Self { on_notice: Some(Arc::new(on_notice)), ..self }
    }

    /// Reports the progress of each download and upload, ending with a fraction of 1. If
    /// `on_progress` returns `Break`, the transfer is cancelled.
    pub fn progress(
        self,
        on_progress: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { on_progress: Some(Arc::new(on_progress)), ..self }
    }

    /// The size of the cache in memory that an index would get now.
    pub fn cache_bytes(&self) -> u64 {
        let affordable = || available_memory().map_or(u64::MAX, |free| free / 4);
        self.cache.unwrap_or_else(|| DEFAULT_CACHE_BYTES.min(affordable()))
    }

    /// The size of the cache on disk. Its default does not depend on the free memory, so that
    /// processes agree on it.
    pub(super) fn cache_dir_bytes(&self) -> u64 {
        self.cache_dir_size.or(self.cache).unwrap_or(DEFAULT_CACHE_BYTES)
    }

    pub(super) fn should_stop(&self) -> bool {
        self.should_stop.as_ref().is_some_and(|test| test())
    }

    pub(super) fn announce(&self, bytes: u64, url: &str) {
        self.notify(&format!("fetching {} from {url}", Size(bytes)));
    }

    pub(super) fn notify(&self, text: &str) {
        if let Some(on_notice) = &self.on_notice {
            on_notice(&Message::new(text));
        }
    }

    /// Reports that `done` of `total` bytes have been copied. Returns false to cancel the transfer.
    pub(super) fn report(&self, stage: &'static str, done: u64, total: u64) -> bool {
        let fraction = if done < total { done as f64 / total as f64 } else { 1.0 };
        let progress = Progress { stage, fraction };
        let is_cancelled = self.on_progress.as_ref().is_some_and(|call| call(progress).is_break());
        !is_cancelled && !self.should_stop()
    }
}

/// Leaves out the values of the storage options, since they may be secrets.
impl fmt::Debug for RemoteOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keys = Vec::from_iter(self.storage_options.iter().map(|(key, _)| key));
        f.debug_struct("RemoteOptions")
            .field("cache", &self.cache)
            .field("cache_dir", &self.cache_dir)
            .field("credentials", &self.credentials)
            .field("storage_options", &keys)
            .finish_non_exhaustive()
    }
}
