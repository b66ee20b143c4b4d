//! An index behind a URL, as the source of a block cache.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::try_join;
use memmap2::Mmap;

use super::checksums::{ChecksumPlan, Checksums};
use super::folder::FolderCache;
use super::object::Object;
use super::options::RemoteOptions;
use super::runtime::{Fetched, block_on, off_network_thread, runtime};
use super::version::{ATTEMPTS, Identity, Version};
use super::whole_copy::copy_to_file;
use crate::error::Result;
use crate::format::{BLOCK_BYTES, block_range};
use crate::os::PerProcess;
use crate::storage::cache::{BlockBuffer, BlockCache};
use crate::storage::source::{BlockSink, BlockSource, FetchError, StopCheck};
use crate::storage::url::without_secrets;

/// The URL of an index, whatever version it holds.
pub(crate) struct IndexUrl {
    url: String,
    /// The URL without its secrets.
    pub name: String,
    options: RemoteOptions,
    object: PerProcess<Fetched<Object>>,
}

// A pool of connections stays consistent whatever panics in the caller.
impl UnwindSafe for IndexUrl {}
impl RefUnwindSafe for IndexUrl {}

/// The first block of a version, in which its header must lie.
pub(crate) struct FileStart {
    pub bytes: Bytes,
    /// The length of the whole file.
    pub len: u64,
    etag: Option<String>,
}

/// What the reader has found in the header.
pub(crate) struct IndexLayout {
    /// The bytes between the header and the checksums.
    pub body: Range<usize>,
    pub fingerprint: u64,
    /// Offsets in the file that most queries read near.
    pub hot_offsets: Vec<usize>,
}

impl IndexUrl {
    /// Checks the URL and the options, and makes no request.
    pub fn new(url: &str, options: &RemoteOptions) -> Result<Arc<Self>> {
        let checked = Object::at(url, options, "open")?;
        let object = PerProcess::new();
        object.get_or_init(|| Ok(checked.clone()));
        let name = without_secrets(url);
        Ok(Arc::new(Self { url: url.into(), name, options: options.clone(), object }))
    }

    /// The object, with the connections of this process.
    fn object(&self) -> Fetched<Object> {
        let connect = || Object::at(&self.url, &self.options, "open");
        let connect = || connect().map_err(|error| FetchError::other(error.to_string()));
        self.object.get_or_init(connect).clone()
    }

    /// Fetches the start of the version that is there now, in one request.
    pub fn read_start(&self) -> Result<FileStart> {
        let read = |object: Object| async move { object.read(0..BLOCK_BYTES as u64, None).await };
        let should_stop = || self.options.should_stop();
        match self.object().and_then(|object| block_on(&should_stop, read(object))) {
            Ok(piece) => Ok(FileStart { bytes: piece.bytes, len: piece.total, etag: piece.etag }),
            // Only an empty object has no byte in that range.
            Err(FetchError::Changed) => Ok(FileStart { bytes: Bytes::new(), len: 0, etag: None }),
            Err(error) => Err(error.explain("open", &self.name)),
        }
    }

    /// Creates the cache for the version that `start` came from.
    pub fn cache(
        self: &Arc<Self>,
        start: FileStart,
        IndexLayout { body, fingerprint, mut hot_offsets }: IndexLayout,
        mut buffer: BlockBuffer,
    ) -> Result<BlockCache> {
        let options = &self.options;
        let FileStart { bytes, len, etag } = start;
        let open_folder =
            |folder| FolderCache::open(folder, options.cache_dir_bytes(), fingerprint, len);
        let folder = options.cache_dir.as_deref().map(open_folder).transpose()?.map(Arc::new);
        let cache_bytes = options.cache_bytes();
        let max_bytes = (len - body.end as u64).min(cache_bytes / 4) as usize;
        hot_offsets.retain(|offset| body.contains(offset));
        buffer.set_body(body.clone());
        let needs_whole = etag.is_none() || folder.is_some();
        let source = IndexSource {
            url: Arc::clone(self),
            identity: Identity { header: bytes.slice(..body.start), fingerprint, body, len, etag },
            plan: ChecksumPlan { hot_offsets, max_bytes, needs_whole },
            folder,
            fetcher: PerProcess::new(),
        };
        let block_bytes = cache_bytes - max_bytes as u64;
        Ok(BlockCache::new(self.name.clone(), buffer, Box::new(source), block_bytes))
    }
}

/// One version of an index.
struct IndexSource {
    url: Arc<IndexUrl>,
    identity: Identity,
    plan: ChecksumPlan,
    folder: Option<Arc<FolderCache>>,
    fetcher: PerProcess<Fetched<Arc<Fetcher>>>,
}

impl IndexSource {
    fn fetcher(&self) -> Fetched<Arc<Fetcher>> {
        let create = || {
            Ok(Arc::new(Fetcher {
                version: Arc::new(Version::new(self.url.object()?, self.identity.clone())),
                checksums: Checksums::new(self.plan.clone()),
                folder: self.folder.clone(),
            }))
        };
        self.fetcher.get_or_init(create).clone()
    }
}

impl BlockSource for IndexSource {
    fn fetch(&self, blocks: Range<usize>, mut sink: Box<dyn BlockSink>) {
        match self.fetcher().and_then(|fetcher| Ok((fetcher, runtime()?))) {
            Err(error) => sink.fail(error),
            Ok((fetcher, runtime)) => drop(runtime.spawn(async move {
                if let Err(error) = fetcher.fetch(blocks, &mut *sink).await {
                    sink.fail(error);
                }
            })),
        }
    }

    fn download(&self, should_stop: &StopCheck<'_>) -> Result<Mmap> {
        self.announce(self.identity.len);
        let should_stop = &|| should_stop() || self.should_stop();
        let copied = (self.fetcher())
            .and_then(|fetcher| copy_to_file(&fetcher.version, &self.url.options, should_stop));
        copied.map_err(|error| error.explain("read", &self.url.name))
    }

    fn should_stop(&self) -> bool {
        self.url.options.should_stop()
    }

    fn announce(&self, bytes: u64) {
        self.url.options.announce(bytes, &self.url.name);
    }
}

/// The part of an [`IndexSource`] that the requests of one process share.
struct Fetcher {
    version: Arc<Version>,
    checksums: Checksums,
    folder: Option<Arc<FolderCache>>,
}

impl Fetcher {
    /// Gives `sink` each of `blocks`, from the folder or else from the URL.
    async fn fetch(&self, blocks: Range<usize>, sink: &mut dyn BlockSink) -> Fetched<()> {
        let mut missing = self.take_from_folder(blocks, sink).await?;
        for attempt in 0..ATTEMPTS {
            if missing.is_empty() {
                break;
            }
            if attempt > 0 {
                self.version.confirm().await?;
                missing.iter().for_each(|&block| self.checksums.distrust(block));
            }
            missing = self.take_from_url(&missing, sink).await?;
        }
        if missing.is_empty() { Ok(()) } else { Err(FetchError::Damaged) }
    }

    /// Returns the blocks that the folder does not have.
    async fn take_from_folder(
        &self,
        blocks: Range<usize>,
        sink: &mut dyn BlockSink,
    ) -> Fetched<Vec<usize>> {
        let Some(folder) = self.folder.clone() else { return Ok(blocks.collect()) };
        let body = self.version.identity.body.clone();
        let look_up = move |block| (block, folder.get(block, block_range(block, &body).len()));
        let mut missing = Vec::new();
        for (block, found) in off_network_thread(|| Vec::from_iter(blocks.map(look_up))).await? {
            match found {
                Some(bytes) => sink.put(block, &bytes),
                None => missing.push(block),
            }
        }
        Ok(missing)
    }

    /// Fetches the sorted `blocks` in one request. Returns those that fail their checksums.
    async fn take_from_url(
        &self,
        blocks: &[usize],
        sink: &mut dyn BlockSink,
    ) -> Fetched<Vec<usize>> {
        let body = &self.version.identity.body;
        let first = blocks[0];
        let last = blocks[blocks.len() - 1];
        let start = block_range(first, body).start;
        let reading = self.version.read(start..block_range(last, body).end);
        let (bytes, checksums) =
            try_join(reading, self.checksums.of(&self.version, first..last + 1)).await?;
        let mut verified = Vec::new();
        let mut failed = Vec::new();
        for &block in blocks {
            let range = block_range(block, body);
            let data = bytes.slice(range.start - start..range.end - start);
            if crc32fast::hash(&data) == checksums[block - first] {
                sink.put(block, &data);
                verified.push((block, data));
            } else {
                failed.push(block);
            }
        }
        // This is awaited so that a process which ends right after its query has stored the blocks.
        if let Some(folder) = self.folder.clone() {
            off_network_thread(move || {
                verified.iter().for_each(|(block, data)| folder.put(*block, data))
            })
            .await?;
        }
        Ok(failed)
    }
}
