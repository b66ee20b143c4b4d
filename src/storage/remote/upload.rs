//! Copies a finished output to an object store.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use object_store::path::Path as Key;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt};
use tokio::sync::Mutex;

use super::object::Object;
use super::options::RemoteOptions;
use super::runtime::{Fetched, Task, block_on};
use super::stores::from_store;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::ScratchFolder;
use crate::storage::source::FetchError;
use crate::storage::url::without_secrets;

const MIN_PART_BYTES: u64 = 8 << 20;
/// S3 and Google Cloud Storage allow no more.
const MAX_PARTS: u64 = 10_000;
/// The most memory for the parts that are on their way, unless two parts need more.
const BYTES_IN_FLIGHT: u64 = 64 << 20;
/// How long a failed upload waits for the store to delete its parts.
const TIME_TO_ABORT: Duration = Duration::from_secs(3);

type SharedUpload = Arc<Mutex<Box<dyn MultipartUpload>>>;

/// An output that is written to a local file first, and then replaces an object in a store. The
/// object is always the old one or the whole new one. Dropping this deletes the local file.
///
/// ```no_run
/// use ffidx::remote::{RemoteOptions, Upload};
///
/// let upload = Upload::new("s3://bucket/map.ffidx", &RemoteOptions::new(), "/var/tmp".as_ref())?;
/// ffidx::build(&ffidx::Table::from_slice(&[1, 2, 0]), upload.path())?;
/// upload.commit()?;
/// # Ok::<(), ffidx::Error>(())
/// ```
pub struct Upload {
    store: Arc<dyn ObjectStore>,
    key: Key,
    options: RemoteOptions,
    path: PathBuf,
    name: String,
    folder: ScratchFolder,
}

impl Upload {
    /// Makes a folder for the local file in `scratch`. It also starts an upload and aborts it, so
    /// that a missing bucket or permission shows before the work and not after it.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) unless `url` names an object in a store,
    /// and with [`Io`](ErrorKind::Io) if the store refuses.
    pub fn new(url: &str, options: &RemoteOptions, scratch: &Path) -> Result<Self> {
        let name = without_secrets(url);
        let refuse = |problem: &str| {
            Error::new(ErrorKind::BadArgument, format!("the output {name} {problem}"))
        };
        let Object::Stored { store, key } = Object::at(url, options, "write")? else {
            return Err(refuse("is on a web server; write to a file, or to s3://, gs:// or az://"));
        };
        let Some(file_name) = key.filename().filter(|_| !url.ends_with('/')) else {
            return Err(refuse("is a folder; add a name to it"));
        };
        ScratchFolder::remove_leftovers(scratch);
        let folder = ScratchFolder::create(scratch)?;
        // The file gets a folder of its own, since the scratch folder has files too.
        let path = folder.path().join("output").join(file_name);
        let parent = path.parent().unwrap_or(&path);
        std::fs::create_dir(parent).map_err(|error| Error::io("create", parent, error))?;
        let upload = Self { store, key, options: options.clone(), path, name, folder };
        abort(upload.begin().map_err(|error| upload.explain(error))?);
        Ok(upload)
    }

    /// The local file to write. It has the object's name, and does not exist yet.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The URL. A message about [`path`](Self::path) should show this instead.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Uploads the local file in parts, and replaces the object once all have arrived. After an
    /// error the local file is still there, so this can be called again.
    pub fn commit(&self) -> Result<()> {
        let cannot_read = |error| Error::io("read", &self.path, error);
        let file = File::open(&self.path).map_err(cannot_read)?;
        let len = file.metadata().map_err(cannot_read)?.len();
        let sent = if len <= MIN_PART_BYTES {
            self.send_whole(&file)
        } else {
            self.send_parts(&file, len)
        };
        sent.map_err(|error| self.explain(error))
    }

    /// As [`commit`](Self::commit), for a caller that will not try again. If the store fails, the
    /// finished file is moved to a new folder in `scratch`, and the error says where it is.
    pub fn commit_or_keep(self) -> Result<()> {
        self.commit().map_err(|error| {
            let kept = (error.kind() != ErrorKind::Cancelled).then(|| self.keep());
            let Some(Ok(kept)) = kept else { return error };
            let kept = kept.display();
            error.with_advice(&format!("the finished file is kept as {kept}, to upload or delete"))
        })
    }

    /// Moves the local file out of the scratch folder, into one that only this user can enter.
    fn keep(&self) -> io::Result<PathBuf> {
        let scratch = self.folder.path().parent().ok_or(io::ErrorKind::NotFound)?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix("ffidx-unsent-").tempdir_in(scratch)?;
        let file_name = self.path.file_name().ok_or(io::ErrorKind::NotFound)?;
        std::fs::rename(&self.path, folder.path().join(file_name))?;
        Ok(folder.keep().join(file_name))
    }

    fn explain(&self, error: FetchError) -> Error {
        error.explain("write", &self.name)
    }

    fn wait<T: Send + 'static>(
        &self,
        work: impl Future<Output = Fetched<T>> + Send + 'static,
    ) -> Fetched<T> {
        block_on(&|| self.options.should_stop(), work)
    }

    /// Reports progress, and fails if the user wants to stop.
    fn report(&self, sent: u64, len: u64) -> Fetched<()> {
        if self.options.report("uploading", sent, len) {
            Ok(())
        } else {
            Err(FetchError::Cancelled)
        }
    }

    fn begin(&self) -> Fetched<SharedUpload> {
        let store = Arc::clone(&self.store);
        let key = self.key.clone();
        self.wait(
            async move { Ok(Arc::new(Mutex::new(from_store(store.put_multipart(&key).await)?))) },
        )
    }

    fn send_whole(&self, file: &File) -> Fetched<()> {
        let bytes = read_part(file, MIN_PART_BYTES)?;
        let store = Arc::clone(&self.store);
        let key = self.key.clone();
        self.report(1, 1)?;
        self.wait(async move { from_store(store.put(&key, bytes.into()).await).map(drop) })
    }

    fn send_parts(&self, file: &File, len: u64) -> Fetched<()> {
        let upload = self.begin()?;
        let sent = self.put_parts(&upload, file, len).and_then(|()| {
            let upload = Arc::clone(&upload);
            self.wait(async move { from_store(upload.lock().await.complete().await).map(drop) })
        });
        if sent.is_err() {
            abort(upload);
        }
        sent
    }

    fn put_parts(&self, upload: &SharedUpload, file: &File, len: u64) -> Fetched<()> {
        let part_bytes = MIN_PART_BYTES.max(len.div_ceil(MAX_PARTS));
        let parts = len.div_ceil(part_bytes);
        let in_flight = (BYTES_IN_FLIGHT / part_bytes).max(2);
        let mut tasks = VecDeque::new();
        let mut started = 0;
        for finished in 0..parts {
            while started < parts.min(finished + in_flight) {
                let bytes = read_part(file, part_bytes)?;
                // Parts are numbered in the order of these calls, so they are made on this thread.
                let sending = upload.try_lock().expect("no task has it yet").put_part(bytes.into());
                tasks.push_back(Task::start(async { from_store(sending.await) })?);
                started += 1;
            }
            let oldest = tasks.pop_front().expect("it has been started");
            oldest.wait(&|| self.options.should_stop())?;
            self.report(finished + 1, parts)?;
        }
        Ok(())
    }
}

impl std::fmt::Debug for Upload {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Upload").field("name", &self.name).field("path", &self.path).finish()
    }
}

/// Reads the next `len` bytes, or the rest of the file.
fn read_part(file: &File, len: u64) -> Fetched<Vec<u8>> {
    let mut bytes = Vec::with_capacity(len as usize);
    let failed =
        |error: io::Error| FetchError::other(format!("its local file cannot be read: {error}"));
    file.take(len).read_to_end(&mut bytes).map_err(failed)?;
    Ok(bytes)
}

/// Asks the store to delete the parts so far. If it does not, they stay invisible, so a failure is
/// not reported.
fn abort(upload: SharedUpload) {
    let began = Instant::now();
    let aborting = async move { from_store(upload.lock().await.abort().await) };
    let _ = block_on(&|| began.elapsed() > TIME_TO_ABORT, aborting);
}
