//! Downloads a whole index into a temporary file.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use memmap2::Mmap;

use super::object::PiecewiseCopy;
use super::options::RemoteOptions;
use super::runtime::{Fetched, Task, block_on};
use super::version::{ATTEMPTS, Version};
use crate::error::Setting;
use crate::format::{BLOCK_BYTES, block_range};
use crate::storage::source::{FetchError, StopCheck};

/// Copies `version` into a file in the cache folder, or else in the system's, and maps that.
///
/// A block that fails its checksum each time is kept. Only a question that reads it then fails,
/// and `verify` can say where the damage is.
#[allow(unsafe_code)]
pub(super) fn copy_to_file(
    version: &Arc<Version>,
    options: &RemoteOptions,
    should_stop: &StopCheck<'_>,
) -> Fetched<Mmap> {
    let folder = options.cache_dir.clone().unwrap_or_else(std::env::temp_dir);
    let cannot_write = |error: std::io::Error| {
        let flag = Setting::CacheDir.with_value("FOLDER");
        let folder = folder.display();
        FetchError::NoRoom(format!(
            "its copy in {folder} cannot be written: {error}; give {flag} on another disk"
        ))
    };
    let mut file = tempfile::tempfile_in(&folder).map_err(cannot_write)?;
    let source = Arc::clone(version);
    let checksums = block_on(should_stop, async move { source.read_checksums().await })?;
    let identity = &version.identity;
    let request = &|range: Range<u64>| {
        let bytes = identity.body.start.max(range.start as usize)..range.end as usize;
        Task::start(read_piece(Arc::clone(version), checksums.clone(), bytes))
    };
    file.write_all(&identity.header).map_err(cannot_write)?;
    let len = identity.body.end as u64;
    let mut copied = identity.header.len() as u64;
    PiecewiseCopy { len, request, memory: options.cache_bytes(), should_stop }.run(
        &mut |piece| {
            file.write_all(piece).map_err(cannot_write)?;
            copied += piece.len() as u64;
            let goes_on = options.report("fetching", copied, len) && !should_stop();
            if goes_on { Ok(()) } else { Err(FetchError::Cancelled) }
        },
    )?;
    file.write_all(&checksums).map_err(cannot_write)?;
    // SAFETY: the file has no name, so nothing else can change it.
    unsafe { Mmap::map(&file) }.map_err(cannot_write)
}

/// Fetches a range of whole blocks, and again if one of them fails its checksum.
async fn read_piece(
    version: Arc<Version>,
    checksums: Bytes,
    range: Range<usize>,
) -> Fetched<Bytes> {
    let is_sound = |piece: &Bytes| {
        (range.start / BLOCK_BYTES..range.end.div_ceil(BLOCK_BYTES)).all(|block| {
            let bytes = block_range(block, &version.identity.body);
            let data = &piece[bytes.start - range.start..bytes.end - range.start];
            crc32fast::hash(data) == u32::from_le_bytes(checksums.as_chunks().0[block])
        })
    };
    let mut attempts = 0;
    loop {
        let piece = version.read(range.clone()).await?;
        if is_sound(&piece) {
            return Ok(piece);
        }
        version.confirm().await?;
        attempts += 1;
        if attempts == ATTEMPTS {
            return Ok(piece);
        }
    }
}
