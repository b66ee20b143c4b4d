//! Copies a table or another input from a URL to local files.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use futures_util::TryStreamExt;
use object_store::path::Path as Key;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use reqwest::Url;

use super::object::{Object, PiecewiseCopy};
use super::options::RemoteOptions;
use super::responses::{Failure, check_whole};
use super::runtime::{Fetched, Task, block_on};
use super::stores::from_store;
use super::transport::{Request, Transport};
use crate::error::human::Size;
use crate::error::{Result, Setting};
use crate::exec::ScratchFolder;
use crate::storage::source::FetchError;
use crate::storage::url::without_secrets;

/// A local copy of what a URL holds, for the functions that read files. Dropping it deletes the
/// copy.
///
/// ```no_run
/// use ffidx::remote::{Download, RemoteOptions};
///
/// let copy = Download::new("s3://bucket/map.npy", &RemoteOptions::new(), "/var/tmp".as_ref())?;
/// let table = ffidx::Table::open(copy.path())?;
/// # Ok::<(), ffidx::Error>(())
/// ```
pub struct Download {
    path: PathBuf,
    name: String,
    _folder: ScratchFolder,
}

impl Download {
    /// Copies the object at `url` into a new folder in `scratch`. In a store, `url` may also be the
    /// prefix of a table's parts, and the copy is then a folder. The files that hold the
    /// georeference of a raster come with it.
    ///
    /// Fails with [`Io`](crate::ErrorKind::Io) if a request fails, with
    /// [`NoRoom`](crate::ErrorKind::NoRoom) if the copy cannot be written, and with
    /// [`Replaced`](crate::ErrorKind::Replaced) if an object changes meanwhile.
    pub fn new(url: &str, options: &RemoteOptions, scratch: &Path) -> Result<Self> {
        let object = Object::at(url, options, "read")?;
        let name = without_secrets(url).trim_end_matches('/').to_owned();
        ScratchFolder::remove_leftovers(scratch);
        let folder = ScratchFolder::create(scratch)?;
        // The folders of the URL are kept, since a name such as `day=3` is a column of the table.
        let parts = name.split('/').skip(3).filter(|part| is_plain_name(part));
        let path = folder
            .path()
            .join("copy")
            .join(PathBuf::from_iter(parts))
            .components()
            .collect::<PathBuf>();
        let copier = Copier { options, name: &name };
        let copy_all = || {
            copier.copy(&object, &path)?;
            for side_file in side_files_of(&path) {
                match copier.copy(&sibling(&object, &side_file), &side_file) {
                    // A store answers 403 for a missing object if it may not be listed.
                    Ok(())
                    | Err(FetchError::Io(ErrorKind::NotFound | ErrorKind::PermissionDenied, _)) => {
                    }
                    Err(error) => return Err(error),
                }
            }
            Ok(())
        };
        copy_all().map_err(|error| error.explain("read", &name))?;
        Ok(Self { path, name, _folder: folder })
    }

    /// The local file or folder.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The URL without its secrets. A message about [`path`](Self::path) should show this instead.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl std::fmt::Debug for Download {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Download").field("name", &self.name).field("path", &self.path).finish()
    }
}

/// Whether a part of a URL is one ordinary name on this system, and so cannot leave its folder.
fn is_plain_name(part: &str) -> bool {
    let mut components = Path::new(part).components();
    matches!((components.next(), components.next()), (Some(Component::Normal(_)), None))
}

/// The files beside a raster that may hold its georeference and its value for no data.
fn side_files_of(path: &Path) -> Vec<PathBuf> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let others: &[&str] = match extension.to_str() {
        Some("tif" | "tiff") if path.is_file() => &["tfw", "wld", "prj"],
        Some("asc") if path.is_file() => &["prj"],
        _ => return Vec::new(),
    };
    let others = others.iter().map(|other| path.with_extension(other));
    others.chain([path.with_added_extension("aux.xml")]).collect()
}

/// The object beside `object` that has the name of `file`.
fn sibling(object: &Object, file: &Path) -> Object {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let replace_name =
        |path: &str| format!("{}{name}", &path[..path.rfind('/').map_or(0, |at| at + 1)]);
    let mut sibling = object.clone();
    match &mut sibling {
        Object::Web { url, .. } => url.set_path(&replace_name(url.path())),
        Object::Stored { key, .. } => {
            *key = Key::parse(replace_name(key.as_ref())).unwrap_or_default()
        }
    }
    sibling
}

fn cannot_write(path: &Path, error: &io::Error) -> FetchError {
    let flag = Setting::Scratch.with_value("FOLDER");
    let folder = path.parent().unwrap_or(path).display();
    FetchError::NoRoom(format!(
        "its copy in {folder} cannot be written: {error}; give another {flag}"
    ))
}

fn create_file(path: &Path) -> Fetched<File> {
    let created =
        path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(path));
    created.map_err(|error| cannot_write(path, &error))
}

struct Copier<'a> {
    options: &'a RemoteOptions,
    name: &'a str,
}

impl Copier<'_> {
    fn copy(&self, object: &Object, path: &Path) -> Fetched<()> {
        match object {
            Object::Web { transport, url } => self.copy_from_web(transport, url, path),
            Object::Stored { store, key } => self.copy_from_store(store, key, path),
        }
    }

    /// Tells the user of a transfer, unless it is too small to notice.
    fn announce(&self, bytes: u64) {
        if bytes >= 1 << 20 {
            self.options.announce(bytes, self.name);
        }
    }

    fn copy_from_store(&self, store: &Arc<dyn ObjectStore>, key: &Key, path: &Path) -> Fetched<()> {
        let should_stop = &|| self.options.should_stop();
        let objects = block_on(should_stop, objects_at(Arc::clone(store), key.clone()))?;
        let total = objects.iter().map(|object| object.size).sum();
        self.announce(total);
        let mut copied = 0;
        for ObjectMeta { location, size, e_tag, .. } in objects {
            let parts = location.as_ref().split('/').skip(key.parts().count());
            let mut target = path.to_owned();
            target.extend(parts.filter(|part| is_plain_name(part)));
            let mut file = create_file(&target)?;
            let object = Object::Stored { store: Arc::clone(store), key: location };
            let request = &|range: Range<u64>| {
                let object = object.clone();
                let etag = e_tag.clone();
                Task::start(async move {
                    let piece = object.read(range, etag.as_deref()).await?;
                    if piece.total == size { Ok(piece.bytes) } else { Err(FetchError::Changed) }
                })
            };
            PiecewiseCopy { len: size, request, memory: 32 << 20, should_stop }.run(
                &mut |piece| {
                    file.write_all(piece).map_err(|error| cannot_write(&target, &error))?;
                    copied += piece.len() as u64;
                    let goes_on = self.options.report("fetching", copied, total);
                    if goes_on { Ok(()) } else { Err(FetchError::Cancelled) }
                },
            )?;
        }
        Ok(())
    }

    /// Uses one request for the whole file, since not every web server supports ranges.
    fn copy_from_web(&self, transport: &Arc<Transport>, url: &Url, path: &Path) -> Fetched<()> {
        let counts = Arc::new(ByteCounts::default());
        let streaming =
            stream_to_file(Arc::clone(transport), url.clone(), path.into(), Arc::clone(&counts));
        let announced = std::sync::Once::new();
        let is_cancelled = || {
            let total = counts.total.load(Relaxed);
            if total == 0 {
                return self.options.should_stop();
            }
            announced.call_once(|| self.announce(total));
            !self.options.report("fetching", counts.copied.load(Relaxed), total)
        };
        block_on(&is_cancelled, streaming)?;
        if counts.has_no_end_mark.load(Relaxed) {
            let name = self.name;
            let size = Size(counts.copied.load(Relaxed));
            self.options.notify(&format!(
                "the server gave no length for {name}, so check that the {size} received are all of it"
            ));
        }
        if is_cancelled() { Err(FetchError::Cancelled) } else { Ok(()) }
    }
}

/// The object with this key, or else all those under it.
async fn objects_at(store: Arc<dyn ObjectStore>, key: Key) -> Fetched<Vec<ObjectMeta>> {
    let mut failure = FetchError::Io(ErrorKind::NotFound, "the bucket is empty".into());
    if !key.is_root() {
        match from_store(store.head(&key).await) {
            Ok(object) if object.size > 0 => return Ok(vec![object]),
            // Some tools mark a folder by an empty object, so it counts only if nothing is under it.
            Ok(empty) => {
                return Ok(objects_under(&*store, &key)
                    .await
                    .ok()
                    .flatten()
                    .unwrap_or(vec![empty]));
            }
            Err(error @ FetchError::Io(ErrorKind::NotFound, _)) => failure = error,
            Err(error) => return Err(error),
        }
    }
    objects_under(&*store, &key).await?.ok_or(failure)
}

/// The objects under a prefix that are not empty, or `None` if there are none.
async fn objects_under(store: &dyn ObjectStore, prefix: &Key) -> Fetched<Option<Vec<ObjectMeta>>> {
    let mut objects: Vec<ObjectMeta> = from_store(store.list(Some(prefix)).try_collect().await)?;
    // An index that was built beside the parts is no part, and may be large.
    objects.retain(|object| object.size > 0 && object.location.extension() != Some("ffidx"));
    for object in &mut objects {
        // Azure lists ETags without the quotes that they have in a header.
        if let Some(etag) = object.e_tag.as_mut().filter(|etag| !etag.starts_with('"')) {
            *etag = format!("\"{etag}\"");
        }
    }
    Ok((!objects.is_empty()).then_some(objects))
}

#[derive(Default)]
struct ByteCounts {
    copied: AtomicU64,
    /// This is 0 while it is not known.
    total: AtomicU64,
    has_no_end_mark: AtomicBool,
}

/// Writes the body of a GET to `path`, and starts again if the transfer breaks.
async fn stream_to_file(
    transport: Arc<Transport>,
    url: Url,
    path: PathBuf,
    counts: Arc<ByteCounts>,
) -> Fetched<()> {
    let request = Request::get(&url);
    let lasting = |error| Failure { error, retry_after: None };
    let mut retries = transport.retries();
    loop {
        let mut has_received = false;
        let attempt = async {
            let mut response = transport.send(&request).await?;
            check_whole(response.status())?;
            counts.has_no_end_mark.store(has_no_end_mark(&response), Relaxed);
            let mut file = create_file(&path).map_err(lasting)?;
            counts.copied.store(0, Relaxed);
            counts.total.store(response.content_length().unwrap_or(0), Relaxed);
            while let Some(chunk) = transport.next_chunk(&mut response).await? {
                file.write_all(&chunk).map_err(|error| lasting(cannot_write(&path, &error)))?;
                counts.copied.fetch_add(chunk.len() as u64, Relaxed);
                has_received = true;
            }
            Ok(())
        };
        let Err(failure) = attempt.await else { return Ok(()) };
        // A large table may take far longer than a request is given, and then break.
        if has_received {
            retries.restart_clock();
        }
        retries.back_off(failure).await?;
    }
}

/// Whether only the closing of the connection ends the body, so that a break looks like the end.
fn has_no_end_mark(response: &reqwest::Response) -> bool {
    response.version() <= http::Version::HTTP_11
        && response.content_length().is_none()
        && !response.headers().contains_key(http::header::TRANSFER_ENCODING)
}
